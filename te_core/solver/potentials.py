"""Potentials: the shortest-path cost from every node to every destination under link prices.

This is Bellman-Ford over all destinations at once. Unlike Dijkstra's algorithm, it allows other
hops for each destination, and gives a node with a forced split the mean cost of its hops.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from te_core.arrays import Floats, Ints, Mask
from te_core.model import Network

#: The cost of a forbidden hop. Infinity would give NaN when multiplied by a fraction of zero.
FORBIDDEN = 1e150
# Nodes are relaxed in blocks of at least this many numbers, where their degrees allow it:
# below that, the overhead of a numpy call outweighs the work.
_BLOCK = 6000
_MAX_SWEEPS = 400


@dataclass(frozen=True, eq=False)
class _Block:
    """Nodes of similar depth and degree. Arrays are `[exit, node]` or `[exit, node, target]`."""

    rows: slice
    #: Rows are padded to the block's highest degree by repeating a node's last link.
    links: Ints
    heads: Ints
    base_costs: Floats
    #: The other blocks, and perhaps this one, that have a link into this block.
    upstream: list[int]
    forced: Mask | None
    fractions: Floats | None


class Relaxation:
    """Computes potentials: for each state, the least mean price of reaching the destination."""

    def __init__(self, network: Network, allowed: Mask, forced: Mask, splits: Floats) -> None:
        self._size = size = len(network.nodes)
        groups = _groups(network)
        order = np.concatenate(groups)
        self._row = np.argsort(order)
        block_of = np.repeat(np.arange(len(groups)), list(map(len, groups)))[self._row]
        degrees = np.bincount(network.tails, minlength=size)
        by_tail, first = np.argsort(network.tails, kind="stable"), np.cumsum(degrees) - degrees
        forbidden, by_node = np.ascontiguousarray(~allowed.T), forced.reshape(size, size).T
        self._blocks: list[_Block] = []
        for number, nodes in enumerate(groups):
            exits = np.arange(degrees[nodes].max())[:, None]
            links = by_tail[first[nodes] + np.minimum(exits, degrees[nodes] - 1)]
            real = (exits < degrees[nodes])[:, :, None]
            averaging = by_node[nodes].any()
            start = int(self._row[nodes[0]])
            entering = block_of[network.heads] == number
            block = _Block(
                rows=slice(start, start + len(nodes)),
                links=links,
                heads=self._row[network.heads[links]],
                base_costs=forbidden[links] * FORBIDDEN,
                upstream=np.unique(block_of[network.tails[entering]]).tolist(),
                forced=by_node[nodes] if averaging else None,
                fractions=splits.T[links] * real if averaging else None,
            )
            self._blocks.append(block)
        self._averages = bool(forced.any())

    def hop_costs(self, charged: Mask) -> list[Floats]:
        """The blocks' costs for `potentials`, with 1 added on these `[destination, link]` hops."""
        per_link = np.ascontiguousarray(charged.T)
        return [block.base_costs + per_link[block.links] for block in self._blocks]

    def potentials(
        self, prices: Floats, hop_costs: list[Floats] | None = None
    ) -> tuple[Floats, float]:
        """Each state's potential, and an upper limit on how much too high any of them is.

        That limit is zero unless the cheapest routing loops through a forced split.
        """
        size, blocks = self._size, self._blocks
        hop_costs = hop_costs or [block.base_costs for block in blocks]
        costs = [
            own + prices[b.links][:, :, None] for b, own in zip(blocks, hop_costs, strict=True)
        ]
        potential = np.full((size, size), FORBIDDEN)
        potential[self._row, np.arange(size)] = 0.0
        stale = [len(block.links) > 0 for block in blocks]
        # Most paths run towards the centre and then away, so alternate the sweep's direction.
        sweep = list(range(len(blocks)))
        settled = 1 - 1e-11 if self._averages else 1.0
        for _ in range(_MAX_SWEEPS + size):
            sweep.reverse()
            for number in sweep:
                if not stale[number]:
                    continue
                stale[number] = False
                block = blocks[number]
                best, current = self._relax(block, costs[number], potential), potential[block.rows]
                if (best < (current * settled if self._averages else current)).any():
                    np.minimum(best, current, out=current)
                    for other in block.upstream:
                        stale[other] = True
            if not any(stale):
                break
        excess = 0.0
        for block, cost in zip(blocks, costs, strict=True) if any(stale) else ():
            if len(block.links):
                drop = potential[block.rows] - self._relax(block, cost, potential)
                excess = max(excess, float(drop[drop < FORBIDDEN / 1e20].max(initial=0.0)))
        return potential[self._row].T.ravel(), excess * size

    @staticmethod
    def _relax(block: _Block, costs: Floats, potential: Floats) -> Floats:
        via = potential.take(block.heads, axis=0)
        via += costs
        best: Floats = via.min(axis=0)
        if block.fractions is not None and block.forced is not None:
            np.copyto(best, np.einsum("end,end->nd", via, block.fractions), where=block.forced)
        return best


def _groups(network: Network) -> list[Ints]:
    """The nodes in blocks, from the network's centre outwards."""
    size = len(network.nodes)
    degrees = np.bincount(network.tails, minlength=size)
    ends = network.tails.astype(np.int32), network.heads.astype(np.int32)
    graph = sparse.csr_array((np.ones(len(network.links)), ends), (size, size))
    depth = csgraph.dijkstra(graph, directed=False, indices=int(degrees.argmax()), unweighted=True)
    groups: list[list[int]] = []
    for node in np.lexsort((-degrees, depth, degrees == 0)).tolist():
        if groups:
            last = groups[-1]
            width = degrees[last[0]]
            small = (len(last) + 1) * max(degrees[last].max(), degrees[node]) * size <= _BLOCK
            alike = depth[node] == depth[last[0]] and degrees[node] >= 0.7 * width
            fits = len(last) * width * size <= 8 * _BLOCK
            if (small or (alike and fits)) and (degrees[node] > 0) == (width > 0):
                last.append(node)
                continue
        groups.append([node])
    return [np.array(group) for group in groups]
