"""What a scheme may decide at each node for each destination."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from te_core.arrays import Floats, Mask
from te_core.network import Network
from te_core.routing import igp_splits, loop_free_hops, node_totals, usable_hops


@dataclass(frozen=True, eq=False)
class Choices:
    """The plans open to a scheme. A state is one node's decision for one destination."""

    network: Network
    #: `[destination, link]`: the hops that may carry traffic.
    allowed: Mask
    #: `[destination, node]`: the states that must split as `default` does.
    fixed: Mask
    #: `[destination, link]`: loop-free splits within these choices.
    default: Floats

    @cached_property
    def fixed_hops(self) -> Mask:
        return self.allowed & self.fixed[:, self.network.tails]

    @cached_property
    def sending(self) -> Mask:
        """`[destination, node]`: the states that have a way on."""
        return node_totals(self.network, self.default) > 0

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
        return Choices(self.network, allowed, fixed, default)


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
