"""Border tunnels: a widest path, a fair rate and a price for each pair of controlled nodes.

After Fesehaye, "Dynamic Mapping of an AS Network into A Smaller Network of Border Routers".
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from te_core.arrays import Floats, Ints, Mask
from te_core.dataplane.capabilities import Capability
from te_core.model import Network, Observation, Plan, Routes
from te_core.model.routing import igp_distances
from te_core.runner import Runner
from te_core.schemes.base import Notice, Proposal, Scheme
from te_core.schemes.tunnels.aggregator import Aggregator, LinkValues, TunnelValues
from te_core.schemes.tunnels.loss import LossLog
from te_core.schemes.tunnels.paths import is_longer, path_of, with_paths
from te_core.schemes.tunnels.provisioning import background_load, evacuate, pair_numbers, provision
from te_core.schemes.tunnels.quarantine import Quarantine
from te_core.schemes.tunnels.report import Round, describe
from te_core.schemes.tunnels.rerouting import HoldDown, Rerouter
from te_core.schemes.tunnels.settings import TunnelSettings, border_node
from te_core.schemes.tunnels.tags import TagPool
from te_core.schemes.tunnels.widths import LinkUsage

# The shortest interval, in counter updates. With fewer, a measured rate can be over 25% wrong.
_COUNTER_STEPS = 4
# The most searches for a wider path in one interval.
_SEARCHES = 256
# A large network always has some tunnel with a little to gain. `settle` stops looking when this
# many searches have not lowered the MLU by this much, and at the limit in any case.
_SETTLING_PATIENCE = 3000
_PROGRESS = 0.002
_SETTLING_LIMIT = 30_000
_SETTLING_MOVES_EACH = 8
_SETTLING_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class _Traffic:
    """The traffic of one observation, by tunnel. It does not depend on the tunnels' paths."""

    network: Network
    aggregator: Aggregator
    offered: Floats
    weights: Floats
    background: Floats

    def aggregate(
        self, routes: Routes, rates: Floats, previous: LinkValues | None
    ) -> tuple[LinkValues, TunnelValues]:
        return self.aggregator.round(routes, rates, self.weights, self.background, previous)


