"""The one way to get a plan from a scheme, offline and live."""

from dataclasses import replace
from typing import Any

from te_core.model import Network, Observation, verify
from te_core.model.evaluation import check_demands
from te_core.schemes.base import Proposal, Scheme


def propose(
    scheme: Scheme[Any], network: Network, observation: Observation, *, settle: bool = False
) -> Proposal:
    """Run one step of `scheme`, or let it settle, then apply the pins and verify the plan."""
    check_demands(network, observation.demands)
    proposal = (scheme.settle if settle else scheme.step)(network, observation)
    plan = observation.pins.apply(network, proposal.plan)
    verify(network, plan)
    limits = dict(proposal.rate_limits)
    for pair, cap in observation.pins.caps.items():
        limits[pair] = min(cap, limits.get(pair, cap))
    return replace(proposal, plan=plan, rate_limits=limits)
