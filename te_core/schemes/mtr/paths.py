"""The one path that each pair takes in each topology, and the routes and ratios over them."""

import numpy as np

from te_core.arrays import Floats, Ints, Mask
from te_core.model import Network, Routes
from te_core.model.single_paths import END, PathFinder


def all_paths(network: Network, weights: Floats) -> Ints:
    """`[source, destination, topology, hop]` links for `[topology, link]` weights."""
    router = PathFinder(network)
    each = [router.paths(row) for row in weights]
    size, longest = len(network.nodes), max(paths.shape[2] for paths in each)
    stacked = np.full((size, size, len(each), longest), END, dtype=np.int64)
    for topology, paths in enumerate(each):
        stacked[:, :, topology, : paths.shape[2]] = paths
    return stacked


def idle_routes(paths: Ints, sources: Mask) -> Routes:
    """A route with no share for each path from `sources`. Its tag is its topology plus one."""
    exists = (paths[..., 0] != END) & sources[:, None, None]
    origins, destinations, topologies = np.nonzero(exists)
    hops = paths[exists]
    offsets = np.concatenate([[0], np.cumsum((hops != END).sum(axis=1))])
    shares = np.zeros(len(origins))
    return Routes(origins, destinations, shares, topologies + 1, offsets, hops[hops != END])


def carry_over(network: Network, earlier: Routes, fresh: Floats) -> tuple[Floats, Mask]:
    """`[source, destination, topology]` ratios that continue `earlier`, and the paths that failed.

    The share of a failed path goes to the pair's other paths, in proportion to what they carry.
    Pairs that `earlier` does not know take their ratios from `fresh`.
    """
    earlier = earlier.select(earlier.tags <= fresh.shape[2])
    cells = earlier.sources, earlier.destinations, earlier.tags - 1
    tails = network.tails[earlier.links]
    drained = ~network.transit[tails] & (tails != earlier.sources[earlier.owners])
    broken = earlier.owners[~network.up[earlier.links] | drained]
    failed = np.zeros(fresh.shape, dtype=np.bool_)
    failed[tuple(index[broken] for index in cells)] = True
    # A pair whose paths all failed must use the recomputed paths at once.
    stranded = failed.all(axis=2)
    failed[stranded] = False

    ratios = np.zeros_like(fresh)
    ratios[cells] = earlier.fractions
    unknown = ratios.sum(axis=2) <= 0
    ratios[unknown] = fresh[unknown]
    ratios[failed] = 0.0
    emptied = np.nonzero(ratios.sum(axis=2) <= 0)
    ratios[(*emptied, failed[emptied].argmin(axis=1))] = 1.0
    return ratios / ratios.sum(axis=2, keepdims=True), failed
