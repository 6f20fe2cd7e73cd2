"""A simulated network with packet loss and stale counters, for testing fault location.

It shares no code with the aggregator, so that it checks the aggregator's predictions independently.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from te_core.arrays import Floats
from te_core.model import Delivery, Network, Observation, Route
from te_core.schemes.base import Proposal, Scheme
from te_core.schemes.planning import propose

#: How stale a switch's counters are when read. `stepped`: all advance together, and the reading
#: is spread over a few hundredths of a second. `independent`: anything up to a step, each time.
Skew = Literal["none", "stepped", "independent"]

_PACKET_BITS = 8000
_STEP = 0.5
_READING_SECONDS = 0.02


class Simulation:
    """Runs a scheme in closed loop. `silent_loss` maps links to the share that each drops."""

    def __init__(
        self,
        network: Network,
        scheme: Scheme[Any],
        seed: int = 0,
        skew: Skew = "stepped",
        interval: float = 2.0,
    ) -> None:
        self.network = network
        self.scheme = scheme
        self.silent_loss: dict[int, float] = {}
        self._random = np.random.default_rng(seed)
        self._skew = skew
        self._interval = interval
        self._time = 0.0
        self._uncounted: Mapping[tuple[int, int, int], Delivery] = {}
        size = len(network.nodes)
        self._unmeasured = np.zeros((size, size))
        self.proposal = propose(scheme, network, Observation(np.zeros((size, size))))

    def run(self, demands: Floats) -> Proposal:
        """Carry these demands for one interval, and return the scheme's next proposal."""
        routes = list(self.proposal.plan.routes)
        limits = self.proposal.rate_limits
        rates = [min(demands[route[:2]], limits.get(route[:2], np.inf)) for route in routes]
        passing = self._passing(routes, rates)
        late = self._staleness() / self._interval

        counts: dict[tuple[int, int, int], Floats] = defaultdict(lambda: np.zeros(2))
        for key, carried in self._uncounted.items():
            counts[key] += carried
        uncounted = {}
        for route, rate in zip(routes, rates, strict=True):
            key = route.source, route.destination, route.tag
            sent = self._random.poisson(rate * self._interval / _PACKET_BITS)
            both = np.array([sent, self._random.binomial(sent, passing[list(route.links)].prod())])
            unseen = np.floor(both * late[[route.source, route.destination]])
            counts[key] += both - unseen
            uncounted[key] = Delivery(*unseen)
        unmeasured = demands * late[:, None]
        measured = demands - unmeasured + self._unmeasured
        self._uncounted, self._unmeasured = uncounted, unmeasured

        self._time += self._interval
        observation = Observation(measured, self._time, self._interval, True, self.proposal.plan)
        deliveries = {key: Delivery(*both.tolist()) for key, both in counts.items()}
        self.proposal = propose(
            self.scheme, self.network, replace(observation, deliveries=deliveries)
        )
        return self.proposal

    def _passing(self, routes: list[Route], rates: list[float]) -> Floats:
        """The share that each link delivers, with full queues dropping in proportion."""
        capacities = self.network.capacities
        surviving = np.array([1 - link.loss for link in self.network.links])
        for link, loss in self.silent_loss.items():
            surviving[link] *= 1 - loss
        served = np.ones(len(capacities))
        for _ in range(40):
            loads, delivering = [0.0] * len(capacities), (served * surviving).tolist()
            for route, rate in zip(routes, rates, strict=True):
                for link in route.links:
                    loads[link] += rate
                    rate *= delivering[link]
            wanted = capacities / np.maximum(loads, capacities)
            if np.allclose(wanted, served, atol=1e-4):
                break
            served = (served + wanted) / 2
        delivered: Floats = served * surviving
        return delivered

    def _staleness(self) -> Floats:
        size = len(self.network.nodes)
        if self._skew == "independent":
            return self._random.uniform(0, _STEP, size)
        if self._skew == "stepped":
            age, delays = self._random.uniform(0, _STEP), self._random.random(size)
            # A switch that is read just after the next step is a whole step ahead of the others.
            return np.where(age + delays * _READING_SECONDS > _STEP, 0.0, age)
        return np.zeros(size)
