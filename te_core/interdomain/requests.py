"""Poisson requests for bandwidth, whose hot spots move round the network."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from te_core.errors import InputError
from te_core.interdomain.abstraction import abstract, border_pairs
from te_core.model import Network
from te_core.model.single_paths import END, PathFinder
from te_core.model.widest_paths import Graph, idle_bandwidths

# The smallest request of each kind, as a share of the largest.
_SMALLEST = 0.1
_MAX_REQUESTS = 5_000_000


class Workload(BaseModel):
    """Times are seconds. Sizes are shares of the idle bandwidth between border nodes."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    duration: float = Field(2000.0, gt=0, description="The measured time of one run.")
    holding: float = Field(100.0, gt=0, description="The mean time for which a request is held.")
    transit_share: float = Field(0.25, gt=0, le=1, description="Of the offered traffic.")
    transit_size: float = Field(0.2, gt=0, le=1, description="The largest transit request.")
    local_size: float = Field(0.04, gt=0, le=1, description="The largest local request.")
    swing: float = Field(0.8, ge=0, le=1, description="How far a node's weight moves from 1.")
    cycle: float = Field(1000.0, gt=0, description="The period with which weights vary.")

    @property
    def warm_up(self) -> float:
        """The time before zero, in which the network fills."""
        return 3 * self.holding


class Request(NamedTuple):
    time: float
    holding: float
    size: float
    #: The IGP path of a local request. A transit request has none yet.
    path: tuple[int, ...]
    #: The position of a transit request's pair among the border pairs.
    pair: int


def draw_requests(
    network: Network, workload: Workload, load: float, random: np.random.Generator
) -> list[Request]:
    """Requests in order of time, which offer on average `load` times the network's capacity."""
    borders = border_pairs(network)
    idle = np.array(abstract(Graph.of(network), borders, idle_bandwidths(network)).widths)
    if not idle.any():
        raise InputError("the study needs two border nodes with a path between them")
    paths = PathFinder(network).paths(network.weights)
    hops = (paths != END).sum(axis=2)
    phases = random.uniform(0, 2 * np.pi, (2, len(network.nodes)))
    start, span = -workload.warm_up, workload.warm_up + workload.duration
    requests = []
    for transit, pairs, share, largest in (
        (True, np.array(borders), workload.transit_share, workload.transit_size),
        (False, np.argwhere(hops), 1 - workload.transit_share, workload.local_size),
    ):
        largest *= float(np.median(idle[idle > 0]))
        occupancy = largest * (1 + _SMALLEST) / 2 * hops[tuple(pairs.T)].mean() * workload.holding
        expected = share * load * network.capacities[network.up].sum() / occupancy * span
        if expected > _MAX_REQUESTS:
            raise InputError(
                f"one run would need {expected:.3g} requests; "
                "lower the load or the duration, or raise the requests' sizes"
            )
        # Thinning: draw at the highest rate that the weights can reach, and keep a share.
        peak = (1 + workload.swing) ** 2
        times = start + span * random.random(random.poisson(expected * peak))
        chosen = random.integers(len(pairs), size=len(times))
        angles = 2 * np.pi * times / workload.cycle + np.take_along_axis(phases, pairs[chosen].T, 1)
        weights = (1 + workload.swing * np.sin(angles)).prod(axis=0)
        kept = random.random(len(times)) * peak < weights
        routes = [() if transit else tuple(paths[s, d, : hops[s, d]].tolist()) for s, d in pairs]
        requests += [
            Request(time, holding, size, routes[pair], pair)
            for time, holding, size, pair in zip(
                times[kept].tolist(),
                random.exponential(workload.holding, kept.sum()).tolist(),
                (largest * random.uniform(_SMALLEST, 1, kept.sum())).tolist(),
                chosen[kept].tolist(),
                strict=True,
            )
        ]
    return sorted(requests)
