"""Tracks the rules installed on one switch, and computes the rules to install next."""

from collections.abc import Container, Mapping
from dataclasses import replace

from te_core.dataplane.tables import Key, Table
from te_core.model import Network
from te_core.targets.openflow.compiler import Compiler
from te_core.targets.openflow.decompiler import decompile
from te_core.targets.openflow.pipeline import pipeline_for
from te_core.targets.openflow.rules import Features, Flow, FlowKey, RuleSet, select_group_of


class InstalledRules:
    """The driver sets `rules` when the switch confirms a set from `rules_for` or `without_drained`.

    An unused group is kept for a while, because the datapath's cache, or another such group, may
    still use it.
    """

    def __init__(self, network: Network, node: int, features: Features, seed: int = 0) -> None:
        self.rules = RuleSet()
        self.compiler = Compiler(network, node, features, seed)
        self._network = network
        self._node = node
        self._unused_at: dict[int, float] = {}

    @property
    def draining_since(self) -> float | None:
        return min(self._unused_at.values(), default=None)

    def found(self, rules: RuleSet) -> Table:
        self.rules, self._unused_at = rules, {}
        return decompile(self._network, self._node, rules)

    def rules_for(
        self,
        table: Table,
        now: float,
        extra_flows: Mapping[FlowKey, Flow] | None = None,
        labelled: Container[int] = (),
    ) -> RuleSet:
        wanted = self.compiler.compile(table, self.rules, extra_flows, labelled)
        unused = self.rules.groups.keys() - wanted.groups.keys()
        self._unused_at = {n: self._unused_at.get(n, now) for n in unused}
        lingering = {number: self.rules.groups[number] for number in self._unused_at}
        return replace(wanted, groups={**wanted.groups, **lingering})

    def select_group(self, key: Key) -> int | None:
        """The id of the installed group that splits an entry's traffic, if one does."""
        flow_key = pipeline_for(self._network).flow_keys(key)[0]
        return select_group_of(self.rules.flows.get(flow_key, Flow()))

    def without_drained(self, before: float) -> RuleSet:
        """The installed rules, without the groups that became unused at or before `before`."""
        gone = {number for number, since in self._unused_at.items() if since <= before}
        self._unused_at = {n: self._unused_at[n] for n in self._unused_at.keys() - gone}
        groups = {n: group for n, group in self.rules.groups.items() if n not in gone}
        return replace(self.rules, groups=groups)
