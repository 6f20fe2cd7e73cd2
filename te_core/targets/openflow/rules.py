"""OpenFlow rules as plain values, and the ordered difference between two sets of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

#: Only flows with this cookie, and groups and meters with these ids, are read or touched.
COOKIE = 0xED6E_57EE_0000_0001
SELECT_GROUPS = range(0xED00_0000, 0xED10_0000)
FAILOVER_GROUPS = range(0xED10_0000, 0xED20_0000)
METERS = range(40_000, 50_000)
#: A destination's meter has its position in `METERS`. The last few limit frames to the controller.
PUNT_METERS = METERS[-8:]

CONTROLLER_PORT = 0xFFFF_FFFD
#: Set in `vlan_vid` on every tagged frame.
VLAN_PRESENT = 0x1000


class Action(NamedTuple):
    """`output`, `group`, `push_vlan`, `pop_vlan`, `dec_ttl`, `check_pkt_larger`, or a field to set.

    `check_pkt_larger` sets the metadata's lowest bit if the frame has more bytes than the value.
    """

    kind: str
    value: Any = None


class Features(NamedTuple):
    """What a switch can do beyond plain OpenFlow 1.3."""

    #: A per-switch hash for select groups, so that splits at successive hops are independent.
    hash_basis: bool = False
    #: Clearing the input port, which lets a packet leave by the port that it arrived on.
    hairpin: bool = False
    #: Matching the TTL and checking a packet's length, for ICMP's errors.
    inspection: bool = False
    meters: bool = False

    @property
    def hairpin_actions(self) -> tuple[Action, ...]:
        return (Action("in_port_nxm", 0),) if self.hairpin else ()

    @property
    def routing_actions(self) -> tuple[Action, ...]:
        """What each switch does to a packet that it routes."""
        return Action("dec_ttl"), *self.hairpin_actions


class FlowKey(NamedTuple):
    """What identifies a flow. `match` holds sorted (field, value) pairs, with prefixes as text."""

    table: int
    priority: int
    match: tuple[tuple[str, Any], ...]

    @classmethod
    def of(cls, table: int, priority: int, **match: Any) -> "FlowKey":
        return cls(table, priority, tuple(sorted(match.items())))


class Flow(NamedTuple):
    actions: tuple[Action, ...] = ()
    goto: int | None = None
    meter: int | None = None


class Bucket(NamedTuple):
    actions: tuple[Action, ...]
    watch_port: int | None = None


class Group(NamedTuple):
    """Every bucket of a select group has the weight one. `hash_basis` needs OpenFlow 1.5."""

    kind: Literal["select", "failover", "other"]
    buckets: tuple[Bucket, ...]
    hash_basis: int | None = None


class Meter(NamedTuple):
    kbps: int
    burst_kbit: int


@dataclass(frozen=True)
class RuleSet:
    flows: Mapping[FlowKey, Flow] = field(default_factory=dict)
    groups: Mapping[int, Group] = field(default_factory=dict)
    meters: Mapping[int, Meter] = field(default_factory=dict)


class Modification(NamedTuple):
    """One message to a switch. `key` is a flow's key, or the id of a group or a meter."""

    command: Literal["add", "modify", "delete"]
    key: Any
    rule: Flow | Group | Meter


#: Modifications that a switch may apply in any order. A barrier must follow each batch.
Batch = list[Modification]


class Difference(NamedTuple):
    """`removals` may be sent only once `additions` are confirmed without error.

    Deleting a group or meter also deletes the flows that use it. So if a flow's modification
    failed, removing its old group or meter would delete the flow.
    """

    additions: list[Batch]
    removals: list[Batch]

    @property
    def size(self) -> int:
        return sum(map(len, self.additions + self.removals))


def failover_group(port: int, tagged: bool) -> int:
    """The id of the group that protects a port."""
    return FAILOVER_GROUPS[2 * port + tagged]


def select_group_of(flow: Flow) -> int | None:
    """The id of the select group that a flow sends to, if any."""
    return next((n for kind, n in flow.actions if kind == "group" and n in SELECT_GROUPS), None)


def difference(held: RuleSet, wanted: RuleSet) -> Difference:
    """The modifications from `held` to `wanted`, ordered so that no reference dangles."""
    groups = _changed(held.groups, wanted.groups)
    removed_groups = _removed(held.groups, wanted.groups)
    flows = _changed(held.flows, wanted.flows)
    # A flow may send packets on to a later table, so later tables are filled first.
    tables = sorted({change.key.table for change in flows}, reverse=True)
    additions = [
        _changed(held.meters, wanted.meters) + _within(FAILOVER_GROUPS, groups),
        _within(SELECT_GROUPS, groups),
        *([change for change in flows if change.key.table == table] for table in tables),
    ]
    removals = [
        _removed(held.flows, wanted.flows),
        _within(SELECT_GROUPS, removed_groups),
        _within(FAILOVER_GROUPS, removed_groups) + _removed(held.meters, wanted.meters),
    ]
    return Difference(list(filter(None, additions)), list(filter(None, removals)))


_Rules = Mapping[Any, Flow | Group | Meter]


def _changed(held: _Rules, wanted: _Rules) -> Batch:
    return [
        Modification("modify" if key in held else "add", key, rule)
        for key, rule in wanted.items()
        if held.get(key) != rule
    ]


def _removed(held: _Rules, wanted: _Rules) -> Batch:
    return [Modification("delete", key, rule) for key, rule in held.items() if key not in wanted]


def _within(ids: range, batch: Batch) -> Batch:
    return [change for change in batch if change.key in ids]
