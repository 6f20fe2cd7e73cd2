"""The least MLU that any routing can reach."""

import math
from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np
from pydantic import Field

from te_core.arrays import Floats, Mask
from te_core.model import Network, Observation, Plan
from te_core.schemes.base import Notice, Proposal, Scheme, SchemeSettings
from te_core.solver import MIN_GAP, Choices, Hedger, Problem, Solution, any_hop, solve

# A link is listed as a bottleneck if it has at least this share of the dual prices.
_NOTABLE_PRICE = 1e-3


class OptimalSettings(SchemeSettings):
    """The parameters of `optimal`, `cte` and `auto`."""

    gap: float = Field(0.001, ge=0, description="Allowed relative distance from the optimum.")
    deadline: float | None = Field(
        None, gt=0, description="Seconds after which the best plan so far is taken."
    )
    hedge: float = Field(
        0.03,
        ge=0,
        le=1,
        description="Most MLU, relative, given up on the last measurement to suit the next one.",
    )
    inertia: float = Field(
        0.02,
        ge=0,
        le=100,
        description="When hedging, the relative rise in MLU that is as bad as moving all traffic.",
    )


class Optimal(Scheme[OptimalSettings]):
    """Minimum MLU over any next hop at any node. The clock is read only if there is a deadline."""

    settings_type = OptimalSettings
    steers_core = True

    def __init__(self, settings: OptimalSettings) -> None:
        super().__init__(settings)
        self._hedger = Hedger(settings.hedge, settings.inertia)
        self._measured: Floats | None = None
        self._prices: Floats | None = None
        self._summary: dict[str, Any] = {}

    def choices(self, network: Network) -> Choices:
        """The hops that the scheme may use."""
        return any_hop(network)

    def allowed_hops(self, network: Network) -> Mask:
        return self.choices(network).allowed

    def step(self, network: Network, observation: Observation) -> Proposal:
        return self._propose(network, observation, observation.lagged and self.settings.hedge > 0)

    def settle(self, network: Network, observation: Observation) -> Proposal:
        return self._propose(network, observation, hedging=False)

    def describe(self, network: Network) -> dict[str, Any]:
        if not self._summary:
            return {}
        prices = np.zeros(0) if self._prices is None else self._prices
        by_price = np.argsort(-prices, kind="stable")
        bottleneck = [
            {"link": network.links[link].id, "price": float(prices[link])}
            for link in by_price[prices[by_price] >= _NOTABLE_PRICE].tolist()
        ]
        return {**self._summary, "bottleneck": bottleneck}

    def _propose(self, network: Network, observation: Observation, hedging: bool) -> Proposal:
        countdown, gap = self._countdown(), self.settings.gap
        problem = self._problem(network, observation)
        if hedging:
            before = self._measured
            same = before is not None and np.array_equal(before, observation.demands)
            self._hedger.record(problem, repeated=same and not observation.interval)
            self._measured = observation.demands.copy()
        method = self._hedger.solve if hedging else solve
        solution = method(problem, gap, self._prices, countdown)
        bound, hedged = min(solution.bound.value, solution.mlu), len(self._hedger) if hedging else 0
        self._prices = solution.bound.prices if bound > 0 else None
        self._summary = {"mlu": solution.mlu, "lower_bound": bound, "hedged_changes": hedged}
        notices = () if hedged and countdown() > 0 else self._shortfall(solution, countdown() <= 0)
        return Proposal(Plan(solution.hops.dense()), bound, notices=notices)

    def _problem(self, network: Network, observation: Observation) -> Problem:
        demands, background = observation.pins.set_aside(network, observation.demands)
        if observation.background is not None:
            background = background + observation.background
        installed = None if observation.installed is None else observation.installed.splits
        choices = self.choices(network).pinned(observation.pins.splits)
        return Problem(choices, demands, background, installed)

    def _countdown(self) -> Callable[[], float]:
        if self.settings.deadline is None:
            return lambda: math.inf
        end = monotonic() + self.settings.deadline
        return lambda: end - monotonic()

    def _shortfall(self, solution: Solution, late: bool) -> tuple[Notice, ...]:
        """Say so, and why, if the plan is not proved to be within the gap."""
        mlu, bound = solution.mlu, solution.bound.value
        if mlu <= bound * (1 + max(self.settings.gap, MIN_GAP)):
            return ()
        outcome = f"the plan has MLU {mlu:.4g}, and no plan can have less than {bound:.4g}"
        if late:
            return (Notice("deadline", f"the solver stopped at its deadline: {outcome}"),)
        return (Notice("gap-not-met", f"no plan was proved to be within the gap: {outcome}"),)
