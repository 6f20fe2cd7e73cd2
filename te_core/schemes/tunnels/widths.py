"""The fair rate that a tunnel would get on each link, kept current while tunnels move."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csc_array, csr_array

from te_core.arrays import Floats, Ints, Mask
from te_core.model import Routes
from te_core.schemes.tunnels.aggregator import RESERVED_SHARE
from te_core.schemes.tunnels.paths import Path, link_totals

_CACHED_WEIGHTS = 32


class LinkUsage:
    """The tunnels and load on each link. `move` updates them, so each move sees those before it."""

    def __init__(
        self, capacities: Floats, background: Floats, routes: Routes, rates: Floats, weights: Floats
    ) -> None:
        self.rates = rates.copy()
        self.weights = weights
        self.usable: Floats = np.maximum(capacities - background, capacities * RESERVED_SHARE)
        self.loads = link_totals(routes, rates, len(capacities))
        self._capacities = capacities
        self._background = background
        # A link of a large network carries 100,000 tunnels. Most queries need only these totals, so
        # a link's list of tunnels is built and updated only on demand.
        hop_rates = rates[routes.owners]
        self.counts = np.bincount(routes.links[hop_rates > 0], minlength=len(capacities))
        self._largest = np.zeros(len(capacities))
        np.maximum.at(self._largest, routes.links, hop_rates / weights[routes.owners])
        self._routes = routes
        self._by_link: csc_array | None = None
        self._members: dict[int, Ints] = {}
        self._changes: dict[int, dict[int, bool]] = defaultdict(dict)
        self._fair_shares: dict[float, tuple[Floats, Mask]] = {}

    def utilisation(self, extra: float = 0.0) -> Floats:
        return (self.loads + self._background + extra) / self._capacities

    def fair_shares(self, weight: float) -> Floats:
        """The rate that each link would give to one more tunnel, with unlimited demand."""
        if weight not in self._fair_shares:
            if len(self._fair_shares) == _CACHED_WEIGHTS:
                self._fair_shares.clear()
            shares = np.empty_like(self.usable)
            self._fair_shares[weight] = shares, np.ones(len(shares), np.bool_)
        shares, stale = self._fair_shares[weight]
        for link in np.flatnonzero(stale).tolist():
            shares[link] = self._fair_share(link, weight)
        stale[:] = False
        return shares

    def widths(self, tunnel: int, path: Path) -> Floats:
        """`fair_shares` for this tunnel, leaving out its own traffic on its current path."""
        weight = float(self.weights[tunnel])
        widths = self.fair_shares(weight).copy()
        for link in path:
            widths[link] = self._fair_share(link, weight, without=tunnel)
        return widths

    def move(self, tunnel: int, old: Path, new: Path, rate: float) -> None:
        """Take a tunnel off one path and put it on another, where it sends at `rate`."""
        for path, present in ((old, False), (new, True)):
            for link in path:
                self._changes[link][tunnel] = present
            self.counts[list(path)] += (1 if present else -1) * (rate > 0)
        self._largest[list(new)] = np.maximum(self._largest[list(new)], rate / self.weights[tunnel])
        self.loads[list(old)] -= self.rates[tunnel]
        self.loads[list(new)] += rate
        self.rates[tunnel] = rate
        for _, stale in self._fair_shares.values():
            stale[[*old, *new]] = True

    def _fair_share(self, link: int, weight: float, without: int = -1) -> float:
        spare = float(self.usable[link] - self.loads[link])
        if without >= 0:
            spare += float(self.rates[without])
        # Only tunnels that send more, per unit of weight, than the spare would give must slow down.
        if self._largest[link] * weight <= spare:
            return spare
        others = self._tunnels_on(link)
        others = others[self.rates[others] * weight > spare * self.weights[others]]
        others = others[others != without]
        others = others[np.argsort(-self.rates[others] / self.weights[others])]
        yielded, sharing = np.cumsum(self.rates[others]), np.cumsum(self.weights[others])
        return float(np.max(weight * (spare + yielded) / (weight + sharing), initial=spare))

    def _tunnels_on(self, link: int) -> Ints:
        if link not in self._members:
            if self._by_link is None:
                routes = self._routes
                crossings = np.ones(len(routes.links), np.bool_), routes.links, routes.offsets
                self._by_link = csr_array(crossings, shape=(len(routes), len(self.usable))).tocsc()
            start, end = self._by_link.indptr[link : link + 2]
            self._members[link] = self._by_link.indices[start:end].astype(np.int64)
        for tunnel, present in self._changes.pop(link, {}).items():
            rest = self._members[link][self._members[link] != tunnel]
            self._members[link] = np.append(rest, tunnel) if present else rest
        return self._members[link]
