"""Draining nodes and links without partitioning the network, and finding disconnected pairs."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from te_core.model.network import Network
from te_core.model.routing import reachable


def without_transit(network: Network, nodes: Iterable[int]) -> Network:
    """Turn transit off at each of `nodes` in turn, unless that would disconnect a pair."""
    for node in nodes:
        changed = list(network.nodes)
        changed[node] = replace(changed[node], transit=False)
        network = _if_still_connected(Network(changed, network.links, network.name), network)
    return network


def without_links(network: Network, groups: Iterable[Iterable[int]]) -> Network:
    """Take each group of links down in turn, unless that would disconnect a pair."""
    for links in groups:
        candidate = network.with_links_down(network.links[link].id for link in links)
        network = _if_still_connected(candidate, network)
    return network


def cut_off_pairs(whole: Network, damaged: Network) -> list[tuple[int, int]]:
    """The (source, destination) pairs that `whole` connects and `damaged` does not."""
    return [(s, d) for s, d in np.argwhere(reachable(whole) & ~reachable(damaged)).tolist()]


def _if_still_connected(candidate: Network, network: Network) -> Network:
    return candidate if np.array_equal(reachable(candidate), reachable(network)) else network
