"""What a scheme may decide at each node for each destination."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from te_core.arrays import Floats, Mask, sum_by
from te_core.model import Network, Plan, igp_splits, verify
from te_core.model.routing import igp_distances, loop_free_hops, usable_hops
from te_core.solver.hops import Hops
from te_core.solver.potentials import Relaxation


@dataclass(frozen=True, eq=False)
class Choices:
    """The plans that a scheme may choose from. A state is a (destination, node) pair."""

    network: Network
    #: `[destination, link]`: the hops that may carry traffic.
    allowed: Mask
    #: `[destination, node]`: the states that must split as `default` does.
    fixed: Mask
    #: `[destination, link]`: loop-free splits that respect `allowed` and `fixed`.
    default: Floats

    @cached_property
    def default_hops(self) -> Hops:
        return Hops.of(self.network, self.default)

    @cached_property
    def routable(self) -> Mask:
        """By state: whether the node has a route to the destination."""
        return self.default_hops.counts > 0

    @cached_property
    def forced_splits(self) -> Mask:
        """By state: whether it is fixed and has several next hops, as at a legacy ECMP router."""
        return self.fixed.ravel() & (self.default_hops.counts > 1)

    @cached_property
    def relaxation(self) -> Relaxation:
        return Relaxation(self.network, self.allowed, self.forced_splits, self.default)

    def pinned(self, pins: Mapping[tuple[int, int], Mapping[int, float]]) -> "Choices":
        """These choices with some splits fixed, by (node, destination)."""
        if not pins:
            return self
        allowed, fixed, default = self.allowed.copy(), self.fixed.copy(), self.default.copy()
        for (node, destination), fractions in pins.items():
            exits = list(self.network.outgoing[node])
            default[destination, exits] = 0.0
            default[destination, list(fractions)] = list(fractions.values())
            allowed[destination, exits] = default[destination, exits] > 0
            fixed[destination, node] = True
        for row in {destination for _, destination in pins}:
            _reroute_around_loops(self.network, row, allowed[row], fixed[row], default[row])
        verify(self.network, Plan(default))
        return Choices(self.network, allowed, fixed, default)

    def without(self, hops: Hops) -> "Choices":
        """These choices with `hops` forbidden. `default` must not use any of them."""
        allowed = self.allowed.copy()
        allowed[hops.destinations, hops.links] = False
        return Choices(self.network, allowed, self.fixed, self.default)

    def avoiding(self, destination: int, link: int) -> "Choices | None":
        """These choices with one hop forbidden, or None if every loop-free plan needs that hop."""
        node = self.network.tails[link]
        if self.fixed[destination, node]:
            return None
        allowed, default = self.allowed.copy(), self.default.copy()
        allowed[destination, link] = False
        if default[destination, link]:
            default[destination, self.network.tails == node] = 0.0
        rows = allowed[destination], self.fixed[destination], default[destination]
        if not _reroute_around_loops(self.network, destination, *rows):
            return None
        return Choices(self.network, allowed, self.fixed, default)

    def nearest(self, splits: Floats | None) -> Hops:
        """The parts of `splits` that these choices allow, completed from `default`."""
        if splits is None or splits.shape != self.default.shape:
            return self.default_hops
        hops = Hops.of(self.network, splits)
        hops = hops[self.allowed[hops.destinations, hops.links] & ~self.fixed.ravel()[hops.starts]]
        hops = hops.normalised().filled_from(self.default_hops)
        looping = hops.destinations[hops.on_cycles]
        if len(looping):
            return hops[~np.isin(hops.destinations, looping)].filled_from(self.default_hops)
        return hops


@lru_cache(maxsize=2)
def any_hop(network: Network) -> Choices:
    """Any usable next hop at any node."""
    fixed = np.zeros((len(network.nodes),) * 2, dtype=np.bool_)
    return Choices(network, usable_hops(network), fixed, igp_splits(network))


@lru_cache(maxsize=2)
def loop_free_at_controlled(network: Network) -> Choices:
    """Loop-free next hops at controlled nodes, and even ECMP at all others."""
    igp = igp_splits(network)
    allowed = np.where(network.controlled[network.tails], loop_free_hops(network), igp > 0)
    return Choices(network, allowed, np.tile(~network.controlled, (len(network.nodes), 1)), igp)


def _reroute_around_loops(
    network: Network, destination: int, allowed: Mask, fixed: Mask, splits: Floats
) -> bool:
    """Edit one destination's `splits` at free nodes to remove loops. False if that fails."""
    tails, heads = network.tails, network.heads
    cost = igp_distances(network)[destination]
    while True:
        # A node is safe once it has hops and they all lead to safe nodes.
        unsafe = np.isfinite(cost) & (cost > 0)
        stranded = unsafe & (sum_by(tails, splits, len(cost)) == 0)
        while True:
            still = stranded | (sum_by(tails, splits * unsafe[heads], len(cost)) > 0)
            if (still == unsafe).all():
                break
            unsafe = still
        safe_exits = np.flatnonzero(allowed & unsafe[tails] & ~fixed[tails] & ~unsafe[heads])
        if not len(safe_exits):
            return not unsafe.any()
        hops = Hops.of(network, splits[None])
        faulty = np.append(hops.starts[hops.on_cycles], np.flatnonzero(stranded))
        uninvolved = ~np.isin(tails[safe_exits], faulty)
        length = network.weights[safe_exits] + cost[heads[safe_exits]]
        link = safe_exits[np.lexsort((length, uninvolved))[0]]
        splits[tails == tails[link]] = 0.0
        splits[link] = 1.0
