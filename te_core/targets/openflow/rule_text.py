"""Formats OpenFlow rules as readable lines of text."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from te_core.targets.openflow.rules import (
    CONTROLLER_PORT,
    Action,
    Bucket,
    Flow,
    FlowKey,
    Group,
    Meter,
)

_HEXADECIMAL = {"eth_type", "vlan_vid"}


def rule_text(key: FlowKey | int, rule: Flow | Group | Meter) -> str:
    if isinstance(rule, Meter):
        return f"meter={key},kbps={rule.kbps},burst_kbit={rule.burst_kbit}"
    if isinstance(rule, Group):
        # A select group has 64 buckets but few distinct ones, so print each with a count.
        buckets = sorted(rule.buckets, key=repr) if rule.kind == "select" else rule.buckets
        counted = (_bucket(bucket, len(list(same))) for bucket, same in groupby(buckets))
        return " ".join([f"group={key},type={rule.kind}", *counted])
    assert isinstance(key, FlowKey)
    match = "".join(f",{name}={_value(name, value)}" for name, value in key.match)
    meter = [] if rule.meter is None else [Action("meter", rule.meter)]
    goto = [] if rule.goto is None else [Action("goto_table", rule.goto)]
    actions = _actions([*meter, *rule.actions, *goto])
    return f"table={key.table},priority={key.priority}{match} actions={actions}"


def _bucket(bucket: Bucket, count: int) -> str:
    watch = "" if bucket.watch_port is None else f"watch_port:{bucket.watch_port},"
    return f"{count}*bucket={watch}{_actions(bucket.actions)}"


def _actions(actions: Sequence[Action]) -> str:
    words = (kind if value is None else f"{kind}:{_value(kind, value)}" for kind, value in actions)
    return ",".join(words) or "drop"


def _value(name: str, value: Any) -> str:
    if (name, value) == ("output", CONTROLLER_PORT):
        return "controller"
    return f"{value:#06x}" if name in _HEXADECIMAL and isinstance(value, int) else str(value)
