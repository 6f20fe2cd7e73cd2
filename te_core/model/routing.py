"""Shortest paths, and the next hops that they allow."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csgraph, csr_array

from te_core.arrays import Floats, Ints, Mask, cells, sum_by
from te_core.model.network import Network

# Path costs within this relative distance are equal: sums of fractional weights have rounding.
_TIE = 1e-12


def distances(network: Network, weights: Floats) -> Floats:
    """`[destination, node]` path costs over links that are up, infinite where there is no path."""
    size = len(network.nodes)
    carrying = network.up & network.transit[network.tails]
    cost: Floats = csgraph.dijkstra(_reversed_graph(network, weights, carrying))
    # A node without transit may still start a path.
    for link in np.flatnonzero(network.up & ~carrying):
        tail, head = network.tails[link], network.heads[link]
        ends = slice(size) if network.transit[head] else slice(head, head + 1)
        cost[ends, tail] = np.minimum(cost[ends, tail], cost[ends, head] + weights[link])
    return cost


@lru_cache(maxsize=4)
def igp_distances(network: Network) -> Floats:
    """`distances` under the IGP's weights."""
    cost = distances(network, network.weights)
    cost.flags.writeable = False
    return cost


def reachable(network: Network) -> Mask:
    """`[source, destination]`: whether any path joins the two."""
    return np.isfinite(igp_distances(network)).T


@lru_cache(maxsize=4)
def usable_hops(network: Network) -> Mask:
    """`[destination, link]`: the links that are up and whose far end reaches the destination."""
    destination = np.arange(len(network.nodes))[:, None]
    enterable = network.transit[network.heads] | (network.heads == destination)
    onward = np.isfinite(igp_distances(network))[:, network.heads]
    usable: Mask = network.up & enterable & onward & (network.tails != destination)
    usable.flags.writeable = False
    return usable


def shortest_hops(network: Network, weights: Floats | None = None) -> Mask:
    """`[destination, link]`: the links on some shortest path, by default the IGP's."""
    cost = igp_distances(network) if weights is None else distances(network, weights)
    here, there = cost[:, network.tails], cost[:, network.heads]
    via = there + (network.weights if weights is None else weights)
    return usable_hops(network) & (via <= here * (1 + _TIE)) & (there < here)


def loop_free_hops(network: Network) -> Mask:
    """`[destination, link]`: shortest-path hops and RFC 5286's loop-free alternates."""
    cost = igp_distances(network)
    back_through_tail = cost[network.tails, network.heads] + cost[:, network.tails]
    alternate = cost[:, network.heads] < back_through_tail * (1 - _TIE)
    return usable_hops(network) & alternate | (igp_splits(network) > 0)


def node_totals(network: Network, per_link: Floats) -> Floats:
    """`[destination, node]`: a `[destination, link]` array summed over each node's exits."""
    size = len(network.nodes)
    destinations, links = cells(per_link != 0)
    states = destinations * size + network.tails[links]
    return sum_by(states, per_link[destinations, links], size * size).reshape(size, size)


def normalised(network: Network, shares: Floats) -> Floats:
    """Scale `[destination, link]` shares to add up to 1 at each node that has any."""
    totals = node_totals(network, shares)[:, network.tails]
    return np.divide(shares, totals, out=np.zeros_like(shares), where=totals > 0)


@lru_cache(maxsize=4)
def igp_splits(network: Network) -> Floats:
    """`[destination, link]` fractions of shortest paths, split evenly at each hop."""
    splits = normalised(network, shortest_hops(network).astype(np.float64))
    splits.flags.writeable = False
    return splits


def shortest_tree(network: Network, weights: Floats | None = None) -> Ints:
    """`[destination, node]`: one shortest-path link, the first in file order, or -1."""
    size = len(network.nodes)
    destinations, links = np.nonzero(shortest_hops(network, weights))
    tree = np.full((size, size), len(network.links), dtype=np.int64)
    np.minimum.at(tree, (destinations, network.tails[links]), links)
    return np.where(tree < len(network.links), tree, -1)


def _reversed_graph(network: Network, weights: Floats, included: Mask) -> csr_array:
    size = len(network.nodes)
    links = np.flatnonzero(included)
    links = links[np.argsort(weights[links], kind="stable")]
    # A sparse matrix would add parallel links up, so keep only the lightest.
    _, first = np.unique(network.heads[links] * size + network.tails[links], return_index=True)
    links = links[first]
    ends = network.heads[links].astype(np.int32), network.tails[links].astype(np.int32)
    return csr_array((weights[links], ends), shape=(size, size))