class Tunnels(Scheme[TunnelSettings]):
    """The paper's main node. `run` and `shard_count` say where the aggregator's map step runs."""

    settings_type = TunnelSettings
    damped = False
    # A tunnel has one path, and its counters at both ends must see all of its packets.
    corrected = False
    needs = frozenset({Capability.TAGGED_PATHS, Capability.RATE_LIMITS, Capability.PATH_COUNTERS})

    def __init__(self, settings: TunnelSettings, run: Runner = map, shard_count: int = 1) -> None:
        super().__init__(settings)
        self._run, self._shard_count = run, shard_count
        self._now = 0
        self._has_measured = False
        self._last: Round | None = None
        self._tags: TagPool | None = None
        self._searched_at: Ints | None = None
        self._distances: Floats | None = None
        self._hold_down = HoldDown(settings.hold)
        self._losses = LossLog(settings.loss_threshold, settings.counter_step)
        self._quarantine = Quarantine(settings.retry_after)

    def step(self, network: Network, observation: Observation) -> Proposal:
        # To react to a failure between intervals, the live loop repeats its last measurement.
        repeated = self._has_measured and not observation.interval
        self._has_measured |= observation.interval > 0
        routes, displaced, traffic = self._begin(network, observation)
        rates, previous = self._ingress_rates(traffic, routes)
        links, tunnels = traffic.aggregate(routes, rates, previous)

        notices = []
        free = np.zeros(len(routes), dtype=np.bool_)
        if not repeated:
            self._now += 1
            utilisation, interval = links.loads / network.capacities, traffic.aggregator.interval
            self._losses.record(network, routes, utilisation, observation.deliveries, interval)
            notices = self._quarantine.update(network, routes, self._losses, self._now)
            # Leave a tunnel that seems lossy on its path, since moving it resets its packet counts.
            free = ~self._losses.losing()

        nearer = self._nearer(network, observation, routes)
        moved = self._reroute_some(traffic, routes, rates, displaced, nearer, free)
        if moved is not routes:
            links, tunnels = traffic.aggregate(moved, rates, previous)
        return self._finish(traffic, observation, moved, rates, links, tunnels, notices)

    def settle(self, network: Network, observation: Observation) -> Proposal:
        self._now += 1
        routes, _, traffic = self._begin(network, observation)
        closed = self._quarantine.closed(len(network.links))
        routes, _ = evacuate(network, routes, closed, np.zeros(len(routes), dtype=np.bool_))
        moves = np.zeros(len(routes), dtype=np.int64)
        # A failed search is not repeated until another tunnel has moved.
        searched_after = np.full(len(routes), -1)
        total, searches, progress_at, lowest = 0, 0, 0, np.inf
        while True:
            rates = self._converge(traffic, routes)[0] if self.settings.enforce else traffic.offered
            rerouter = self._rerouter(traffic, routes, rates)
            if rerouter.mlu < lowest * (1 - _PROGRESS):
                progress_at, lowest = searches, rerouter.mlu
            if searches >= min(progress_at + _SETTLING_PATIENCE, _SETTLING_LIMIT):
                break
            queue = rerouter.candidates((searched_after < total) & (moves < _SETTLING_MOVES_EACH))
            if not len(queue):
                break
            for tunnel in _batch(queue, searched_after, max(_SEARCHES, len(routes) // 100)):
                improved = rerouter.improve(tunnel)
                moves[tunnel] += improved
                total, searches = total + improved, searches + 1
                searched_after[tunnel] = total
            routes = rerouter.routes
        return self._finish(traffic, observation, routes, *self._converge(traffic, routes), [])

    def describe(self, network: Network) -> dict[str, Any]:
        if self._last is None:
            return {}
        return describe(network, self.settings, self._last, self._quarantine.faults, self._now)

    def control_interval(self, network: Network) -> float:
        """Twice the delay of the longest tunnel, but long enough to measure rates from counters."""
        if self._last is not None:
            return self._interval(network, self._last.routes)
        idle = Observation(np.zeros((len(network.nodes),) * 2))
        return self._interval(network, provision(network, idle, Routes.of())[0])

    def _interval(self, network: Network, routes: Routes) -> float:
        longest = float(routes.along(np.add, network.delays).max(initial=0.0))
        return max(2 * longest, _COUNTER_STEPS * self.settings.counter_step)

    def _begin(self, network: Network, observation: Observation) -> tuple[Routes, Mask, _Traffic]:
        if self.settings.main_node is not None:
            border_node(network, self.settings.main_node, "main_node")
        known = self._last.routes if self._last else Routes.of()
        routes, displaced = provision(network, observation, known)
        ends = routes.sources, routes.destinations
        usual = self._last.interval if self._last and self._has_measured else None
        interval = observation.interval or usual or self._interval(network, routes)
        traffic = _Traffic(
            network,
            Aggregator(
                network.capacities, interval, self.settings.buffer, self._run, self._shard_count
            ),
            observation.pins.capped(observation.demands)[ends].astype(np.float64),
            self.settings.weight_matrix(network)[ends],
            background_load(network, observation, routes),
        )
        return routes, displaced, traffic

    def _ingress_rates(self, traffic: _Traffic, routes: Routes) -> tuple[Floats, LinkValues | None]:
        """The rates that entered the tunnels, and the link values that were then in force."""
        if self._last is not None:
            return np.minimum(traffic.offered, self._limits(traffic, routes)), self._last.links
        if self.settings.enforce:
            # Meters may remain from before a restart. Assume that they hold the steady-state rates.
            return self._converge(traffic, routes)[:2]
        return traffic.offered, None

    def _limits(self, traffic: _Traffic, routes: Routes) -> Floats:
        """The rate that each tunnel's meter was last set to."""
        limits = np.full(len(traffic.network.nodes) ** 2, np.inf)
        if self._last is not None:
            limits[pair_numbers(traffic.network, self._last.routes)] = self._last.limits
        return limits[pair_numbers(traffic.network, routes)]

    def _converge(
        self, traffic: _Traffic, routes: Routes
    ) -> tuple[Floats, LinkValues, TunnelValues]:
        """The rates and values that rounds converge to, with paths and offered traffic fixed."""
        rates = traffic.offered
        links, tunnels = traffic.aggregate(routes, rates, None)
        for _ in range(_SETTLING_ROUNDS):
            if self.settings.enforce:
                rates = np.minimum(traffic.offered, tunnels.fair_rates)
            before = links
            links, tunnels = traffic.aggregate(routes, rates, before)
            if np.allclose(links.fair_rates, before.fair_rates, rtol=1e-7, atol=0):
                break
        return rates, links, tunnels

    def _rerouter(self, traffic: _Traffic, routes: Routes, rates: Floats) -> Rerouter:
        network = traffic.network
        usage = LinkUsage(network.capacities, traffic.background, routes, rates, traffic.weights)
        closed = self._quarantine.closed(len(network.links))
        return Rerouter(network, self.settings, routes, usage, closed, traffic.offered)

    def _nearer(self, network: Network, observation: Observation, routes: Routes) -> Mask:
        """The tunnels on a longer path whose ends a change of the network has brought closer."""
        before, self._distances = self._distances, igp_distances(network)
        ends = routes.destinations, routes.sources
        longer = is_longer(network, routes)
        if before is None:
            # A first step between intervals answers a change that this object did not see.
            return longer & (not observation.interval)
        return longer & np.less(self._distances[ends], before[ends])

    def _reroute_some(
        self,
        traffic: _Traffic,
        routes: Routes,
        rates: Floats,
        displaced: Mask,
        nearer: Mask,
        free: Mask,
    ) -> Routes:
        network, now = traffic.network, self._now
        pairs = pair_numbers(network, routes)
        trials = self._quarantine.trials(network, routes)
        testing = np.isin(np.arange(len(routes)), list(trials))
        routes = with_paths(routes, {t: p for t, p in trials.items() if p != path_of(routes, t)})
        closed = self._quarantine.closed(len(network.links))
        routes, evacuated = evacuate(network, routes, closed, testing)
        rerouter = self._rerouter(traffic, routes, rates)

        # Tunnels displaced by a fault get their best path now, and do not count towards `moves`.
        forced = np.union1d(np.flatnonzero(displaced & ~testing), evacuated)
        for tunnel in forced[np.argsort(-rates[forced], kind="stable")][:_SEARCHES].tolist():
            rerouter.improve(tunnel)
        moved = forced.tolist()
        # A mended link is tried at once too, since no measurement need follow.
        returning = np.flatnonzero(nearer & ~testing)[:_SEARCHES].tolist()
        returned = [tunnel for tunnel in returning if rerouter.improve(tunnel, mended=True)]

        free = free & ~testing & ~self._hold_down.held(pairs, now)
        free[moved + returned] = False
        if self._searched_at is None:
            self._searched_at = np.zeros(len(network.nodes) ** 2, dtype=np.int64)
        for tunnel in _batch(rerouter.candidates(free), self._searched_at[pairs], _SEARCHES):
            if len(moved) - len(forced) == self.settings.moves:
                break
            self._searched_at[pairs[tunnel]] = now
            if rerouter.improve(tunnel):
                moved.append(tunnel)
        self._hold_down.moved(pairs[moved].tolist(), now)
        return rerouter.routes

    def _finish(
        self,
        traffic: _Traffic,
        observation: Observation,
        routes: Routes,
        rates: Floats,
        links: LinkValues,
        tunnels: TunnelValues,
        notices: list[Notice],
    ) -> Proposal:
        network = traffic.network
        self._tags = self._tags or TagPool(len(network.nodes))
        if observation.installed is not None:
            self._tags.hold(observation.installed.routes, observation.deliveries)
        routes = self._tags.label(routes)
        limits = self._limits(traffic, routes)
        if self.settings.enforce:
            # Do not rewrite a meter that is near the fair rate and far above the tunnel's traffic.
            close = abs(limits - tunnels.fair_rates) < tunnels.fair_rates / 4
            limits = np.where(close & (traffic.offered < limits / 2), limits, tunnels.fair_rates)
        self._last = Round(
            time=observation.time,
            interval=traffic.aggregator.interval,
            routes=routes,
            weights=traffic.weights,
            offered=traffic.offered,
            rates=rates,
            limits=limits,
            links=links,
            tunnels=tunnels,
            losses=self._quarantine.losses(routes, len(network.links)),
        )
        meters = {}
        if self.settings.enforce:
            ends = zip(routes.sources.tolist(), routes.destinations.tolist(), strict=True)
            meters = dict(zip(ends, limits.tolist(), strict=True))
        return Proposal(Plan.from_routes(network, routes), None, meters, tuple(notices))


def _batch(queue: Ints, last_searched: Ints, size: int) -> list[int]:
    """Half from the head of the queue, and half from those of the rest that have waited longest."""
    head, rest = queue[: size // 2], queue[size // 2 :]
    waiting = rest[np.argsort(last_searched[rest], kind="stable")[: size // 2]]
    return [*head.tolist(), *waiting.tolist()]
