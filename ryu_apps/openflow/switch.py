"""An OpenFlow switch as a device."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ryu_apps.openflow.encoding import encode
from ryu_apps.openflow.reading import read_counters, read_rules
from ryu_apps.openflow.session import Session
from ryu_apps.southbound import Device
from te_core.dataplane.compiler import Compiler, Features
from te_core.dataplane.decompiler import decompile
from te_core.dataplane.rules import SELECT_GROUPS, Flow, FlowKey, RuleSet, difference
from te_core.dataplane.tables import Table
from te_core.measuring import RateMeter, SwitchRates
from te_core.network import Network


def detect_features(session: Session) -> Features:
    """Open vSwitch has both extensions, but no way to ask for them, so go by the maker's name."""
    ((description,),) = session.ask(session.parser.OFPDescStatsRequest(session.datapath))
    maker = str(description.mfr_desc) + str(description.hw_desc)
    open_vswitch = "Nicira" in maker or "Open vSwitch" in maker
    return Features(hash_basis=open_vswitch and session.is_v15, hairpin=open_vswitch)


class Switch(Device):
    def __init__(
        self,
        network: Network,
        node: int,
        session: Session,
        features: Features,
        extra_flows: Callable[[int], Mapping[FlowKey, Flow]],
    ) -> None:
        self.session = session
        self.features = features
        #: The rules as last read or confirmed.
        self.rules = RuleSet()
        self._network = network
        self._node = node
        self._extra_flows = extra_flows
        self._compiler = Compiler(network, node, features)
        self._spent: dict[int, float] = {}
        self._rates = RateMeter(network, node)

    def read(self) -> Table:
        self.rules, self._spent = read_rules(self.session), {}
        return decompile(self._network, self._node, self.rules)

    def write(self, table: Table) -> int:
        wanted = self.compile(table)
        # The datapath's cache may go on sending packets to a group that no flow uses any more.
        spent = self.rules.groups.keys() - wanted.groups.keys()
        self._spent = {
            number: self._spent.get(number, time.monotonic())
            for number in spent
            if number in SELECT_GROUPS
        }
        lingering = {number: self.rules.groups[number] for number in self._spent}
        return self._change_to(replace(wanted, groups={**wanted.groups, **lingering}))

    def untidy_since(self) -> float | None:
        return min(self._spent.values(), default=None)

    def tidy(self, before: float) -> int:
        gone = {number for number, since in self._spent.items() if since <= before}
        self._spent = {number: self._spent[number] for number in self._spent.keys() - gone}
        groups = {number: self.rules.groups[number] for number in self.rules.groups.keys() - gone}
        return self._change_to(replace(self.rules, groups=groups))

    def intact(self) -> bool:
        return read_rules(self.session) == self.rules

    def describe(self) -> dict[str, Any]:
        version = "1.5" if self.session.is_v15 else "1.3"
        return {"address": self.session.address, "protocol": f"OpenFlow {version}"}

    def compile(self, table: Table) -> RuleSet:
        """The rules that `write` would leave on the switch."""
        return self._compiler.compile(table, self.rules, self._extra_flows(self._node))

    def rates(self, tables: Sequence[int]) -> SwitchRates | None:
        """The rates since the last call, from the counters of the ports and of these tables."""
        return self._rates.update(read_counters(self.session, tables, bool(self.rules.meters)))

    def _change_to(self, wanted: RuleSet) -> int:
        changes = difference(self.rules, wanted)
        for batches in changes:
            self.session.apply([[encode(self.session, one) for one in batch] for batch in batches])
        self.rules = wanted
        return changes.size
