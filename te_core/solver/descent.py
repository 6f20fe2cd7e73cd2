"""One set of splits for many matrices at once, by gradient descent on their mean MLU.

Optimising one set of splits for several matrices is not a linear program. This module uses dense
`[destination, node, link]` arrays, so it suits small networks only.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from te_core.arrays import Floats, sum_by
from te_core.solver.problem import Problem

# The maximum over links is smoothed to log(sum(exp(sharpness * utilisation))) / sharpness.
_SHARPNESS = 50.0
# The weight of path length in the objective, where the MLU is scaled to 1.
_LENGTH_PENALTY = 0.02
_OVERRUN_PENALTY = 20.0
# The absolute change of a fraction is smoothed over this width, about one hash slot.
_CHANGE_WIDTH = 0.02
_STEPS = 14
# The descent may create loops. Losing this share at each hop keeps looping traffic finite.
_LOOP_DAMPING = 1e-7


class Descent:
    """`scenarios[scenario, state]` are demands. The first scenario is the observed matrix.

    `optimum` is that matrix's minimum MLU, which the result may exceed by the share `allowance`.
    `inertia` is the relative rise in MLU that costs as much as moving all traffic.
    """

    def __init__(
        self, problem: Problem, scenarios: Floats, optimum: float, allowance: float, inertia: float
    ) -> None:
        network, choices = problem.network, problem.choices
        self._size = size = len(network.nodes)
        self._scenarios, self._allowance = scenarios, allowance
        self._tails, self._heads = np.eye(size)[network.tails], np.eye(size)[network.heads]
        self._per_bit = 1 / (network.capacities * optimum)
        self._base = problem.background * self._per_bit
        self._lengths = _LENGTH_PENALTY * problem.lengths / self._per_bit

        busy = scenarios.reshape(-1, size, size).sum(axis=(0, 2)) > 0
        deciding = ~choices.fixed & (choices.allowed @ self._tails > 1) & busy[:, None]
        self._free = np.nonzero(choices.allowed & deciding[:, network.tails])
        self._ends = network.tails[self._free[1]], network.heads[self._free[1]]
        self._states = self._free[0] * size + self._ends[0]
        self._reference = problem.reference_splits
        self._installed = self._reference[self._free]

        mean = scenarios.mean(axis=0).reshape(size, 1, size)
        volumes = (mean @ self._visits(self._reference)).ravel()[self._states]
        self._churn_penalties = inertia * volumes / mean.sum() / 2
        # Variables are scaled so that a step changes busy and quiet states about equally.
        self._scale = 3 * np.sqrt(volumes / (volumes.max(initial=0.0) or 1.0) + 1e-3)

    def splits(self, start: Floats) -> Floats:
        """Optimised `[destination, link]` splits, from the better of `start` and the reference."""
        if not len(self._states):
            return start
        points = [start[self._free] * self._scale, self._installed * self._scale]
        result = minimize(
            self.cost,
            min(points, key=lambda point: self.cost(point)[0]),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(0.0, np.inf),
            options={"maxiter": _STEPS, "maxfun": 2 * _STEPS, "ftol": 1e-6, "gtol": 1e-6},
        )
        return self._decoded(result.x)[0]

    def cost(self, point: Floats) -> tuple[float, Floats]:
        """The objective and its gradient. A state's fractions are its variables, normalised."""
        size = self._size
        splits, totals = self._decoded(point)
        visits = self._visits(splits)
        at_tail = visits @ self._tails.T
        use = self._scenarios @ (at_tail * splits[:, None]).reshape(size * size, -1)
        use = use * self._per_bit + self._base

        peaks = use.max(axis=1)
        prices = np.exp(np.maximum(_SHARPNESS * (use - peaks[:, None]), -50.0))
        sums = prices.sum(axis=1)
        prices /= sums[:, None]
        value = (peaks + np.log(sums) / _SHARPNESS + use @ self._lengths).mean()
        prices = (prices + self._lengths) / len(use)
        overrun = np.maximum(use[0] - 1 - 0.8 * self._allowance, 0.0)
        value += _OVERRUN_PENALTY * overrun @ overrun
        prices[0] += 2 * _OVERRUN_PENALTY * overrun

        # A fraction loads its own link, and changes how often traffic visits the nodes after it.
        by_pair = (self._scenarios.T @ (prices * self._per_bit)).reshape(size, size, -1)
        back = visits.transpose(0, 2, 1)
        by_step = back @ ((by_pair * splits[:, None]) @ self._tails) @ back
        slopes = np.einsum("dnl,dnl->dl", by_pair, at_tail)[self._free]
        slopes += by_step[self._free[0], *self._ends]

        fractions = splits[self._free]
        change = np.hypot(fractions - self._installed, _CHANGE_WIDTH)
        value += self._churn_penalties @ change
        slopes += self._churn_penalties * (fractions - self._installed) / change
        slopes -= sum_by(self._states, slopes * fractions, 0)[self._states]
        return float(value), slopes / totals / self._scale

    def _decoded(self, point: Floats) -> tuple[Floats, Floats]:
        shares = point / self._scale + 1e-12
        totals = sum_by(self._states, shares, 0)[self._states]
        splits = self._reference.copy()
        splits[self._free] = shares / totals
        return splits, totals

    def _visits(self, splits: Floats) -> Floats:
        """`[destination, source, node]`: the share of the source's traffic that passes the node."""
        steps = (self._tails.T * splits[:, None]) @ self._heads
        return np.asarray(np.linalg.inv(np.eye(self._size) - (1 - _LOOP_DAMPING) * steps))
