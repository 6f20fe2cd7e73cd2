"""Widest paths. The graphs are small and searched very often, so this works on plain lists."""

from collections import deque
from collections.abc import Sequence
from heapq import heappop, heappush
from math import inf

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

    def widths(self, source: int, available: Sequence[float]) -> tuple[list[float], list[int]]:
        """For each node, the width of the widest path to it, and that path's narrowest link."""
        widths, narrowest = [DOWN] * len(self._exits), [-1] * len(self._exits)
        widths[source] = inf
        frontier = [(-inf, source)]
        while frontier:
            negated, node = heappop(frontier)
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
                    if self._transit[head]:
                        heappush(frontier, (-widths[head], head))
        return widths, narrowest

    def cut(
        self, source: int, destination: int, available: Sequence[float], widths: Sequence[float]
    ) -> tuple[int, ...]:
        """Links of which every path crosses one. The widest of them sets the pair's width.

        They lead from the nodes that the source reaches more widely to those near the destination.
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
        """The links of the shortest path that is at least `width` wide, or none."""
        entered_by, frontier = {source: -1}, deque([source])
        while frontier and destination not in entered_by:
            for link, head in self._exits[frontier.popleft()]:
                if available[link] >= width and head not in entered_by:
                    entered_by[head] = link
                    if self._transit[head]:
                        frontier.append(head)
        links, node = [], destination
        while entered_by.get(node, -1) >= 0:
            links.append(entered_by[node])
            node = self._ends[links[-1]][0]
        return links[::-1]
