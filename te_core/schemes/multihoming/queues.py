"""Delay and loss of a drop-tail queue against its utilisation.

The curves solve the GI/M/1/K queue exactly at sample utilisations, and are linear in between.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.special import gammaincc, gammaln

from te_core.arrays import Floats

Arrivals = Literal["poisson", "pareto"]

#: The paper's link: packets of 558 bytes on average, at 100 Mbit/s.
SERVICE_TIME = 558 * 8 / 100e6
PARETO_SHAPE = 1.5

_NEGLIGIBLE = 1e-15

_SAMPLES = np.concatenate(
    [
        np.arange(10, 80, 10) / 100,
        np.arange(80, 90, 2) / 100,
        np.arange(90, 110) / 100,
        np.arange(110, 130, 2) / 100,
        np.arange(130, 201, 5) / 100,
    ]
)
# At these utilisations the link carries as much as at the last sample, and drops the rest.
_SATURATED = np.geomspace(2.2, 1e6, 60)


@dataclass(frozen=True, eq=False)
class QueueCurve:
    """The mean wait in seconds, and the share of packets lost, at rising utilisations."""

    utilisations: Floats
    waits: Floats
    losses: Floats

    def wait(self, utilisation: Floats) -> Floats:
        return np.interp(utilisation, self.utilisations, self.waits)

    def loss(self, utilisation: Floats) -> Floats:
        return np.interp(utilisation, self.utilisations, self.losses)


@lru_cache(maxsize=8)
def queue_curve(arrivals: Arrivals, buffer: float) -> QueueCurve:
    """The curve of a link whose buffer takes `buffer` seconds to drain."""
    places = max(2, round(buffer / SERVICE_TIME))
    waits, losses = np.transpose([solve_queue(arrivals, load, places) for load in _SAMPLES])
    carried = _SAMPLES[-1] * (1 - losses[-1])
    return QueueCurve(
        np.concatenate([[0.0], _SAMPLES, _SATURATED]),
        np.concatenate([[0.0], waits, np.full(len(_SATURATED), waits[-1])]) * SERVICE_TIME,
        np.concatenate([[0.0], losses, 1 - carried / _SATURATED]),
    )


def solve_queue(arrivals: Arrivals, utilisation: float, places: int) -> tuple[float, float]:
    """The mean wait in service times and the loss, with room for `places` packets.

    Seen by arrivals, the queue's length crosses each level as often upwards as downwards. It
    rises by one at most, so each length's probability follows from those of the longer ones.
    """
    more_than = _services_exceed(arrivals, utilisation, places)
    # `weights[n]` is proportional to the chance that an arrival finds n packets.
    weights = np.zeros(places + 1)
    weights[places] = 1.0
    for found in range(places - 1, -1, -1):
        falls = weights[found + 1 : places] @ more_than[1 : places - found]
        # An arrival at a full queue is dropped, so the length does not change.
        falls += weights[places] * more_than[places - found - 1]
        weights[found] = falls / (1 - more_than[0])
        if weights[found] > 1 / _NEGLIGIBLE:
            # The queue practically never fills, so a shorter buffer gives the same result.
            weights = weights[found:]
            break
        if weights[found] < _NEGLIGIBLE:
            break
    admitted = weights[:-1]
    wait = admitted @ np.arange(len(admitted)) / admitted.sum()
    return float(wait), float(weights[-1] / weights.sum())


def _services_exceed(arrivals: Arrivals, utilisation: float, count: int) -> Floats:
    """For each k below `count`, the chance that a busy link sends over k packets in one gap."""
    k = np.arange(count, dtype=np.float64)
    if arrivals == "poisson":
        return np.asarray((1 + utilisation) ** -(k + 1))
    # The gap outlasts k + 1 services, whose total G is gamma distributed, with chance
    # E[min(1, (shortest / G) ** shape)].
    shortest = (PARETO_SHAPE - 1) / PARETO_SHAPE / utilisation
    order = k[1:] + 1 - PARETO_SHAPE
    moments = np.exp(gammaln(order) - gammaln(k[1:] + 1)) * gammaincc(order, shortest)
    # For k = 0 the order is negative, so step down from k = 1 by the gamma function's recurrence.
    below = 1 - PARETO_SHAPE
    first = (moments[0] - shortest**below * np.exp(-shortest)) / below
    tail = shortest**PARETO_SHAPE * np.concatenate([[first], moments])
    return np.asarray(1 - gammaincc(k + 1, shortest) + tail)
