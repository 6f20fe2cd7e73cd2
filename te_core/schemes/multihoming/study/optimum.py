"""The cost of a split, and the least cost that any split can have."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from te_core.arrays import Floats
from te_core.errors import SolverError
from te_core.schemes.multihoming.flow_model import FlowModel
from te_core.schemes.multihoming.projection import rescaled, virtual_delay
from te_core.schemes.multihoming.queues import QueueCurve

#: Virtual delay is infinite at a loss of one half, so costs cap the loss at this value.
WORST_LOSS = 0.49

_HIGHEST_UTILISATION = 1.9


class Optimum(NamedTuple):
    fractions: Floats
    #: No split costs less, up to the curve's linear pieces. Tight where link costs are convex.
    bound: float


def queue_cost(curve: QueueCurve, utilisation: Floats) -> Floats:
    """The virtual delay that a link's queue adds."""
    return virtual_delay(curve.wait(utilisation), np.minimum(curve.loss(utilisation), WORST_LOSS))


def total_cost(model: FlowModel, fractions: Floats) -> float:
    """Load times virtual delay, summed over links: bit/s times seconds."""
    network, loads = model.paths.network, model.loads(fractions)
    return float(loads @ (network.delays + queue_cost(model.curve, loads / network.capacities)))


def global_optimum(model: FlowModel) -> Optimum:
    """Minimise `total_cost`, with each link's cost replaced by its convex envelope.

    The envelope is piecewise linear, so this is a linear programme. A link's utilisation is a sum
    of one variable a piece, and the cheaper pieces fill first.
    """
    paths, capacities = model.paths, model.paths.network.capacities
    starts, widths, slopes = _convex_pieces(model.curve)
    highest = model.loads(np.ones(len(paths))) / capacities
    links, pieces = np.nonzero(starts <= highest[:, None])
    filling = sparse.csr_array(
        (np.ones(len(links)), (links, np.arange(len(links)))), shape=(len(capacities), len(links))
    )
    summing = sparse.csr_array((np.ones(len(paths)), (paths.pair, np.arange(len(paths)))))
    # Rates in units of the smallest capacity, and delays in milliseconds, suit the tolerances.
    unit = capacities.min()
    sizes = capacities[links] / unit
    carrying = paths.crossings @ sparse.diags_array(model.rates / unit)
    result = linprog(
        np.concatenate([model.rates / unit * paths.propagation, slopes[pieces]]) * 1e3,
        A_eq=sparse.block_array([[carrying, -filling], [summing, None]]),
        b_eq=np.concatenate([-model.background / unit, np.ones(len(paths.starts))]),
        bounds=[(0, 1)] * len(paths) + [(0, width) for width in widths[pieces] * sizes],
    )
    if not result.success:
        raise SolverError(f"no global optimum was found: {result.message}")
    fractions = rescaled(paths, np.maximum(result.x[: len(paths)], 0), paths.even)
    bound = result.fun / 1e3 * unit + model.background @ paths.network.delays
    return Optimum(fractions, float(bound))


def _convex_pieces(curve: QueueCurve) -> tuple[Floats, Floats, Floats]:
    """The start, width and slope of each piece under utilisation times `queue_cost`."""
    samples = curve.utilisations[curve.utilisations < _HIGHEST_UTILISATION]
    # The product is not linear between the curve's samples, so add their midpoints.
    points = np.interp(np.arange(0, len(samples) - 1, 0.5), np.arange(len(samples)), samples)
    costs = points * queue_cost(curve, points)
    corners = [0]
    while (last := corners[-1]) < len(points) - 1:
        rises = (costs[last + 1 :] - costs[last]) / (points[last + 1 :] - points[last])
        corners.append(last + 1 + int(np.argmin(rises)))
    widths = np.diff(points[corners])
    return points[corners[:-1]], widths, np.diff(costs[corners]) / widths
