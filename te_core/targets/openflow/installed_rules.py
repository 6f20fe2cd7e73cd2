"""What one switch holds, and what it should hold next."""

from collections.abc import Mapping
from dataclasses import replace

from te_core.dataplane.tables import Table
from te_core.model.network import Network
from te_core.targets.openflow.compiler import Compiler, Features
from te_core.targets.openflow.decompiler import decompile
from te_core.targets.openflow.rules import SELECT_GROUPS, Flow, FlowKey, RuleSet


class InstalledRules:
    """The driver sets `rules` whenever the switch has confirmed a set that it was given here.

    A select group outlives its last flow, because the datapath's cache may go on using it.
    """

    def __init__(self, network: Network, node: int, features: Features, seed: int = 0) -> None:
        self.rules = RuleSet()
        self.compiler = Compiler(network, node, features, seed)
        self._network = network
        self._node = node
        self._spent: dict[int, float] = {}

    @property
    def untidy_since(self) -> float | None:
        return min(self._spent.values(), default=None)

    def found(self, rules: RuleSet) -> Table:
        self.rules, self._spent = rules, {}
        return decompile(self._network, self._node, rules)

    def rules_for(
        self, table: Table, now: float, extra_flows: Mapping[FlowKey, Flow] | None = None
    ) -> RuleSet:
        wanted = self.compiler.compile(table, self.rules, extra_flows)
        unused = self.rules.groups.keys() - wanted.groups.keys()
        self._spent = {n: self._spent.get(n, now) for n in unused if n in SELECT_GROUPS}
        lingering = {number: self.rules.groups[number] for number in self._spent}
        return replace(wanted, groups={**wanted.groups, **lingering})

    def tidied(self, before: float) -> RuleSet:
        """The rules without the groups that fell out of use by the time `before`."""
        gone = {number for number, since in self._spent.items() if since <= before}
        self._spent = {number: self._spent[number] for number in self._spent.keys() - gone}
        groups = {n: group for n, group in self.rules.groups.items() if n not in gone}
        return replace(self.rules, groups=groups)
