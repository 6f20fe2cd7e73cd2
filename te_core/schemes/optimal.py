"""The least MLU that any routing can reach."""

import numpy as np
from pydantic import Field

from te_core.network import Network
from te_core.observation import Observation
from te_core.plan import Plan
from te_core.schemes.base import Proposal, Scheme, SchemeSettings
from te_core.solver import Choices, Problem, any_hop, solve


class OptimalSettings(SchemeSettings):
    gap: float = Field(0.001, ge=0, description="Allowed relative distance from the optimum.")


class Optimal(Scheme[OptimalSettings]):
    """Minimum MLU over any next hop at any node."""

    settings_type = OptimalSettings

    def choices(self, network: Network) -> Choices:
        """The hops that the scheme may use."""
        return any_hop(network)

    def step(self, network: Network, observation: Observation) -> Proposal:
        demands, background = observation.pins.set_aside(network, observation.demands)
        if observation.background is not None:
            background = np.add(background, observation.background)
        choices = self.choices(network).pinned(observation.pins.splits)
        installed = observation.installed.splits if observation.installed else None
        solution = solve(Problem(choices, demands, background, installed), self.settings.gap)
        return Proposal(Plan(solution.hops.dense()), min(solution.bound.value, solution.mlu))
