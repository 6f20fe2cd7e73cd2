"""The baseline: no traffic engineering."""

from te_core.model.network import Network
from te_core.model.observation import Observation
from te_core.model.plan import Plan
from te_core.schemes.base import Proposal, Scheme, SchemeSettings


class Igp(Scheme[SchemeSettings]):
    """Shortest paths, split evenly over equal-cost next hops."""

    def step(self, network: Network, observation: Observation) -> Proposal:
        return Proposal(Plan.igp(network))
