"""Unequal-cost multipath: split over the IGP's next hops in proportion to their capacity.

Copy this file to `te_core/schemes/ucmp.py`. In `te_core/schemes/registry.py`, add to `_REGISTRY`:

    "ucmp": "te_core.schemes.ucmp:Ucmp",
"""

import numpy as np
from pydantic import Field

from te_core.model import Network, Observation, Plan
from te_core.model.routing import igp_splits, normalised, shortest_hops
from te_core.schemes.base import Proposal, Scheme, SchemeSettings


class UcmpSettings(SchemeSettings):
    #: A link's share is its capacity to this power. 0 gives plain ECMP.
    exponent: float = Field(1.0, ge=0, le=4)


class Ucmp(Scheme[UcmpSettings]):
    settings_type = UcmpSettings
    # The plan does not depend on the traffic, so it is wanted even when it lowers no MLU.
    damped = False

    def step(self, network: Network, observation: Observation) -> Proposal:
        shares = shortest_hops(network) * network.capacities**self.settings.exponent
        steered = network.controlled[network.tails]
        return Proposal(Plan(np.where(steered, normalised(network, shares), igp_splits(network))))
