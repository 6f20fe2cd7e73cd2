"""The fair rate that a tunnel would get on each link, kept current while tunnels move."""

import numpy as np

from te_core.arrays import Floats, Ints, Mask
from te_core.plan import Routes
from te_core.tunnels.aggregator import RESERVED_SHARE
from te_core.tunnels.paths import Path, link_totals

_CACHED_WEIGHTS = 32


class LinkBook:
    """Who sends how much over each link. Each move is booked before the next is considered."""

    def __init__(
        self, capacities: Floats, background: Floats, routes: Routes, rates: Floats, weights: Floats
    ) -> None:
        self.rates = rates.copy()
        self.weights = weights
        self.room: Floats = np.maximum(capacities - background, capacities * RESERVED_SHARE)
        self.loads = link_totals(routes, rates, len(capacities))
        self._capacities = capacities
        self._background = background
        sending = np.flatnonzero(rates[routes.owners] > 0)
        by_link = sending[np.argsort(routes.links[sending].astype(np.int32), kind="stable")]
        ends = np.cumsum(np.bincount(routes.links[sending], minlength=len(capacities)))
        self._members: list[Ints] = np.split(routes.owners[by_link], ends[:-1])
        self._offers: dict[float, tuple[Floats, Mask]] = {}

    def utilisation(self, extra: float = 0.0) -> Floats:
        return (self.loads + self._background + extra) / self._capacities

    def counts(self) -> Ints:
        """The tunnels that send over each link."""
        return np.array([len(members) for members in self._members], dtype=np.int64)

    def offers(self, weight: float) -> Floats:
        """The rate that each link would give a further tunnel that takes all it may."""
        if weight not in self._offers:
            if len(self._offers) == _CACHED_WEIGHTS:
                self._offers.clear()
            self._offers[weight] = np.empty_like(self.room), np.ones(len(self.room), np.bool_)
        offers, stale = self._offers[weight]
        for link in np.flatnonzero(stale).tolist():
            offers[link] = self._offer(link, weight, self._members[link])
        stale[:] = False
        return offers

    def widths(self, tunnel: int, path: Path) -> Floats:
        """`offers` as this tunnel sees them: on its own path it does not compete with itself."""
        weight = float(self.weights[tunnel])
        widths = self.offers(weight).copy()
        for link in path:
            members = self._members[link]
            widths[link] = self._offer(link, weight, members[members != tunnel])
        return widths

    def move(self, tunnel: int, old: Path, new: Path, rate: float) -> None:
        """Take a tunnel off one path and put it on another, where it sends at `rate`."""
        for link in old:
            self._members[link] = self._members[link][self._members[link] != tunnel]
        for link in new:
            self._members[link] = np.append(self._members[link], tunnel)
        self.loads[list(old)] -= self.rates[tunnel]
        self.loads[list(new)] += rate
        self.rates[tunnel] = rate
        for _, stale in self._offers.values():
            stale[[*old, *new]] = True

    def _offer(self, link: int, weight: float, others: Ints) -> float:
        rates, weights = self.rates[others], self.weights[others]
        per_weight = rates / weights
        spare = float(self.room[link] - rates.sum())
        # Only flows above the level that the spare alone gives can be made to yield.
        above = np.flatnonzero(per_weight * weight > spare)
        if not len(above):
            return spare
        above = above[np.argsort(-per_weight[above])]
        levels = (spare + np.cumsum(rates[above])) / (weight + np.cumsum(weights[above]))
        return weight * float(levels.max())
