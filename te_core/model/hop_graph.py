"""The next hops of all destinations as one graph, topologically sorted to compute loads."""

import numpy as np

from te_core.arrays import Floats, Ints, cells, spans
from te_core.model.network import Network


class HopGraph:
    """The (destination, link) hops that `splits` uses, as edges between states.

    A state is `destination * node count + node`. `levels` lists the hops so that each comes after
    all hops into the state that it leaves. Hops on or after a cycle are in no level.
    """

    def __init__(self, network: Network, splits: Floats) -> None:
        self._size = size = len(network.nodes)
        by_tail = np.argsort(network.tails, kind="stable")
        self.destinations, columns = cells((splits > 0).take(by_tail, axis=1))
        self.links: Ints = by_tail[columns]
        self.fractions: Floats = splits[self.destinations, self.links]
        self.starts: Ints = self.destinations * size + network.tails[self.links]
        self.ends: Ints = self.destinations * size + network.heads[self.links]
        self.levels = in_levels(np.bincount(self.starts, minlength=size * size), self.ends)

    def spread(self, demands: Floats) -> Floats:
        """`[destination, node]`: the traffic at each node, local demand plus transit."""
        traffic = np.array(demands.T, dtype=np.float64, order="C").ravel()
        for hops in self.levels:
            np.add.at(traffic, self.ends[hops], traffic[self.starts[hops]] * self.fractions[hops])
        return traffic.reshape(self._size, self._size)

    def flows(self, traffic: Floats) -> Floats:
        """The traffic on each hop, from the result of `spread`."""
        return traffic.ravel()[self.starts] * self.fractions

    def costs_to_go(self, prices: Floats) -> Floats:
        """By state: the total link price of carrying one bit/s to the destination."""
        to_go = np.zeros(self._size**2)
        for hops in reversed(self.levels):
            paid = prices[self.links[hops]] + to_go[self.ends[hops]]
            np.add.at(to_go, self.starts[hops], paid * self.fractions[hops])
        return to_go

    def cycle(self) -> list[int]:
        """The hops of one cycle, in order, or an empty list if there is no cycle."""
        stuck = in_no_level(self.levels, len(self.links)).tolist()
        if not stuck:
            return []
        # Each unsorted hop follows another unsorted hop, so walking backwards finds a cycle.
        entering = dict(zip(self.ends[stuck].tolist(), stuck, strict=True))
        walk: dict[int, int] = {}
        hop = stuck[0]
        while hop not in walk:
            walk[hop] = len(walk)
            hop = entering[int(self.starts[hop])]
        return list(walk)[walk[hop] :][::-1]


def in_levels(exits: Ints, ends: Ints) -> list[Ints]:
    """Sort hops topologically. They are listed by the state that they leave, `exits` for each."""
    first_exit = np.cumsum(exits) - exits
    waiting = np.bincount(ends, minlength=len(exits))
    last_seen = np.empty(len(exits), dtype=np.int64)
    ready = np.flatnonzero((waiting == 0) & (exits > 0))
    levels = []
    while len(hops := spans(first_exit[ready], exits[ready])):
        levels.append(hops)
        reached = ends[hops]
        np.subtract.at(waiting, reached, 1)
        ready = reached[waiting[reached] == 0]
        # Drops repeats without the sort that np.unique would need.
        last_seen[ready] = order = np.arange(len(ready))
        ready = ready[last_seen[ready] == order]
    return levels


def in_no_level(levels: list[Ints], count: int) -> Ints:
    """Those of `count` hops that are on or after a cycle."""
    unsorted = np.ones(count, dtype=np.bool_)
    for hops in levels:
        unsorted[hops] = False
    return np.flatnonzero(unsorted)
