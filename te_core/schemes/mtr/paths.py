"""The one path that each pair takes in each topology."""

import numpy as np

from te_core.arrays import Floats, Ints
from te_core.model import Network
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
