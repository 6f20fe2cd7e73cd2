"""The paths that a site can choose from: one for each access link and destination."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array

from te_core.arrays import Floats, Ints, sum_by
from te_core.errors import InputError
from te_core.model import Network, Route, Routes
from te_core.model.plan import SCHEME_TAGS
from te_core.model.routing import shortest_tree, usable_hops

#: (source, destination, tag), as in `Observation.qualities`.
PathKey = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Paths:
    """Routes, grouped by pair. Array arguments hold one value for each path."""

    network: Network
    routes: Routes

    def __len__(self) -> int:
        return len(self.routes)

    @cached_property
    def keys(self) -> list[PathKey]:
        return [(route.source, route.destination, route.tag) for route in self.routes]

    @cached_property
    def starts(self) -> Ints:
        """The first path of each pair."""
        pairs = self.routes.sources * len(self.network.nodes) + self.routes.destinations
        return np.flatnonzero(np.diff(pairs, prepend=-1))

    @cached_property
    def pair(self) -> Ints:
        """The number of each path's pair."""
        return np.searchsorted(self.starts, np.arange(len(self)), side="right") - 1

    @cached_property
    def access_links(self) -> Ints:
        return self.routes.links[self.routes.offsets[:-1]]

    @cached_property
    def crossings(self) -> csr_array:
        """`[link, path]`: one where the path crosses the link."""
        cells = self.routes.links, self.routes.owners
        shape = len(self.network.links), len(self)
        return csr_array((np.ones(len(self.routes.links)), cells), shape=shape)

    @cached_property
    def propagation(self) -> Floats:
        return self.along(self.network.delays)

    @cached_property
    def idle_loss(self) -> Floats:
        intact = 1 - np.array([link.loss for link in self.network.links])
        return 1 - self.routes.along(np.multiply, intact)

    @cached_property
    def even(self) -> Floats:
        """The fractions of an even split."""
        return 1 / self.total(np.ones(len(self)))

    def along(self, per_link: Floats) -> Floats:
        """The sum of a value over each path's links."""
        return sum_by(self.routes.owners, per_link[self.routes.links], len(self))

    def rates(self, demands: Floats) -> Floats:
        """For each path, the demand of its pair."""
        return demands[self.routes.sources, self.routes.destinations]

    def total(self, values: Floats) -> Floats:
        """For each path, the sum over its pair."""
        return sum_by(self.pair, values, len(self.starts))[self.pair]

    def least(self, values: Floats) -> Floats:
        """For each path, the minimum over its pair, ignoring NaN."""
        return np.fmin.reduceat(values, self.starts)[self.pair]


@lru_cache(maxsize=4)
def egress_paths(network: Network) -> Paths:
    """The paths from every controlled site to every other site and Internet destination.

    A site chooses the first link only. From there the path is the providers' shortest one. Its tag
    is the position of that link among the site's own, so failures do not change tags.
    """
    tree, usable = shortest_tree(network), usable_hops(network)
    ends = [index for index, node in enumerate(network.nodes) if node.role in ("site", "internet")]
    routes = []
    for site in controlled_sites(network):
        for destination in ends:
            for tag, first in zip(SCHEME_TAGS, network.outgoing[site], strict=False):
                if usable[destination, first]:
                    links = [first]
                    while (node := network.heads[links[-1]]) != destination:
                        links.append(int(tree[destination, node]))
                    routes.append(Route(site, destination, tuple(links), 0.0, tag))
    return Paths(network, Routes.of(routes))


def controlled_sites(network: Network) -> list[int]:
    return [i for i, node in enumerate(network.nodes) if node.role == "site" and node.controlled]


def require_sites(network: Network) -> None:
    """Refuse a network in which nothing could ever be steered."""
    if not any(node.role == "site" for node in network.nodes):
        cause = (
            "the network has no sites; give each multihomed node 'role: site', "
            "or try the built-in network 'multihomed'"
        )
    elif not controlled_sites(network):
        cause = "none of the network's sites is controlled"
    elif sum(node.role in ("site", "internet") for node in network.nodes) < 2:
        cause = "the only site has no destination; add a node with 'role: site' or 'role: internet'"
    else:
        return
    raise InputError(cause, place="scheme multihoming")
