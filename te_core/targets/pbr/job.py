"""The realiser as the live loop's worker runs it."""

from collections.abc import Sequence
from dataclasses import dataclass

from te_core.arrays import Floats
from te_core.dataplane.forwarding import ForwardingState
from te_core.model.network import Network
from te_core.model.plan import Plan
from te_core.targets.pbr.compiler import PbrSettings, compile_rules
from te_core.targets.pbr.rules import Rule
from te_core.targets.pbr.traffic import Flow
from te_core.targets.pbr.updates import tables_of


@dataclass(frozen=True, eq=False)
class PbrJob:
    """`network` is the one that OSPF routes on. The layout's payload is the rules."""

    network: Network
    settings: PbrSettings
    flows: Sequence[Flow]
    background: Floats | None
    previous: Sequence[Rule]
    stuck: Sequence[Rule]
    static_only: frozenset[int]

    def __call__(self, network: Network, plan: Plan) -> ForwardingState:
        # OSPF knows nothing of a drained link, so rules planned without it could loop.
        if network != self.network:
            plan = Plan.igp(self.network)
        result = compile_rules(
            self.network,
            plan,
            self.flows,
            self.settings,
            self.previous,
            self.background,
            stuck=self.stuck,
            static_only=self.static_only,
        )
        return ForwardingState(result.plan, tables_of(self.network, result.rules), result.rules)
