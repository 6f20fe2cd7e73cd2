"""Planning for the next interval, of which only past changes give a hint."""

from collections import deque

import numpy as np

from te_core.arrays import Floats
from te_core.solver.descent import Descent
from te_core.solver.headroom import cushioned
from te_core.solver.hops import Hops
from te_core.solver.loops import loop_free_fractions
from te_core.solver.problem import Problem, Solution
from te_core.solver.solving import Countdown, solve
from te_core.solver.threads import one_thread

_WINDOW = 24
# No change counts as more than this many times the median one, so that a lasting shift of traffic
# is not taken for a swing that may come back.
_OUTLIER = 4.0
# Up to this many (pair, link) combinations, whole matrices are hedged. Beyond it, link loads are.
_DENSE = 40_000
_LEAST_FRACTION = 2e-3


class Hedger:
    """Follows one series of problems.

    `allowance` is the most MLU, relative to the optimum for the latest matrix, that is given up
    for a plan that suits other matrices too or that moves less. `inertia` is the relative rise in
    MLU that is as bad as moving all traffic.
    """

    def __init__(self, allowance: float, inertia: float) -> None:
        self._allowance, self._inertia = allowance, inertia
        self._latest: Floats | None = None
        #: Of each state's supply on a small network, and of each link's load on a large one.
        self._changes: deque[Floats] = deque(maxlen=_WINDOW)

    def __len__(self) -> int:
        """The number of changes that the next plan is hedged against."""
        return len(self._changes)

    def record(self, problem: Problem, *, repeated: bool) -> None:
        """Note the change since the last problem, unless this is the same measurement again."""
        before, self._latest = self._latest, problem.demands.T.flatten()
        if before is None or repeated or not (before.any() and self._latest.any()):
            return
        change = np.where(problem.choices.sending, self._latest - before, 0.0)
        if not _is_dense(problem):
            change = problem.reference.with_values(problem.reference.flows(change)).loads()
        self._changes.append(change)

    @one_thread
    def solve(
        self, problem: Problem, gap: float, prices: Floats | None, countdown: Countdown
    ) -> Solution:
        """Like `solve`. The MLU and the bound are those of the latest matrix."""
        plain = solve(problem, gap, prices, countdown)
        if not (self._changes and problem.supply.any() and countdown() > 0):
            return plain
        changes = self._tamed()
        if not changes.any():
            return plain
        if _is_dense(problem):
            hops = self._over_scenarios(problem, plain, changes)
        else:
            deviations = np.sqrt((changes**2).mean(axis=0))
            flows = cushioned(
                problem,
                problem.flows(plain.hops),
                deviations,
                self._inertia,
                lambda: countdown() <= 0,
            )
            hops, _ = loop_free_fractions(problem, flows)
        flows = problem.flows(hops)
        mlu = problem.mlu(flows.loads())
        ceiling = max(plain.mlu, plain.bound.value * (1 + self._allowance))
        if mlu > ceiling:
            # MLU is convex in the flows, so this much of the way from the optimum is allowed.
            share = 0.99 * (ceiling - plain.mlu) / (mlu - plain.mlu)
            blend = share * flows.dense() + (1 - share) * problem.flows(plain.hops).dense()
            hops, _ = loop_free_fractions(problem, Hops.of(problem.network, blend))
            mlu = problem.mlu(problem.flows(hops).loads())
        return Solution(hops, mlu, plain.bound) if mlu <= ceiling else plain

    def _tamed(self) -> Floats:
        changes = np.array(self._changes)
        sizes = np.linalg.norm(changes, axis=1)
        limit = _OUTLIER * np.sort(sizes)[(len(sizes) - 1) // 2]
        scales = np.divide(limit, sizes, out=np.ones(len(sizes)), where=sizes > limit)
        tamed: Floats = changes * scales[:, None]
        return tamed

    def _over_scenarios(self, problem: Problem, plain: Solution, changes: Floats) -> Hops:
        """Least mean MLU over the latest matrix plus and minus each recent change."""
        network, size = problem.network, len(problem.network.nodes)
        swings = np.vstack([np.zeros(size * size), changes, -changes])
        scenarios = np.maximum(problem.supply + swings, 0.0) * problem.choices.sending
        descent = Descent(problem, scenarios, plain.mlu, self._allowance, self._inertia)
        splits = descent.splits(plain.hops.dense())
        hops = Hops.of(network, splits * (splits > _LEAST_FRACTION))
        fixed = problem.choices.fixed.ravel()
        hops = hops[~fixed[hops.starts]].normalised().over(problem.reference)
        if hops.on_cycles.any():
            # Without its least fractions a loop may have no way out, so flows are found with them.
            whole = Hops.of(network, splits)
            carried = whole.with_values(whole.flows(scenarios.mean(axis=0)))
            used = (carried.values > 0) & ((whole.values > _LEAST_FRACTION) | fixed[whole.starts])
            hops, _ = loop_free_fractions(problem, carried[used])
        return hops


def _is_dense(problem: Problem) -> bool:
    return len(problem.network.nodes) ** 2 * len(problem.network.links) <= _DENSE
