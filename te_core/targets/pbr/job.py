"""The PBR compiler as a picklable job for the control loop's worker process."""

from collections.abc import Sequence
from dataclasses import dataclass

from te_core.arrays import Floats
from te_core.dataplane.forwarding import ForwardingState
from te_core.model import Network, Plan
from te_core.targets.pbr.compiler import PbrSettings, compile_rules
from te_core.targets.pbr.rules import Rule
from te_core.targets.pbr.traffic import Flow
from te_core.targets.pbr.updates import tables_of


@dataclass(frozen=True, eq=False)
class PbrJob:
    """`network` is the topology that OSPF routes on. The result's `payload` is the rules."""

    network: Network
    settings: PbrSettings
    flows: Sequence[Flow]
    background: Floats | None
    previous: Sequence[Rule]
    fixed_rules: Sequence[Rule]
    static_only: frozenset[int]

    def __call__(self, network: Network, plan: Plan) -> ForwardingState:
        # OSPF still routes over a drained link, so rules planned without that link could loop.
        if network != self.network:
            plan = Plan.igp(self.network)
        result = compile_rules(
            self.network,
            plan,
            self.flows,
            self.settings,
            self.previous,
            self.background,
            fixed_rules=self.fixed_rules,
            static_only=self.static_only,
        )
        return ForwardingState(result.plan, tables_of(self.network, result.rules), result.rules)
