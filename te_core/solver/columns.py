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
# Once the gap is met, this many more rounds may be spent on a mixture whose extra path length and
# moved traffic add up to more than this share.
_POLISHING_ROUNDS = 2
_WASTE = 0.03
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
        self._prices = np.exp(2 / self._distance * (self._pool.utilisation / self._pool.mlu - 1))
        self._prices /= self._prices.sum()

    @property
    def _ceiling(self) -> float:
        return self.bound.value * (1 + self._gap)

    @property
    def _distance(self) -> float:
        """How far the mixture may be from the optimum."""
        mlu = self._pool.mlu
        return max(mlu / max(self.bound.value, mlu / 1.5) - 1, self._gap)

    def improve(self, number: int) -> bool:
        """Run one round. False if there is no need for another, or no hope."""
        pool, gap, distance = self._pool, self._gap, self._distance
        met = pool.mlu <= self._ceiling
        steadying = _STEADYING if self._steady and not met else 0.0
        prices = (1 - steadying) * self._prices + steadying * self.bound.prices
        # Far from the optimum, prices exaggerate. Detours are then kept short by a higher thrift.
        thrift = max(self._thrift, 0.2 * (distance - gap) * 0.5**number)
        per_bit = (prices / pool.mlu + thrift * self._lengths) / self._problem.network.capacities
        flows, moved, potentials = self._pricing.reroute(per_bit / self._toll(thrift))
        columns = pool.columns_of(flows)
        if not met:
            self._raise_bound(prices, potentials, float((columns @ prices).sum()))
            if number == 0 and pool.mlu <= self._ceiling:
                return False

        unit_costs = prices / pool.mlu + self._thrift * self._lengths
        gain = pool.offer(columns, moved, unit_costs, self._toll(self._thrift))
        self._steady = gain > distance / 2
        if pool.mlu > self._ceiling:
            if not (self._steady or steadying or thrift > self._thrift):
                # The objective is nearly least but the gap is open, so thrift is in the way.
                self._thrift /= 4
            self._mix(max(gap / 5, min(0.1 * 0.7**number, distance / 5)))
            if pool.mlu > self._ceiling:
                return self._thrift > gap * 1e-4

        # Solved closely, the mixture uses few routings, and its prices show where paths are long.
        self._mix(self._thrift / 200)
        self._polished += met
        excess = pool.excess(self._lengths, 1 / float(self._problem.supply.sum()))
        wasteful = excess > _WASTE and not (met and gain < _WASTE * thrift)
        if pool.mlu > self._ceiling:
            self._thrift /= 4
            return self._thrift > gap * 1e-4
        return wasteful and self._polished < _POLISHING_ROUNDS

    def result(self) -> Hops:
        if self._problem.reference_mlu <= max(self._ceiling, self._pool.mlu):
            return self._problem.reference_flows
        return self._pool.flows(max(self._pool.mlu, 0.2 * self._pool.mlu + 0.8 * self._ceiling))

    def _mix(self, tolerance: float) -> None:
        lengths, toll = self._thrift * self._lengths, self._toll(self._thrift)
        self._prices = self._pool.mix(lengths, toll, self.bound.value, tolerance)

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
