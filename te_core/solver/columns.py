"""Column generation: price the links, let each destination reroute, and mix the routings."""

from collections.abc import Callable

import numpy as np

from te_core.arrays import Floats
from te_core.solver.cuts import tightest_cut
from te_core.solver.hops import Hops
from te_core.solver.pool import Pool
from te_core.solver.pricing import Pricing
from te_core.solver.problem import CHANGE, Bound, Problem

_MAX_ROUNDS = 300
# Once the gap is met, this many more rounds may shorten paths that are this much too long.
_POLISHING_ROUNDS = 2
_STRETCH = 0.02
# The master's prices swing from round to round, so this share of the best so far steadies them.
_STEADYING = 0.3


def generate(
    problem: Problem, gap: float, bound: Bound, expired: Callable[[], bool]
) -> tuple[Hops, Bound]:
    """Flows within `gap` of a proved bound, or the best found before time or progress ends.

    The first round always runs, so that there is a bound to report.
    """
    search = _Search(problem, gap, bound)
    for number in range(_MAX_ROUNDS):
        if not search.improve(number) or expired():
            break
    return search.result(), search.bound


class _Search:
    """The objective is MLU, counted as 1, plus `thrift` times the length and change of paths."""

    def __init__(self, problem: Problem, gap: float, bound: Bound) -> None:
        self.bound = bound
        self._problem, self._gap = problem, gap
        self._pool, self._pricing = Pool(problem), Pricing(problem)
        self._lengths = problem.lengths * problem.network.capacities
        self._thrift = min(gap, 0.02) / 2
        self._polished = 0
        self._steady = True
        # Until there is a mixture, links are priced by how full they are.
        self._prices = np.exp(4 * (self._pool.utilisation / self._pool.mlu - 1))
        self._prices /= self._prices.sum()

    @property
    def _ceiling(self) -> float:
        return self.bound.value * (1 + self._gap)

    def improve(self, number: int) -> bool:
        """Run one round. False if there is no need for another, or no hope."""
        problem, pool, gap = self._problem, self._pool, self._gap
        met = pool.mlu <= self._ceiling
        distance = min(0.5, pool.mlu / max(self.bound.value, 1e-300) - 1)
        prices = self._prices
        steady = self._steady and not met
        if steady:
            prices = (1 - _STEADYING) * prices + _STEADYING * self.bound.prices
        # Far from the optimum, prices exaggerate. Detours are then kept short by a higher thrift.
        thrift = max(self._thrift, 0.2 * (distance - gap) * 0.5**number)
        per_bit = (prices / pool.mlu + thrift * self._lengths) / problem.network.capacities
        flows, moved, potentials = self._pricing.reroute(per_bit / self._toll(thrift))
        columns = pool.columns_of(flows)
        if not met:
            self._raise_bound(prices, potentials, float((columns @ prices).sum()))
            if number == 0 and pool.mlu <= self._ceiling:
                return False

        unit_costs = prices / pool.mlu + self._thrift * self._lengths
        gain = pool.offer(columns, moved, unit_costs, self._toll(self._thrift))
        tolerance = max(0.2 * gap, min(0.1 * 0.7**number, distance / 5))
        if pool.mlu <= self._ceiling:
            self._polished += 1
            tolerance = 0.005 * self._thrift
        elif gain < 0.5 * distance and thrift == self._thrift and not steady:
            # The objective is nearly least but the gap is open, so thrift is in the way.
            self._thrift *= 0.25
        self._steady = gain > 0.5 * distance
        self._prices = pool.mix(
            self._thrift * self._lengths, self._toll(self._thrift), self.bound.value, tolerance
        )
        if pool.mlu <= self._ceiling:
            return not ((met and gain < _STRETCH * thrift) or self._polished >= _POLISHING_ROUNDS)
        return self._thrift > gap * 1e-6

    def result(self) -> Hops:
        if self._problem.reference_mlu <= max(self._ceiling, self._pool.mlu):
            return self._problem.reference_flows
        return self._pool.flows(max(self._pool.mlu, (self._pool.mlu + self._ceiling) / 2))

    def _toll(self, thrift: float) -> float:
        """The cost of moving one bit/s."""
        return thrift * CHANGE / float(self._problem.supply.sum())

    def _raise_bound(self, prices: Floats, potentials: Floats, paid: float) -> None:
        """Prove a bound from `prices`, and from a cut near them, where that promises a gain."""
        problem = self._problem
        paid += float(prices @ (problem.background / problem.network.capacities))
        candidates = [(paid, prices), tightest_cut(problem, prices, potentials)]
        for promise, candidate in sorted(candidates, key=lambda pair: -pair[0]):
            if promise > self.bound.value * (1 + self._gap / 100):
                self.bound = self.bound.better(Bound.proved(problem, candidate))
