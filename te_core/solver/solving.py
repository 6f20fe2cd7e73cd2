"""Choosing the method, and turning its flows into splits that have no loop."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from te_core.arrays import Floats
from te_core.network import Network
from te_core.solver.choices import any_hop
from te_core.solver.columns import generate
from te_core.solver.hops import Hops
from te_core.solver.loops import untangled
from te_core.solver.problem import Bound, Problem
from te_core.solver.program import solve_whole

#: Up to this many (destination, link) choices, the whole program is the faster method.
SMALL = 6000
#: The least gap that floating point can be relied on to prove.
MIN_GAP = 1e-6
_MAX_REPAIRS = 8

#: Gives the seconds that are left.
Countdown = Callable[[], float]


@dataclass(frozen=True, eq=False)
class Solution:
    """Fractions for every state that can reach its destination, with no loop."""

    hops: Hops
    mlu: float
    bound: Bound


def optimum(network: Network, demands: Floats, gap: float = 0.001) -> float:
    """The MLU of a plan within `gap` of the best that any routing can do."""
    return solve(Problem(any_hop(network), demands, np.zeros(len(network.links))), gap).mlu


def solve(
    problem: Problem,
    gap: float,
    prices: Floats | None = None,
    countdown: Countdown = lambda: math.inf,
) -> Solution:
    """Splits whose MLU is within `gap` of a proved bound, or the best that time allowed.

    `prices` are those of an earlier solution's bound, from which a large problem starts.
    """
    gap = max(gap, MIN_GAP)
    best = Solution(problem.reference, problem.reference_mlu, _plain_bound(problem))
    if not problem.supply.any():
        return best
    if prices is not None and not is_small(problem):
        best = replace(best, bound=best.bound.better(Bound.proved(problem, prices)))
    relaxed, cut = _solve_once(problem, gap, best, countdown)
    best, latest, narrowed = relaxed, relaxed, problem
    # A loop through a forced split cannot be cancelled: forbid the hops cut from it, and go again.
    for _ in range(_MAX_REPAIRS):
        if not len(cut) or best.mlu <= relaxed.bound.value * (1 + gap) or countdown() <= 0:
            break
        choices = narrowed.choices.without(cut)
        narrowed = replace(problem, choices=choices, installed=latest.hops.dense())
        start = Solution(narrowed.reference, narrowed.reference_mlu, latest.bound)
        latest, cut = _solve_once(narrowed, gap, start, countdown)
        best = min(best, latest, key=lambda solution: solution.mlu)
    if problem.reference_mlu < best.mlu * (1 - 1e-9):
        return Solution(problem.reference, problem.reference_mlu, relaxed.bound)
    return replace(best, bound=relaxed.bound)


def is_small(problem: Problem) -> bool:
    return bool(np.count_nonzero(problem.choices.allowed) <= SMALL)


def _solve_once(
    problem: Problem, gap: float, start: Solution, countdown: Countdown
) -> tuple[Solution, Hops]:
    """A solution, and the hops that were cut from loops. Each method stands in for the other."""

    def whole() -> tuple[Hops, Bound] | None:
        return solve_whole(problem, gap, max(countdown(), 0.0))

    def by_columns() -> tuple[Hops, Bound] | None:
        return generate(problem, gap, best.bound, lambda: countdown() <= 0)

    best, cut = start, start.hops[np.arange(0)]
    if not is_small(problem) and best.mlu <= best.bound.value * (1 + gap):
        return best, cut
    for attempt, method in enumerate(
        (whole, by_columns) if is_small(problem) else (by_columns, whole)
    ):
        if countdown() <= 0:
            break
        if (found := method()) is None:
            continue
        hops, cut = _fractions(problem, found[0])
        mlu = problem.mlu(hops.with_values(hops.flows(problem.supply)).loads())
        bound = best.bound.better(found[1])
        better = attempt == 0 or mlu < best.mlu
        best = Solution(hops, mlu, bound) if better else replace(best, bound=bound)
        if best.mlu <= bound.value * (1 + gap) or len(cut) or problem.inertia:
            break
    return best, cut


def _fractions(problem: Problem, flows: Hops) -> tuple[Hops, Hops]:
    """The splits that give `flows`, with the reference plan where there is no flow."""
    if flows is problem.reference_flows:
        return problem.reference, flows[np.arange(0)]
    flows, cut = untangled(problem.choices, flows)
    hops = flows[~problem.choices.fixed.ravel()[flows.starts]].normalised().over(problem.reference)
    # A state that lost all its flow to a cut or to rounding may now lead back into a loop.
    while (looping := hops.on_cycles()).any():
        unusual = problem.choices.default[hops.destinations, hops.links] == 0
        hops = hops[~(looping & unusual)].normalised().over(problem.choices.default_hops)
    return hops, cut


def _plain_bound(problem: Problem) -> Bound:
    """The utilisation of the link that is fullest before anything is routed."""
    use = problem.background / problem.network.capacities
    if not use.any():
        return Bound(0.0, np.full(len(use), 1 / max(len(use), 1)))
    return Bound(float(use.max()), (np.arange(len(use)) == use.argmax()).astype(np.float64))
