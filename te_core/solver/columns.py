"""Column generation: price the links, reroute each destination, and mix the known routings."""

import numpy as np

from te_core.arrays import Floats
from te_core.solver.cuts import tightest_cut
from te_core.solver.hops import Hops
from te_core.solver.pool import Pool
from te_core.solver.pricing import Pricing
from te_core.solver.problem import CHURN_PENALTY, Bound, Countdown, Problem

_MAX_ROUNDS = 300
# After the gap is met, run up to _POLISHING_ROUNDS more rounds while the mixture's extra path
# length and churn, relative to the reference plan, add up to more than _MAX_OVERHEAD.
_POLISHING_ROUNDS = 2
_MAX_OVERHEAD = 0.03
# The master's prices oscillate, so blend in this share of the prices behind the best bound.
_SMOOTHING = 0.3


def generate(
    problem: Problem, gap: float, bound: Bound, countdown: Countdown
) -> tuple[Hops, Bound]:
    """Flows within `gap` of a proved bound, or the best so far on timeout or lack of progress.

    The first round always runs, so that there is a bound to report.
    """
    search = _Search(problem, gap, bound)
    for number in range(_MAX_ROUNDS):
        if not search.improve(number) or countdown() <= 0:
            break
    return search.result(), search.bound


class _Search:
    """Minimises MLU, scaled to 1, plus `_length_penalty` times (path length plus churn)."""

    def __init__(self, problem: Problem, gap: float, bound: Bound) -> None:
        self.bound = bound
        self._problem, self._gap = problem, gap
        self._pool, self._pricing = Pool(problem), Pricing(problem)
        self._lengths = problem.lengths * problem.network.capacities
        self._length_penalty = min(gap, 0.02) / 2
        self._polished = 0
        self._smooth = True
        # Until there is a mixture, links are priced by how full they are.
        self._prices = np.exp(2 / self._open_gap * (self._pool.utilisation / self._pool.mlu - 1))
        self._prices /= self._prices.sum()

    @property
    def _target_mlu(self) -> float:
        return self.bound.value * (1 + self._gap)

    @property
    def _open_gap(self) -> float:
        """The mixture's relative distance from the bound, at most 0.5 and at least the gap."""
        mlu = self._pool.mlu
        return max(mlu / max(self.bound.value, mlu / 1.5) - 1, self._gap)

    def improve(self, number: int) -> bool:
        """Run one round. Returns False if the result is good enough, or progress has stalled."""
        pool, gap, open_gap = self._pool, self._gap, self._open_gap
        met = pool.mlu <= self._target_mlu
        smoothing = _SMOOTHING if self._smooth and not met else 0.0
        prices = (1 - smoothing) * self._prices + smoothing * self.bound.prices
        # Far from the optimum, prices favour long detours. A higher penalty keeps paths short.
        penalty = max(self._length_penalty, 0.2 * (open_gap - gap) * 0.5**number)
        per_bit = (prices / pool.mlu + penalty * self._lengths) / self._problem.network.capacities
        flows, moved, potentials = self._pricing.reroute(per_bit / self._churn_penalty(penalty))
        columns = pool.columns_of(flows)
        if not met:
            self._raise_bound(prices, potentials, float((columns @ prices).sum()))
            if number == 0 and pool.mlu <= self._target_mlu:
                return False

        unit_costs = prices / pool.mlu + self._length_penalty * self._lengths
        gain = pool.offer(columns, moved, unit_costs, self._churn_penalty(self._length_penalty))
        self._smooth = gain > open_gap / 2
        if pool.mlu > self._target_mlu:
            if not (self._smooth or smoothing or penalty > self._length_penalty):
                # The objective has nearly converged with the gap open: the penalty is too high.
                self._length_penalty /= 4
            self._mix(max(gap / 5, min(0.1 * 0.7**number, open_gap / 5)))
            if pool.mlu > self._target_mlu:
                return self._length_penalty > gap * 1e-4

        # At a tight tolerance, the mixture uses few routings and its prices reveal long paths.
        self._mix(self._length_penalty / 200)
        self._polished += met
        excess = pool.excess(self._lengths, 1 / float(self._problem.supply.sum()))
        wasteful = excess > _MAX_OVERHEAD and not (met and gain < _MAX_OVERHEAD * penalty)
        if pool.mlu > self._target_mlu:
            self._length_penalty /= 4
            return self._length_penalty > gap * 1e-4
        return wasteful and self._polished < _POLISHING_ROUNDS

    def result(self) -> Hops:
        if self._problem.reference_mlu <= max(self._target_mlu, self._pool.mlu):
            return self._problem.reference_flows
        return self._pool.flows(max(self._pool.mlu, 0.2 * self._pool.mlu + 0.8 * self._target_mlu))

    def _mix(self, tolerance: float) -> None:
        lengths = self._length_penalty * self._lengths
        churn_penalty = self._churn_penalty(self._length_penalty)
        self._prices = self._pool.mix(lengths, churn_penalty, self.bound.value, tolerance)

    def _churn_penalty(self, length_penalty: float) -> float:
        """The cost of moving one bit/s off the reference plan."""
        return length_penalty * CHURN_PENALTY / float(self._problem.supply.sum())

    def _raise_bound(self, prices: Floats, potentials: Floats, paid: float) -> None:
        """Try `prices` and a nearby cut as proofs of a bound, if their estimates are better."""
        problem = self._problem
        paid += float(prices @ (problem.background / problem.network.capacities))
        candidates = [(paid, prices), tightest_cut(problem, prices, potentials)]
        for estimate, candidate in sorted(candidates, key=lambda pair: -pair[0]):
            if estimate > self.bound.value * (1 + self._gap / 100):
                self.bound = self.bound.better(Bound.proved(problem, candidate))
