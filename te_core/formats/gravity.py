"""Synthetic demands from the gravity model."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from te_core.arrays import Floats
from te_core.formats.raw_topology import UNLIMITED
from te_core.model import Network, Plan, evaluate
from te_core.model.routing import reachable

_INTERVALS_A_DAY = 24
_DAILY_SWING = 0.3
_NOISE = 0.1


def gravity(network: Network, seed: int = 0, mlu: float = 0.9) -> Floats:
    """Demands in proportion to a mass at each end, scaled to cause `mlu` on shortest paths.

    A node's masses are its attached capacity times exponential random numbers, so a site on a
    thin link does not decide the MLU alone. Nodes with no edge port, and pairs that no path joins,
    get no demand.
    """
    random = np.random.default_rng(seed)
    size = len(network.nodes)
    # A virtual link counts as the fastest real one, or its ends would have all the traffic.
    fastest = network.capacities[network.capacities != UNLIMITED].max(initial=0.0) or UNLIMITED
    capacities = np.minimum(network.capacities / fastest, 1.0)
    has_users = np.array([n.role != "provider" and n.attachments != () for n in network.nodes])
    sent, received = (
        np.bincount(ends, capacities, size) * has_users * random.exponential(size=size)
        for ends in (network.tails, network.heads)
    )
    demands: Floats = np.outer(sent, received) * reachable(network)
    np.fill_diagonal(demands, 0.0)
    caused = evaluate(network, Plan.igp(network), demands).mlu
    return demands * (mlu / caused) if caused else demands


def gravity_series(network: Network, seed: int = 0, mlu: float = 0.9) -> Iterator[Floats]:
    """`gravity`'s matrix, then endless variations: a daily cycle at each source, and noise."""
    base = gravity(network, seed, mlu)
    yield base.copy()
    random = np.random.default_rng([seed, 1])
    phases = random.uniform(0, 2 * np.pi, (len(base), 1))
    for interval in count(1):
        angle = phases + 2 * np.pi * interval / _INTERVALS_A_DAY
        cycle = (1 + _DAILY_SWING * np.sin(angle)) / (1 + _DAILY_SWING * np.sin(phases))
        yield base * cycle * random.lognormal(-(_NOISE**2) / 2, _NOISE, base.shape)
