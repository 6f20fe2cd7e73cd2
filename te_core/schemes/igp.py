"""The baseline: no traffic engineering."""

from te_core.model import Network, Observation, Plan
from te_core.schemes.base import Proposal, Scheme, SchemeSettings


class Igp(Scheme[SchemeSettings]):
    """Shortest paths, split evenly over equal-cost next hops."""

    corrected = False

    def step(self, network: Network, observation: Observation) -> Proposal:
        return Proposal(Plan.igp(network))
