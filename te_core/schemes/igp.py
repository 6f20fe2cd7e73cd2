"""The baseline: no traffic engineering."""

from te_core.network import Network
from te_core.observation import Observation
from te_core.plan import Plan
from te_core.schemes.base import Proposal, Scheme, SchemeSettings


class Igp(Scheme[SchemeSettings]):
    """Shortest paths, split evenly over equal-cost next hops."""

    def step(self, network: Network, observation: Observation) -> Proposal:
        return Proposal(Plan.igp(network))
