"""What a scheme decides: splits at nodes, and tagged paths from ingresses."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats, Ints, Mask, spans
from te_core.model.network import Network
from te_core.model.routing import igp_splits

# Tags are VLAN ids. Tags above these two ranges mark failover detours.
SCHEME_TAGS = range(1, 1792)
PIN_TAGS = range(1792, 2048)


class Route(NamedTuple):
    """A share of one pair's traffic on one path. Nodes and links are positions in the network.

    Switches forward on (tag, destination), so routes that share both must leave a common node by
    the same link. A route with a fraction of 0 is still installed, ready for use.
    """

    source: int
    destination: int
    links: tuple[int, ...]
    fraction: float = 1.0
    tag: int = 1


@dataclass(frozen=True, eq=False)
class Routes:
    """Many routes, as columns. Route `i` crosses `links[offsets[i]:offsets[i + 1]]`."""

    sources: Ints
    destinations: Ints
    fractions: Floats
    tags: Ints
    offsets: Ints
    links: Ints

    @classmethod
    def of(cls, routes: Iterable[Route] = ()) -> "Routes":
        rows = list(routes)
        return cls(
            sources=np.array([row.source for row in rows], dtype=np.int64),
            destinations=np.array([row.destination for row in rows], dtype=np.int64),
            fractions=np.array([row.fraction for row in rows], dtype=np.float64),
            tags=np.array([row.tag for row in rows], dtype=np.int64),
            offsets=np.cumsum([0, *(len(row.links) for row in rows)], dtype=np.int64),
            links=np.array([link for row in rows for link in row.links], dtype=np.int64),
        )

    def __len__(self) -> int:
        return len(self.sources)

    def __iter__(self) -> Iterator[Route]:
        links, offsets = self.links.tolist(), self.offsets.tolist()
        paths = (tuple(links[offsets[i] : offsets[i + 1]]) for i in range(len(self)))
        ends = self.sources.tolist(), self.destinations.tolist()
        return map(Route, *ends, paths, self.fractions.tolist(), self.tags.tolist())

    def __add__(self, other: "Routes") -> "Routes":
        return Routes(
            np.concatenate([self.sources, other.sources]),
            np.concatenate([self.destinations, other.destinations]),
            np.concatenate([self.fractions, other.fractions]),
            np.concatenate([self.tags, other.tags]),
            np.concatenate([self.offsets, other.offsets[1:] + self.offsets[-1]]),
            np.concatenate([self.links, other.links]),
        )

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    @cached_property
    def owners(self) -> Ints:
        """The route that each element of `links` belongs to."""
        return np.repeat(np.arange(len(self)), self.lengths)

    def select(self, keep: Mask | Ints) -> "Routes":
        """The routes picked by a mask or by positions."""
        lengths = self.lengths[keep]
        return Routes(
            self.sources[keep],
            self.destinations[keep],
            self.fractions[keep],
            self.tags[keep],
            np.concatenate([[0], np.cumsum(lengths)]),
            self.links[spans(self.offsets[:-1][keep], lengths)],
        )

    def with_fractions(self, fractions: Floats) -> "Routes":
        return replace(self, fractions=fractions)

    def along(self, operation: np.ufunc, per_link: Floats) -> Floats:
        """Combine a value of each link over each route."""
        return np.asarray(operation.reduceat(per_link[self.links], self.offsets[:-1]))

    def pairs(self, node_count: int) -> Mask:
        """`[source, destination]`: whether the pair has a route."""
        covered = np.zeros((node_count, node_count), dtype=np.bool_)
        covered[self.sources, self.destinations] = True
        return covered


@dataclass(frozen=True, eq=False)
class Plan:
    """How all traffic is forwarded.

    A pair that has `routes` follows them. Every other pair follows `splits`, where
    `splits[destination, link]` is the share of the traffic at the link's source node that takes
    the link. A scheme that decides paths leaves the splits to the IGP.
    """

    splits: Floats
    routes: Routes = field(default_factory=Routes.of)

    @classmethod
    def igp(cls, network: Network) -> "Plan":
        """Shortest paths, split evenly at each hop."""
        return cls(igp_splits(network))

    @classmethod
    def from_routes(cls, network: Network, routes: Routes | Iterable[Route]) -> "Plan":
        """A plan with these routes, in which all other pairs follow the IGP."""
        return cls(igp_splits(network), routes if isinstance(routes, Routes) else Routes.of(routes))
