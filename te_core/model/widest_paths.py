"""Widest paths. `Graph` is searched very often, so it uses plain lists, which index faster."""

from collections import deque
from collections.abc import Sequence
from heapq import heappop, heappush
from math import inf

import numpy as np

from te_core.arrays import Floats
from te_core.model.network import Network

#: The available bandwidth of a link that is down, and the width to a node that is out of reach.
DOWN = -1.0


class Graph:
    """Directed links between numbered nodes. Only `transit` nodes may be inside a path."""

    def __init__(self, ends: Sequence[tuple[int, int]], transit: Sequence[bool]) -> None:
        self._ends, self._transit = ends, transit
        self._exits: list[list[tuple[int, int]]] = [[] for _ in transit]
        self._entries: list[list[tuple[int, int]]] = [[] for _ in transit]
        for link, (tail, head) in enumerate(ends):
            self._entries[head].append((link, tail))
            self._exits[tail].append((link, head))

    @classmethod
    def of(cls, network: Network) -> "Graph":
        ends = zip(network.tails.tolist(), network.heads.tolist(), strict=True)
        return cls(list(ends), network.transit.tolist())

    def widths(
        self, source: int, available: Sequence[float], destination: int = -1, above: float = DOWN
    ) -> tuple[list[float], list[int]]:
        """For each node, the width of the widest path to it, and that path's narrowest link.

        Paths no wider than `above` are ignored, and a node with no other has the width `above`.
        Given a `destination`, the search stops there, and only that node's values are final.
        """
        widths, narrowest = [above] * len(self._exits), [-1] * len(self._exits)
        widths[source] = inf
        frontier = [(-inf, source)]
        while frontier:
            negated, node = heappop(frontier)
            if node == destination:
                break
            width = widths[node]
            if -negated < width:
                continue
            for link, head in self._exits[node]:
                room = available[link]
                if room > widths[head] < width:
                    if room < width:
                        widths[head], narrowest[head] = room, link
                    else:
                        widths[head], narrowest[head] = width, narrowest[node]
                    if self._transit[head] or head == destination:
                        heappush(frontier, (-widths[head], head))
        return widths, narrowest

    def width(
        self, source: int, destination: int, available: Sequence[float], above: float = 0.0
    ) -> float:
        """The width of the widest path between two nodes, or `above` if no path is wider."""
        return self.widths(source, available, destination, above)[0][destination]

    def cut(
        self, source: int, destination: int, available: Sequence[float], widths: Sequence[float]
    ) -> tuple[int, ...]:
        """A cut: every path crosses one of these links. The widest sets the pair's width.

        `widths` are those from the source. The links leave the source, or nodes with a greater
        width than the destination's.
        """
        links, near, frontier = [], {destination}, [destination]
        while frontier:
            for link, tail in self._entries[frontier.pop()]:
                if available[link] == DOWN or tail in near:
                    continue
                if tail == source or (self._transit[tail] and widths[tail] > widths[destination]):
                    links.append(link)
                elif self._transit[tail] and widths[tail] != DOWN:
                    near.add(tail)
                    frontier.append(tail)
        return tuple(sorted(links))

    def path(
        self, source: int, destination: int, available: Sequence[float], width: float
    ) -> list[int]:
        """The links of the path with fewest hops that is at least `width` wide. Empty if none."""
        entered_by, frontier = {source: -1}, deque([source])
        while frontier and destination not in entered_by:
            for link, head in self._exits[frontier.popleft()]:
                if available[link] >= width and head not in entered_by:
                    entered_by[head] = link
                    if self._transit[head]:
                        frontier.append(head)
        return self._trace(entered_by, destination)

    def cheapest_path(
        self,
        source: int,
        destination: int,
        available: Sequence[float],
        width: float,
        costs: Sequence[float],
        remaining: Sequence[float],
    ) -> list[int]:
        """Like `path`, but by link cost. `remaining` is a lower bound on each node's cost to go."""
        best, entered_by = {source: 0.0}, {source: -1}
        frontier = [(0.0, 0.0, source)]
        while frontier:
            _, cost, node = heappop(frontier)
            if node == destination:
                break
            if cost > best[node] or not (node == source or self._transit[node]):
                continue
            for link, head in self._exits[node]:
                onward = cost + costs[link]
                if available[link] >= width and onward < best.get(head, inf):
                    best[head], entered_by[head] = onward, link
                    heappush(frontier, (onward + remaining[head], onward, head))
        return self._trace(entered_by, destination)

    def _trace(self, entered_by: dict[int, int], node: int) -> list[int]:
        links = []
        while entered_by.get(node, -1) >= 0:
            links.append(entered_by[node])
            node = self._ends[links[-1]][0]
        return links[::-1]


def idle_bandwidths(network: Network) -> list[float]:
    """Each link's available bandwidth when there is no traffic."""
    return [link.capacity if link.up else DOWN for link in network.links]


def all_pairs_widths(network: Network, available: Floats) -> Floats:
    """`[source, destination]` widest-path widths, by Floyd-Warshall in single precision."""
    widest = np.zeros((len(network.nodes),) * 2, dtype=np.float32)
    np.maximum.at(widest, (network.tails, network.heads), available.astype(np.float32))
    through = np.empty_like(widest)
    for node in np.flatnonzero(network.transit):
        np.minimum(widest[:, node, None], widest[node], out=through)
        np.maximum(widest, through, out=widest)
    return widest.astype(np.float64)
