"""The entry point: choose a method, and turn its flows into loop-free splits."""

import math
from dataclasses import replace

import numpy as np

from te_core.arrays import Floats
from te_core.model import Network
from te_core.solver.branching import branch
from te_core.solver.choices import any_hop
from te_core.solver.columns import generate
from te_core.solver.full_lp import solve_full_lp
from te_core.solver.hops import Hops
from te_core.solver.loops import loop_free_fractions
from te_core.solver.problem import Bound, Countdown, Problem, Solution
from te_core.solver.threads import one_thread

#: Up to this many allowed (destination, link) hops, the full LP is the faster method.
SMALL = 6000
#: The least gap that floating point can be relied on to prove.
MIN_GAP = 1e-6
_MAX_REPAIRS = 8
# Above this many allowed hops the full LP takes minutes, so it is not tried as a fallback.
_LP_LIMIT = 200_000


def optimum(network: Network, demands: Floats, gap: float = 0.001) -> float:
    """The MLU of a plan within `gap` of the best that any routing can do."""
    return solve(Problem(any_hop(network), demands, np.zeros(len(network.links))), gap).mlu


@one_thread()
def solve(
    problem: Problem,
    gap: float,
    prices: Floats | None = None,
    countdown: Countdown = lambda: math.inf,
) -> Solution:
    """Splits whose MLU is within `gap` of a proved bound, or the best that time allowed.

    `prices` come from an earlier solution's bound, and warm-start a large problem.
    """
    gap, bound = max(gap, MIN_GAP), _background_bound(problem)
    if not problem.supply.any():
        return Solution(problem.reference, problem.reference_mlu, bound)
    if prices is not None and not is_small(problem):
        bound = bound.better(Bound.proved(problem, prices))
    best, cut = _solve_once(problem, gap, bound, countdown)
    bound, latest, narrowed = best.bound, best, problem
    # A loop through a forced split cannot be cancelled: forbid its cut hops, and solve again.
    for _ in range(_MAX_REPAIRS):
        if not len(cut) or best.mlu <= bound.value * (1 + gap) or countdown() <= 0:
            break
        choices = narrowed.choices.without(cut)
        narrowed = replace(problem, choices=choices, installed=latest.hops.dense())
        latest, cut = _solve_once(narrowed, gap, latest.bound, countdown)
        best = min(best, latest, key=lambda solution: solution.mlu)
    if problem.reference_mlu < best.mlu * (1 - 1e-9):
        best = Solution(problem.reference, problem.reference_mlu, bound)
    best = replace(best, bound=bound)
    if narrowed is not problem and is_small(problem):
        return branch(problem, gap, best, countdown)
    return best


def is_small(problem: Problem) -> bool:
    return bool(np.count_nonzero(problem.choices.allowed) <= SMALL)


def _solve_once(
    problem: Problem, gap: float, bound: Bound, countdown: Countdown
) -> tuple[Solution, Hops]:
    """A solution and the hops cut from its loops. If one method fails, the other is tried."""

    def full_lp() -> tuple[Hops, Bound] | None:
        if (seconds := countdown()) <= 0 or np.count_nonzero(problem.choices.allowed) > _LP_LIMIT:
            return None
        return solve_full_lp(problem, gap, seconds)

    def by_columns() -> tuple[Hops, Bound] | None:
        if problem.reference_mlu <= bound.value * (1 + gap):
            return problem.reference_flows, bound
        return generate(problem, gap, bound, countdown)

    results: list[tuple[float, Hops, Hops]] = []
    for method in (full_lp, by_columns) if is_small(problem) else (by_columns, full_lp):
        if (found := method()) is None:
            continue
        flows, bound = found[0], bound.better(found[1])
        if flows is problem.reference_flows:
            results.append((problem.reference_mlu, problem.reference, flows[np.arange(0)]))
        else:
            hops, cut = loop_free_fractions(problem, flows)
            results.append((problem.mlu(problem.flows(hops).loads()), hops, cut))
        mlu, hops, cut = min(results, key=lambda result: result[0])
        if mlu <= bound.value * (1 + gap) or len(cut):
            break
    return Solution(hops, mlu, bound), cut


def _background_bound(problem: Problem) -> Bound:
    """The highest utilisation from background load alone, which no plan can lower."""
    use = problem.background / problem.network.capacities
    if not use.any():
        return Bound(0.0, np.full(len(use), 1 / max(len(use), 1)))
    return Bound(float(use.max()), (np.arange(len(use)) == use.argmax()).astype(np.float64))
