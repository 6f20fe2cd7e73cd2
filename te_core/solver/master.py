"""The master problem: the best mixture of known routings, by an interior-point method.

    minimise    peak + costs @ weights
    subject to  weights @ columns + base <= peak on every link
                weights >= 0, and each group's weights add up to 1

HiGHS could solve this too, but simplex prices concentrate on a few links, so the next routings just
overload other links. Interior-point prices are also positive on links that are nearly full. In
addition, the group constraints can be eliminated, which leaves one small dense system.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from te_core.arrays import Floats, Ints, sum_by

_MAX_STEPS = 60
_TO_BOUNDARY = 0.99


def best_mixture(
    columns: Floats, base: Floats, costs: Floats, groups: Ints, start: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """The weights, to within `tolerance`, and the links' dual prices, which add up to 1.

    The search starts near the weights `start`, and the peak should be near 1. `groups` is sorted,
    and numbers the groups from 0 with none missing.
    """
    count = len(columns)
    sizes = np.bincount(groups)
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    means = sparse.csr_array((np.ones(count), np.arange(count), offsets), (len(sizes), count))

    # The primal and dual points start feasible and stay so. `primal` is the weights followed by the
    # links' slack, and `dual` is the reduced costs followed by the prices.
    weights = start + 0.1 / sizes[groups]
    weights /= sum_by(groups, weights, 0)[groups]
    use = weights @ columns + base
    slack = use.max() + 0.05 - use
    prices = 1 / slack / (1 / slack).sum()
    reduced = costs + columns @ prices
    reduced -= np.minimum.reduceat(reduced, offsets[:-1])[groups]
    reduced += max(float(prices @ slack + weights @ reduced), 1e-3) / len(sizes)
    primal, dual = np.concatenate([weights, slack]), np.concatenate([reduced, prices])

    for _ in range(_MAX_STEPS):
        gap = float(primal @ dual)
        if gap <= tolerance:
            break
        newton = _Newton(columns, groups, means, primal, dual)
        if newton.failed:
            break
        # Mehrotra's predictor and corrector.
        dx, dz = newton.direction(-primal * dual)
        reached = (primal + _max_step(primal, dx) * dx) @ (dual + _max_step(dual, dz) * dz)
        goal = max((reached / gap) ** 2 * gap, 0.3 * tolerance) / len(primal)
        dx, dz = newton.direction(goal - primal * dual - dx * dz)
        primal = primal + _TO_BOUNDARY * _max_step(primal, dx) * dx
        dual = dual + _TO_BOUNDARY * _max_step(dual, dz) * dz
        # Free the Newton system, which is as large as `columns`, before building the next.
        del newton
    weights, prices = primal[:count], dual[count:]
    return weights / sum_by(groups, weights, 0)[groups], prices / prices.sum()


class _Newton:
    """The Newton system at one point, reduced to one equation for each link and factorised."""

    def __init__(
        self, columns: Floats, groups: Ints, means: sparse.csr_array, primal: Floats, dual: Floats
    ) -> None:
        count = len(groups)
        self._groups, self._dual, self._ratio = groups, dual, primal / dual
        scaling = self._ratio[:count]
        self._totals = sum_by(groups, scaling, 0)
        means.data = scaling / self._totals[groups]
        self._root = np.sqrt(scaling)
        self._centred = (means @ columns).take(groups, axis=0)
        np.subtract(columns, self._centred, out=self._centred)
        self._centred *= self._root[:, None]
        system = blas.dsyrk(1.0, self._centred.T, lower=True)
        diagonal = np.diag_indices(len(system))
        system[diagonal] = system[diagonal] * (1 + 1e-13) + self._ratio[count:]
        self._factor, self.failed = lapack.dpotrf(system, lower=True, overwrite_a=True)
        self._unit = self._solve(np.ones(len(system)))

    def direction(self, change: Floats) -> tuple[Floats, Floats]:
        """The primal and dual steps that change each product `primal * dual` by `change`."""
        count, push = len(self._groups), change / self._dual
        prices = self._solve(push[count:] + (push[:count] / self._root) @ self._centred)
        prices -= self._unit * (prices.sum() / self._unit.sum())
        shift = sum_by(self._groups, push[:count], 0) / self._totals
        reduced = self._centred @ prices / self._root + shift[self._groups]
        dual = np.concatenate([reduced, prices])
        return push - self._ratio * dual, dual

    def _solve(self, right: Floats) -> Floats:
        solution: Floats = lapack.dpotrs(self._factor, right, lower=True)[0]
        return solution


def _max_step(point: Floats, step: Floats) -> float:
    """The largest share of `step`, at most 1, that keeps `point` from going negative."""
    return 1 / max(1.0, -float((step / point).min()))
