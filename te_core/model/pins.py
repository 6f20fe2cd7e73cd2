"""The parts of a plan that an operator has fixed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from te_core.arrays import Floats, Mask
from te_core.model.evaluation import route_loads
from te_core.model.network import Network
from te_core.model.plan import Plan, Routes


@dataclass(frozen=True, eq=False)
class Pins:
    """Decisions that no scheme may change. Nodes and links are positions in the network.

    `splits` maps (node, destination) to {link: fraction}. `routes` replace all routes of their
    pairs. `caps` limits a (source, destination) pair to a rate in bit/s.
    """

    splits: Mapping[tuple[int, int], Mapping[int, float]] = field(default_factory=dict)
    routes: Routes = field(default_factory=Routes.of)
    caps: Mapping[tuple[int, int], float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.splits or len(self.routes) or self.caps)

    def capped(self, demands: Floats) -> Floats:
        """The demands, with each capped pair limited to its cap."""
        admitted = demands.copy()
        for pair, cap in self.caps.items():
            admitted[pair] = min(admitted[pair], cap)
        return admitted

    def set_aside(self, network: Network, demands: Floats) -> tuple[Floats, Floats]:
        """The demands left for a scheme to place, and the link loads of the pinned routes."""
        admitted = self.capped(demands)
        free = np.where(self.routes.pairs(len(network.nodes)), 0.0, admitted)
        return free, route_loads(network, self.routes, admitted)

    def pairs(self, node_count: int) -> Mask:
        """`[source, destination]`: the pairs with a pinned route, or a pinned split at source."""
        taken = self.routes.pairs(node_count)
        for pair in self.splits:
            taken[pair] = True
        return taken

    def apply(self, network: Network, plan: Plan) -> Plan:
        """`plan`, with the pinned splits and routes replacing its own."""
        if not (self.splits or len(self.routes)):
            return plan
        splits = plan.splits.copy()
        for (node, destination), fractions in self.splits.items():
            splits[destination, list(network.outgoing[node])] = 0.0
            splits[destination, list(fractions)] = list(fractions.values())
        taken = self.pairs(len(network.nodes))[plan.routes.sources, plan.routes.destinations]
        return Plan(splits, plan.routes.select(~taken) + self.routes)
