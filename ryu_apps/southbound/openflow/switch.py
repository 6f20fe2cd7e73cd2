"""An OpenFlow switch as a device."""

import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ryu_apps.control import Device
from ryu_apps.southbound.openflow.encoding import encode
from ryu_apps.southbound.openflow.reading import read_counters, read_rules
from ryu_apps.southbound.openflow.session import Session
from te_core.dataplane.tables import Table
from te_core.model import Network
from te_core.targets.openflow.compiler import Features
from te_core.targets.openflow.counters import RateMeter, SwitchRates
from te_core.targets.openflow.installed_rules import InstalledRules
from te_core.targets.openflow.rules import Flow, FlowKey, RuleSet, difference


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
        self._node = node
        self._extra_flows = extra_flows
        # Group ids start at random, so as not to reuse those that an earlier session just deleted.
        self._installed = InstalledRules(network, node, features, seed=secrets.randbits(32))
        self._rates = RateMeter(network, node)

    @property
    def rules(self) -> RuleSet:
        """The rules as last read or confirmed."""
        return self._installed.rules

    def read(self) -> Table:
        return self._installed.found(read_rules(self.session))

    def write(self, table: Table) -> int:
        extra = self._extra_flows(self._node)
        return self._change_to(self._installed.rules_for(table, time.monotonic(), extra))

    def draining_since(self) -> float | None:
        return self._installed.draining_since

    def clean_up(self, before: float) -> int:
        return self._change_to(self._installed.without_drained(before))

    def intact(self) -> bool:
        return read_rules(self.session) == self.rules

    def describe(self) -> dict[str, Any]:
        version = "1.5" if self.session.is_v15 else "1.3"
        return {"address": self.session.address, "protocol": f"OpenFlow {version}"}

    def compile(self, table: Table) -> RuleSet:
        """The rules that `write` and `clean_up` would leave on the switch."""
        return self._installed.compiler.compile(table, self.rules, self._extra_flows(self._node))

    def rates(self, tables: Sequence[int]) -> SwitchRates | None:
        """The rates since the last call, from the counters of the ports and of these tables."""
        return self._rates.update(read_counters(self.session, tables, bool(self.rules.meters)))

    def _change_to(self, wanted: RuleSet) -> int:
        changes = difference(self.rules, wanted)
        for batches in changes:
            self.session.apply([[encode(self.session, one) for one in batch] for batch in batches])
        self._installed.rules = wanted
        return changes.size
