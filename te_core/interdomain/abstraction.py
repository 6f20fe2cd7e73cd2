"""The bandwidth between a domain's border nodes, and the critical links that determine it."""

from collections.abc import Sequence
from itertools import permutations
from typing import Literal, NamedTuple

from te_core.model import Network
from te_core.model.widest_paths import DOWN, Graph

Pair = tuple[int, int]
Critical = Literal["bottleneck", "cut"]


class Abstraction(NamedTuple):
    """One value for each pair of border nodes."""

    #: The widest path's available bandwidth in bit/s, or zero if there is no path.
    widths: tuple[float, ...]
    #: The critical links. The pair's width is the largest available bandwidth among them.
    critical: tuple[tuple[int, ...], ...]

    def critical_links(self) -> list[int]:
        return sorted({link for links in self.critical for link in links})

    def estimate(self, available: Sequence[float]) -> tuple[float, ...]:
        """The widths as judged from the critical links alone."""
        return tuple(max([0.0, *(available[link] for link in links)]) for links in self.critical)


def border_pairs(network: Network) -> list[Pair]:
    """The full mesh between the network's border nodes."""
    borders = [number for number, node in enumerate(network.nodes) if node.border]
    return list(permutations(borders, 2))


def abstract(
    graph: Graph,
    pairs: Sequence[Pair],
    available: Sequence[float],
    critical: Critical = "bottleneck",
) -> Abstraction:
    """The abstraction for these available bandwidths, in which a failed link has `DOWN`."""
    trees = {source: graph.widths(source, available) for source in {pair[0] for pair in pairs}}
    values, sets = [], []
    for source, destination in pairs:
        widths, narrowest = trees[source]
        links: tuple[int, ...] = (narrowest[destination],)
        if widths[destination] == DOWN:
            links = ()
        elif critical == "cut":
            links = graph.cut(source, destination, available, widths)
        values.append(max(widths[destination], 0.0))
        sets.append(links)
    return Abstraction(tuple(values), tuple(sets))
