"""Branch and bound, for the rare LP whose optimum has a loop through a forced split.

Any loop-free plan omits at least one hop of that loop. So the search branches on the loop's hops,
and forbids one of them in each branch.
"""

import heapq
from dataclasses import replace
from itertools import count

from te_core.model import HopGraph
from te_core.solver.choices import Choices
from te_core.solver.full_lp import solve_full_lp
from te_core.solver.loops import loop_free_fractions
from te_core.solver.problem import Countdown, Problem, Solution

_MAX_PROGRAMS = 150


def branch(problem: Problem, gap: float, best: Solution, countdown: Countdown) -> Solution:
    """A solution at least as good as `best`, with a bound that holds for plans without loops."""
    network, order = problem.network, count()
    # Together, the branches on the heap cover every loop-free plan not yet examined.
    branches: list[tuple[float, int, Choices]] = [(best.bound.value, next(order), problem.choices)]
    settled = best.mlu
    for _ in range(_MAX_PROGRAMS):
        if not branches or best.mlu <= branches[0][0] * (1 + gap) or countdown() <= 0:
            break
        narrowed = replace(problem, choices=branches[0][2])
        if (found := solve_full_lp(narrowed, gap, max(countdown(), 0.0))) is None:
            break
        flows, bound = found[0], max(found[1].value, heapq.heappop(branches)[0])
        hops, _ = loop_free_fractions(narrowed, flows)
        if (mlu := problem.mlu(problem.flows(hops).loads())) < best.mlu:
            best = replace(best, hops=hops, mlu=mlu)
        graph = HopGraph(network, flows.dense())
        if best.mlu <= bound * (1 + gap) or not (loop := graph.cycle()):
            settled = min(settled, bound)
            continue
        for hop in loop:
            if choices := narrowed.choices.avoiding(graph.destinations[hop], graph.links[hop]):
                heapq.heappush(branches, (bound, next(order), choices))
    proved = min([settled, *(bound for bound, _, _ in branches)])
    return replace(best, bound=replace(best.bound, value=proved))
