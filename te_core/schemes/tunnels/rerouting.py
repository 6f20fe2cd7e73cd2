"""Moving tunnels to wider paths, one after another."""

import math

import numpy as np

from te_core.arrays import Floats, Ints, Mask
from te_core.model import Network, Routes
from te_core.model.routing import igp_distances
from te_core.model.widest_paths import Graph, all_pairs_widths
from te_core.schemes.tunnels.paths import ROUNDING, Path, is_longer, path_of, with_paths
from te_core.schemes.tunnels.settings import TunnelSettings
from te_core.schemes.tunnels.widths import LinkUsage

# A tunnel that sends this share of its path's width is assumed to be limited by the path.
_SATURATED = 0.9
_TINY_SHARE = 1e-3
# Stray packets take less than this share of a link. They neither move a tunnel nor keep it away.
_STRAY = 1e-3


class Rerouter:
    """Moves tunnels under one set of rates. No tunnel moves onto a link in `closed`."""

    def __init__(
        self,
        network: Network,
        settings: TunnelSettings,
        routes: Routes,
        usage: LinkUsage,
        closed: Mask,
        wanted: Floats,
    ) -> None:
        self._network = network
        self._settings = settings
        self._routes = routes
        self._usage = usage
        self._closed = closed | ~network.up
        self._wanted = wanted
        self._graph = Graph.of(network)
        self._costs: list[float] = network.weights.tolist()
        self._moved: dict[int, Path] = {}

    @property
    def routes(self) -> Routes:
        """The current routes. Those that have moved have no tag."""
        self._routes, self._moved = with_paths(self._routes, self._moved), {}
        return self._routes

    @property
    def mlu(self) -> float:
        return float(self._usage.utilisation().max(initial=0.0))

    def candidates(self, among: Mask) -> Ints:
        """The tunnels that might gain from a path search, large ones on busy links first.

        An upper bound on each tunnel's gain rules out the others without a search.
        """
        network, routes, usage = self._network, self.routes, self._usage
        rates, shares = usage.rates, usage.fair_shares(1.0)
        hops = routes.links
        least = np.maximum(shares[hops], (usage.usable - usage.loads)[hops] + rates[routes.owners])
        least = np.minimum(least, usage.usable[hops])
        # A new path must be at least this wide, if this link is the tunnel's bottleneck.
        needed = least + self._settings.margin * np.minimum(least, usage.loads[hops])
        goal = np.minimum.reduceat(self._scores(needed, hops), routes.offsets[:-1])
        widest = all_pairs_widths(network, np.where(self._closed, 0.0, self._scores(shares)))
        power = 2 if self._settings.metric == "rate_per_price" else 1
        bound = widest[routes.sources, routes.destinations] * usage.weights**power + rates * power
        # Moving a tunnel is pointless if its rate is negligible on every link of its path.
        tiny = np.minimum(_TINY_SHARE * usage.loads, usage.loads / usage.counts.clip(1) / 2)
        widening = (rates > routes.along(np.minimum, tiny)) & (bound >= goal)

        found = np.flatnonzero(among & (widening | is_longer(network, routes)))
        peak = routes.along(np.maximum, usage.utilisation())[found]
        relief = rates[found] * (peak / peak.max(initial=ROUNDING)) ** 8
        return found[np.lexsort((-relief, ~widening[found]))]

    def improve(self, tunnel: int, mended: bool = False) -> bool:
        """Move the tunnel to a clearly wider path, or else to a shorter one that is as wide.

        If a link was just `mended`, an idle tunnel takes a shorter path of any width.
        """
        usage, settings = self._usage, self._settings
        source = int(self._routes.sources[tunnel])
        destination = int(self._routes.destinations[tunnel])
        path = self._moved.get(tunnel) or path_of(self._routes, tunnel)
        own, rate = list(path), float(usage.rates[tunnel])
        widths = usage.widths(tunnel, path)
        scores = self._scores(widths)
        narrowest = own[int(scores[own].argmin())]
        current, width = float(scores[narrowest]), float(widths[narrowest])
        saturated = rate >= _SATURATED * widths[own].min()
        # On a quiet link every width is close to the capacity, so compare with the load there.
        gain = settings.margin * (width if saturated else usage.loads[narrowest])
        # Only on an idle link are stray packets all that tells paths apart.
        stray = _STRAY * width if usage.loads[narrowest] <= _STRAY * width else 0.0
        limits = np.array([width + max(gain, 2 * stray), width - stray])
        goal, as_wide = self._scores(limits, np.array([narrowest] * 2)).tolist()
        returns = mended and rate <= _STRAY * width

        excluded = self._closed.copy()
        growing = saturated and (settings.elastic or settings.enforce)
        if not (growing or returns):
            # Sources that do not slow down never yield a fair share, so do not raise the MLU.
            excluded |= usage.utilisation(rate) > max(self.mlu, 2 * _STRAY)
        excluded[own] = False
        allowed = np.where(excluded, 0.0, scores).tolist()

        graph, to_go = self._graph, igp_distances(self._network)[destination].tolist()
        best = graph.width(source, destination, allowed, goal) if rate and not returns else goal
        wider = best > goal
        if not wider and self._cost(path) <= to_go[source] * (1 + ROUNDING):
            return False
        # Accept a path that is almost the widest, if it is shorter.
        least = max(goal, best - (goal - current)) if wider else as_wide
        least = ROUNDING if returns else least * (1 - ROUNDING)
        found = tuple(graph.cheapest_path(source, destination, allowed, least, self._costs, to_go))
        if not found or (not wider and self._cost(found) >= self._cost(path) * (1 - ROUNDING)):
            return False
        if growing:
            wanted = math.inf if settings.elastic else self._wanted[tunnel]
            rate = max(rate, min(wanted, widths[list(found)].min()))
        usage.move(tunnel, path, found, rate)
        self._moved[tunnel] = found
        return True

    def _cost(self, path: Path) -> float:
        return float(self._network.weights[list(path)].sum())

    def _scores(self, widths: Floats, links: Ints | slice = slice(None)) -> Floats:
        if self._settings.metric == "rate":
            return widths
        # Rate over price. By eq. 7, a link's price is its capacity over its fair rate.
        return widths**2 / self._network.capacities[links]


class HoldDown:
    """Keeps a tunnel on its new path for a while. The wait doubles if the tunnel keeps moving."""

    def __init__(self, hold: int) -> None:
        self._hold = hold
        self._waits: dict[int, tuple[int, int]] = {}

    def held(self, pairs: Ints, now: int) -> Mask:
        waiting = [pair for pair, (at, wait) in self._waits.items() if now <= at + wait]
        return np.isin(pairs, waiting)

    def moved(self, pairs: list[int], now: int) -> None:
        recent = {pair: (at, w) for pair, (at, w) in self._waits.items() if now <= at + 4 * w}
        for pair in pairs:
            wait = min(2 * recent[pair][1], 32 * self._hold) if pair in recent else self._hold
            recent[pair] = now, wait
        self._waits = recent
