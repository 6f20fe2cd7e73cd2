"""One shortest path for each pair, under any link weights."""

import numpy as np

from te_core.arrays import Floats, Ints
from te_core.model.network import Network
from te_core.model.routing import shortest_hops

#: Pads a row of links after the end of its path.
END = -1


class PathFinder:
    """Finds shortest paths in one network, under any weights.

    A tag selects one next hop, so equal-cost ties must be broken. Each destination ranks the links
    in its own fixed random order. That spreads destinations over equal-cost paths, and a link
    failure changes only the paths that crossed the link.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        links = np.tile(np.arange(len(network.links)), (len(network.nodes), 1))
        self._ranks = np.random.default_rng(0).integers(1 << 30, size=links.shape) << 32 | links

    def paths(self, weights: Floats) -> Ints:
        """`[source, destination, hop]`: the links of each path, padded with `END`."""
        network, size = self._network, len(self._network.nodes)
        destinations, links = np.nonzero(shortest_hops(network, weights))
        best = np.full(size * size, -1, dtype=np.int64)
        np.maximum.at(
            best, network.tails[links] * size + destinations, self._ranks[destinations, links]
        )
        # Finished paths stay in one extra, last state, which END (-1) indexes.
        exits = np.append(np.where(best < 0, END, best & 0xFFFFFFFF), END)
        onward = np.append(network.heads, 0)[exits] * size + np.arange(len(exits)) % size
        onward[exits == END] = END
        hops, states = [exits[:-1]], onward[:-1]
        while (hop := exits[states]).max() != END:
            hops.append(hop)
            states = onward[states]
        return np.stack(hops, axis=1).reshape(size, size, len(hops))
