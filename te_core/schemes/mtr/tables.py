"""The two tables that a source node keeps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from te_core.arrays import Floats, Ints, Mask, sum_by
from te_core.model.single_paths import END


class Diversions(NamedTuple):
    """The options for moving one of a source's flows off one link, one in each row."""

    destinations: Ints
    from_topologies: Ints
    to_topologies: Ints
    #: The links that only one of the two paths crosses, padded with `END`.
    links: Ints
    #: The change in each link's utilisation for each bit/s moved.
    slopes: Floats
    #: How much each bit/s moved narrows a link's gap to the relieved link. Zero if it gains none.
    gap_slopes: Floats


class LinkTable:
    """The Link Information Table: the links on a source's paths, and the flows that cross each."""

    def __init__(self, paths: Ints, capacities: Floats) -> None:
        #: `[destination, topology, hop]` links.
        self.paths = paths
        self.link_count = len(capacities)
        self._flows, hops = np.nonzero(paths.reshape(-1, paths.shape[2]) != END)
        self._hops = paths.reshape(-1, paths.shape[2])[self._flows, hops]
        #: The capacities of the links that the source uses, and of no others.
        used = np.unique(self._hops)
        self.capacities: dict[int, float] = dict(
            zip(used.tolist(), capacities[used].tolist(), strict=True)
        )
        self._per_bit = np.zeros(self.link_count + 1)
        self._per_bit[used] = 1 / capacities[used]
        self._diversions: dict[int, Diversions | None] = {}

    def crossing(self, link: int) -> Mask:
        """`[destination, topology]`: the paths that cross the link."""
        crosses = np.zeros(self.paths.shape[:2], dtype=np.bool_)
        crosses.ravel()[self._flows[self._hops == link]] = True
        return crosses

    def utilisation(self, rates: Floats) -> Floats:
        """What `[destination, topology]` rates put on each link."""
        loads = sum_by(self._hops, rates.ravel()[self._flows], self.link_count)
        return loads * self._per_bit[:-1]

    def diversions(self, link: int) -> Diversions | None:
        """The options for moving traffic off a link, or None if there are none."""
        if link not in self._diversions:
            self._diversions[link] = self._find_diversions(link)
        return self._diversions[link]

    def _find_diversions(self, link: int) -> Diversions | None:
        if link not in self.capacities:
            return None
        crosses = self.crossing(link)
        destinations, froms, tos = np.nonzero(crosses[:, :, None] & ~crosses[:, None, :])
        if not len(destinations):
            return None
        old, new = self.paths[destinations, froms], self.paths[destinations, tos]
        same = old[:, :, None] == new[:, None, :]
        links = np.hstack(
            [np.where(same.any(axis=2), END, old), np.where(same.any(axis=1), END, new)]
        )
        slopes = self._per_bit[links] * np.repeat([-1.0, 1.0], old.shape[1])
        order = np.argsort(links == END, axis=1, kind="stable")
        order = order[:, : (links != END).sum(axis=1).max()]
        links, slopes = np.take_along_axis(links, order, 1), np.take_along_axis(slopes, order, 1)
        gap_slopes = np.where(slopes > 0, slopes + self._per_bit[link], 0.0)
        return Diversions(destinations, froms, tos, links, slopes, gap_slopes)


@dataclass
class DemandTable:
    """The Demand Information Table: a source's flows, by destination."""

    volumes: Floats
    #: `[destination, topology]` shares now, and at the start of the latest round.
    ratios: Floats
    previous_ratios: Floats
    #: `[destination, topology]`: the paths that may be given more traffic.
    in_use: Mask
