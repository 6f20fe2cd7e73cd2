"""Hedging: planning for the next interval's unknown traffic, using recent changes as a guide."""

from collections import deque

import numpy as np

from te_core.arrays import Floats
from te_core.solver.descent import Descent
from te_core.solver.headroom import with_headroom
from te_core.solver.hops import Hops
from te_core.solver.loops import loop_free_fractions
from te_core.solver.problem import Countdown, Problem, Solution
from te_core.solver.solving import solve
from te_core.solver.threads import one_thread

_WINDOW = 24
# Each change is clipped to this many times the median change, so that one lasting shift of traffic
# is not treated as a fluctuation that may recur.
_OUTLIER = 4.0
# Up to this many (pair, link) combinations, hedge whole matrices. Above it, hedge link loads.
_DENSE = 40_000
_LEAST_FRACTION = 2e-3


class Hedger:
    """Remembers how demand changed over a series of problems, and hedges against such changes.

    `allowance` is how far the MLU may exceed the latest matrix's optimum, as a share of it, for a
    plan that also suits other matrices or moves less traffic. `inertia` is the relative rise in MLU
    that costs as much as moving all traffic.
    """

    def __init__(self, allowance: float, inertia: float) -> None:
        self._allowance, self._inertia = allowance, inertia
        self._latest: Floats | None = None
        #: Recent changes: of each state's demand (small networks) or each link's load (large).
        self._changes: deque[Floats] = deque(maxlen=_WINDOW)

    def __len__(self) -> int:
        """The number of changes that the next plan is hedged against."""
        return len(self._changes)

    def record(self, problem: Problem, *, repeated: bool) -> None:
        """Note the change since the last problem, unless this is the same measurement again."""
        before, self._latest = self._latest, problem.demands.T.flatten()
        if before is None or repeated or not (before.any() and self._latest.any()):
            return
        change = np.where(problem.choices.routable, self._latest - before, 0.0)
        if not _is_dense(problem):
            change = problem.reference.with_values(problem.reference.flows(change)).loads()
        self._changes.append(change)

    @one_thread()
    def solve(
        self, problem: Problem, gap: float, prices: Floats | None, countdown: Countdown
    ) -> Solution:
        """Like `solve`. The MLU and the bound are those of the latest matrix."""
        unhedged = solve(problem, gap, prices, countdown)
        if not (self._changes and problem.supply.any() and countdown() > 0):
            return unhedged
        changes = self._clipped_changes()
        if not changes.any():
            return unhedged
        if _is_dense(problem):
            hops = self._over_scenarios(problem, unhedged, changes)
        else:
            deviations = np.sqrt((changes**2).mean(axis=0))
            optimal = problem.flows(unhedged.hops)
            flows = with_headroom(problem, optimal, deviations, self._inertia, countdown)
            hops, _ = loop_free_fractions(problem, flows)
        flows = problem.flows(hops)
        mlu = problem.mlu(flows.loads())
        ceiling = max(unhedged.mlu, unhedged.bound.value * (1 + self._allowance))
        if mlu > ceiling:
            # MLU is convex in the flows, so this blend with the optimum stays under the ceiling.
            share = 0.99 * (ceiling - unhedged.mlu) / (mlu - unhedged.mlu)
            blend = share * flows.dense() + (1 - share) * problem.flows(unhedged.hops).dense()
            hops, _ = loop_free_fractions(problem, Hops.of(problem.network, blend))
            mlu = problem.mlu(problem.flows(hops).loads())
        return Solution(hops, mlu, unhedged.bound) if mlu <= ceiling else unhedged

    def _clipped_changes(self) -> Floats:
        changes = np.array(self._changes)
        sizes = np.linalg.norm(changes, axis=1)
        limit = _OUTLIER * np.sort(sizes)[(len(sizes) - 1) // 2]
        scales = np.divide(limit, sizes, out=np.ones(len(sizes)), where=sizes > limit)
        clipped: Floats = changes * scales[:, None]
        return clipped

    def _over_scenarios(self, problem: Problem, unhedged: Solution, changes: Floats) -> Hops:
        """Minimise the mean MLU over the latest matrix plus and minus each recent change."""
        network, size = problem.network, len(problem.network.nodes)
        variations = np.vstack([np.zeros(size * size), changes, -changes])
        scenarios = np.maximum(problem.supply + variations, 0.0) * problem.choices.routable
        descent = Descent(problem, scenarios, unhedged.mlu, self._allowance, self._inertia)
        splits = descent.splits(unhedged.hops.dense())
        hops = Hops.of(network, splits * (splits > _LEAST_FRACTION))
        fixed = problem.choices.fixed.ravel()
        hops = hops[~fixed[hops.starts]].normalised().filled_from(problem.reference)
        if hops.on_cycles.any():
            # Dropping tiny fractions may remove a loop's only exit, so compute flows with them.
            raw = Hops.of(network, splits)
            carried = raw.with_values(raw.flows(scenarios.mean(axis=0)))
            used = (carried.values > 0) & ((raw.values > _LEAST_FRACTION) | fixed[raw.starts])
            hops, _ = loop_free_fractions(problem, carried[used])
        return hops


def _is_dense(problem: Problem) -> bool:
    return len(problem.network.nodes) ** 2 * len(problem.network.links) <= _DENSE
