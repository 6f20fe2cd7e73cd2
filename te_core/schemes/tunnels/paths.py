"""Shortest paths for many pairs at once, and array operations on the tunnels' routes."""

from collections.abc import Mapping

import numpy as np

from te_core.arrays import Floats, Ints, Mask, sum_by
from te_core.model import Network, Route, Routes
from te_core.model.routing import igp_distances, shortest_hops

Path = tuple[int, ...]
#: Costs and widths within this relative distance are equal.
ROUNDING = 1e-9


def shortest_routes(
    network: Network, sources: Ints, destinations: Ints, weights: Floats | None = None
) -> Routes:
    """A shortest path for each connected pair. Pairs spread over equal costs, as flows do."""
    size = len(network.nodes)
    by_tail = np.argsort(network.tails, kind="stable")
    towards, columns = np.nonzero(shortest_hops(network, weights)[:, by_tail])
    exits = by_tail[columns]
    choices = np.bincount(towards * size + network.tails[exits], minlength=size * size)
    first = np.cumsum(choices) - choices

    walking, here = np.arange(len(sources)), sources
    steps = []
    lengths = np.zeros(len(sources), dtype=np.int64)
    while len(walking):
        states = destinations[walking] * size + here
        # A hash, not a random draw: a pair's choice must not depend on which others are asked for.
        mixed = (states * size + sources[walking]).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        links = exits[first[states] + (mixed >> np.uint64(40)).astype(np.int64) % choices[states]]
        steps.append((walking, links))
        lengths[walking] += 1
        onward = network.heads[links] != destinations[walking]
        walking, here = walking[onward], network.heads[links[onward]]

    offsets = np.concatenate([[0], np.cumsum(lengths)])
    flat = np.empty(offsets[-1], dtype=np.int64)
    for hop, (routes, links) in enumerate(steps):
        flat[offsets[routes] + hop] = links
    untagged = np.zeros(len(sources), dtype=np.int64)
    return Routes(sources, destinations, np.ones(len(sources)), untagged, offsets, flat)


def path_of(routes: Routes, index: int) -> Path:
    return tuple(routes.links[routes.offsets[index] : routes.offsets[index + 1]].tolist())


def overwritten(routes: Routes, positions: Ints, others: Routes) -> Routes:
    """`routes` with `others` in these positions."""
    if not len(positions):
        return routes
    order = np.arange(len(routes))
    order[positions] = len(routes) + np.arange(len(others))
    return (routes + others).select(order)


def with_paths(routes: Routes, paths: Mapping[int, Path]) -> Routes:
    """`routes` with these paths, untagged, in place of their own."""
    moved = Routes.of(
        Route(int(routes.sources[index]), int(routes.destinations[index]), path, tag=0)
        for index, path in paths.items()
    )
    return overwritten(routes, np.array(list(paths), dtype=np.int64), moved)


def crossing(routes: Routes, links: Mask) -> Mask:
    """The routes that cross any of these links."""
    return np.logical_or.reduceat(links[routes.links], routes.offsets[:-1])


def is_longer(network: Network, routes: Routes) -> Mask:
    """The routes that are not shortest paths."""
    shortest = igp_distances(network)[routes.destinations, routes.sources]
    return np.greater(routes.along(np.add, network.weights), shortest * (1 + ROUNDING))


def link_totals(routes: Routes, per_tunnel: Floats, link_count: int) -> Floats:
    """Add up a value of each tunnel over the tunnels that cross each link."""
    return sum_by(routes.links, per_tunnel[routes.owners], link_count)


def broken(network: Network, routes: Routes) -> Mask:
    """The routes that cross a link that is down or a node without transit."""
    closed = ~network.transit[network.tails[routes.links]]
    closed[routes.offsets[:-1]] = False
    return np.logical_or.reduceat(closed | ~network.up[routes.links], routes.offsets[:-1])
