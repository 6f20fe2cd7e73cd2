"""Keeping traffic away from nodes, and what that or a failure cuts off."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from te_core.network import Network
from te_core.routing import reachable


def without_transit(network: Network, nodes: Iterable[int]) -> Network:
    """Take transit from each of `nodes` in turn, except where some pair has no other way."""
    for node in nodes:
        changed = list(network.nodes)
        changed[node] = replace(changed[node], transit=False)
        candidate = Network(changed, network.links, network.name)
        if np.array_equal(reachable(candidate), reachable(network)):
            network = candidate
    return network


def cut_off_pairs(whole: Network, damaged: Network) -> list[tuple[int, int]]:
    """The (source, destination) pairs that `whole` connects and `damaged` does not."""
    return [(s, d) for s, d in np.argwhere(reachable(whole) & ~reachable(damaged)).tolist()]
