"""The realiser as the live loop's worker runs it."""

from collections.abc import Sequence
from dataclasses import dataclass

from te_core.arrays import Floats
from te_core.deciding import Layout
from te_core.network import Network
from te_core.plan import Plan
from te_core.realiser.realise import RealiserSettings, realise
from te_core.realiser.rules import Rule
from te_core.realiser.traffic import Flow
from te_core.realiser.updates import tables_of


@dataclass(frozen=True, eq=False)
class RealiserJob:
    """`network` is the one that OSPF routes on. The layout's payload is the rules."""

    network: Network
    settings: RealiserSettings
    flows: Sequence[Flow]
    background: Floats | None
    previous: Sequence[Rule]
    stuck: Sequence[Rule]
    static_only: frozenset[int]

    def __call__(self, network: Network, plan: Plan) -> Layout:
        # OSPF knows nothing of a drained link, so rules planned without it could loop.
        if network != self.network:
            plan = Plan.igp(self.network)
        result = realise(
            self.network,
            plan,
            self.flows,
            self.settings,
            self.previous,
            self.background,
            stuck=self.stuck,
            static_only=self.static_only,
        )
        return Layout(result.plan, tables_of(self.network, result.rules), result.rules)
