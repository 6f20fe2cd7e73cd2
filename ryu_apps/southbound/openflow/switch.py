"""An OpenFlow switch as a device."""

import secrets
import time
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ryu_apps.control import Device
from ryu_apps.southbound.openflow.encoding import encode
from ryu_apps.southbound.openflow.reading import read_buckets, read_counters, read_rules
from ryu_apps.southbound.openflow.session import Session
from te_core.dataplane.tables import Key, Table
from te_core.model import Network, SlotCounts
from te_core.targets.openflow.counters import UNKNOWN, BucketMeter, RateMeter, SwitchRates
from te_core.targets.openflow.installed_rules import InstalledRules
from te_core.targets.openflow.rules import PUNT_METERS, Features, Flow, FlowKey, RuleSet, difference


def change_rules(session: Session, held: RuleSet, wanted: RuleSet) -> int:
    """Send the difference, wait until it is confirmed, and return its size."""
    changes = difference(held, wanted)
    for batches in changes:
        session.apply([[encode(session, one) for one in batch] for batch in batches])
    return changes.size


class Switch(Device):
    def __init__(
        self,
        network: Network,
        node: int,
        session: Session,
        features: Features,
        extra_flows: Callable[[int], Mapping[FlowKey, Flow]],
        labelled: Callable[[], Container[int]] = tuple,
        known_rules: RuleSet | None = None,
    ) -> None:
        #: What the switch is sure to hold, so that a device for a changed network need not read it.
        self.known_rules = known_rules
        self._has_read = False
        self._labelled = labelled
        self.session = session
        self.features = features
        self._node = node
        self._extra_flows = extra_flows
        # Group ids start at random, so as not to reuse those that an earlier session just deleted.
        self._installed = InstalledRules(network, node, features, seed=secrets.randbits(32))
        self._rates = RateMeter(network, node)
        self._buckets = BucketMeter()

    @property
    def rules(self) -> RuleSet:
        """The rules as last read or confirmed."""
        return self._installed.rules

    def read(self) -> Table:
        if self._has_read or self.known_rules is None:
            self.known_rules = None
            self.known_rules = read_rules(self.session)
        self._has_read = True
        return self._installed.found(self.known_rules)

    def write(self, table: Table) -> int:
        extras = self._extra_flows(self._node), self._labelled()
        return self._change_to(self._installed.rules_for(table, time.monotonic(), *extras))

    def draining_since(self) -> float | None:
        return self._installed.draining_since

    def clean_up(self, before: float) -> int:
        return self._change_to(self._installed.without_drained(before))

    def intact(self) -> bool:
        self.known_rules = read_rules(self.session)
        return self.known_rules == self.rules

    def describe(self) -> dict[str, Any]:
        version = "1.5" if self.session.is_v15 else "1.3"
        return {"address": self.session.address, "protocol": f"OpenFlow {version}"}

    def compile(self, table: Table) -> RuleSet:
        """The rules that `write` and `clean_up` would leave on the switch."""
        extras = self._extra_flows(self._node), self._labelled()
        return self._installed.compiler.compile(table, self.rules, *extras)

    def rates(self, tables: Sequence[int]) -> SwitchRates | None:
        """The rates since the last call, from the counters of the ports and of these tables."""
        metered = any(number not in PUNT_METERS for number in self.rules.meters)
        counters = read_counters(self.session, tables, metered)
        # Open vSwitch keeps the port of an interface that was deleted, down and with no counters.
        ports = {
            number: count
            for number, count in counters.ports.items()
            if count.received != UNKNOWN or self.session.port_is_up(number)
        }
        return self._rates.update(replace(counters, ports=ports))

    def slot_counts(self, keys: Iterable[Key]) -> dict[Key, SlotCounts]:
        """What the slots of these entries have carried since the last call, where that is known."""
        groups = {n: key for key in keys if (n := self._installed.select_group(key)) is not None}
        counts = self._buckets.update(read_buckets(self.session, groups))
        return {groups[number]: counts[number] for number in counts.keys() & groups.keys()}

    def _change_to(self, wanted: RuleSet) -> int:
        self.known_rules = None
        count = change_rules(self.session, self.rules, wanted)
        held = self.rules.groups
        self._buckets.written(n for n, group in wanted.groups.items() if held.get(n) != group)
        self._installed.rules = self.known_rules = wanted
        return count
