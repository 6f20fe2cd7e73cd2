"""The aggregator's map step: what a shard of tunnels contributes to each link.

A shard knows nothing of the others, and its results combine by sum or maximum, so the tunnels
can be divided in any way and the shards evaluated anywhere.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats, Ints, sum_by
from te_core.model import Routes


@dataclass(frozen=True, eq=False)
class Shard:
    """Tunnels sorted longest first. `links` has all first hops, then all second hops, and so on.

    The tunnels that have a hop `k` are thus the first `hop_counts[k]`, and one array operation
    moves them all a hop forward.
    """

    rates: Floats
    weights: Floats
    #: The part of each rate that is within the tunnel's last fair rate.
    conforming: Floats
    links: Ints
    hop_counts: tuple[int, ...]

    def arrivals(self, passing: Floats) -> Floats:
        """The rate that reaches each hop when each link lets `passing` of its load through."""
        arriving = np.empty(len(self.links))
        rates, start = self.rates, 0
        for count in self.hop_counts:
            hops = slice(start, start + count)
            arriving[hops] = rates[:count]
            rates = rates[:count] * passing[self.links[hops]]
            start += count
        return arriving

    def per_hop(self, values: Floats) -> Floats:
        """Repeat a value of each tunnel for each of its hops."""
        return np.concatenate([values[:0], *(values[:count] for count in self.hop_counts)])


class FlowTotals(NamedTuple):
    """The flows on each link. Those that use their whole share are full, and the rest partial."""

    full_weight: Floats
    full_load: Floats
    partial_load: Floats
    #: The highest rate per unit of weight.
    largest: Floats

    @classmethod
    def merged(cls, parts: Iterable["FlowTotals"]) -> "FlowTotals":
        stacked = np.array(list(parts))
        weight, full, partial, _ = stacked.sum(axis=0)
        return cls(weight, full, partial, stacked[:, -1].max(axis=0))


def make_shards(
    routes: Routes, rates: Floats, weights: Floats, conforming: Floats, count: int
) -> list[Shard]:
    """Divide the tunnels that are sending into `count` shards of similar size."""
    sending = np.flatnonzero(rates > 0)
    longest_first = sending[np.argsort(-routes.lengths[sending], kind="stable")]
    shards = []
    for number in range(count):
        tunnels = longest_first[number::count]
        starts, lengths = routes.offsets[tunnels], routes.lengths[tunnels]
        hop_counts = (len(tunnels) - np.cumsum(np.bincount(lengths))[:-1]).tolist()
        hops = [routes.links[starts[:size] + hop] for hop, size in enumerate(hop_counts)]
        links = np.concatenate([routes.links[:0], *hops])
        own = rates[tunnels], weights[tunnels], conforming[tunnels]
        shards.append(Shard(*own, links, tuple(hop_counts)))
    return shards


def map_loads(shard: Shard, *, passing: Floats) -> Floats:
    """The shard's load on each link, thinned upstream (eq. 2)."""
    return sum_by(shard.links, shard.arrivals(passing), len(passing))


def map_flows(shard: Shard, *, passing: Floats, levels: Floats) -> FlowTotals:
    """Count a flow as full where its rate per unit of weight reaches the link's level (eq. 3)."""
    size = len(passing)
    # Count at least the conforming rate: its loss upstream ends once other tunnels slow down.
    # Giving that share to others meanwhile would cause a new overload, and rates would oscillate.
    arriving = np.maximum(shard.arrivals(passing), shard.per_hop(shard.conforming))
    weights = shard.per_hop(shard.weights)
    per_weight = arriving / weights
    full = per_weight >= levels[shard.links]
    largest = np.zeros(size)
    np.maximum.at(largest, shard.links, per_weight)
    return FlowTotals(
        sum_by(shard.links, weights * full, size),
        sum_by(shard.links, arriving * full, size),
        sum_by(shard.links, arriving * ~full, size),
        largest,
    )
