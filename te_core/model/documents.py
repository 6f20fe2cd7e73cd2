"""Loads and plans as JSON values, with node names and link ids in place of indices."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from te_core.arrays import Floats
from te_core.model.network import Network
from te_core.model.plan import Plan, Route

#: Marks a `Route` that describes untagged traffic, which follows the splits.
UNTAGGED = 0
_NEGLIGIBLE_FLOW = 1e-13

# For one destination: {node: {link: fraction}}.
_NextHops = dict[int, dict[int, float]]


def links_document(network: Network, loads: Floats) -> list[dict[str, Any]]:
    """One entry for each directed link, in file order. A load that is NaN becomes null."""
    return [
        {
            "id": link.id,
            "from": link.source,
            "to": link.target,
            "capacity_bps": link.capacity,
            "load_bps": None if np.isnan(load) else load,
            "utilisation": None if np.isnan(load) else load / link.capacity,
            "up": link.up,
        }
        for link, load in zip(network.links, loads.tolist(), strict=True)
    ]


def plan_document(network: Network, plan: Plan) -> dict[str, list[dict[str, Any]]]:
    """`{"splits": ...}`, or `{"paths": ...}` if the plan has routes. Either determines loads."""
    if len(plan.routes):
        return {"paths": [path_document(network, path) for path in _all_paths(network, plan)]}
    return {"splits": splits_document(network, plan)}


def splits_document(network: Network, plan: Plan) -> list[dict[str, Any]]:
    """The next hops of every node towards every destination that it reaches."""
    names, ids = network.names, [link.id for link in network.links]
    return [
        {
            "node": names[node],
            "destination": name,
            "next": {ids[link]: fraction for link, fraction in hops.items()},
        }
        for destination, name in enumerate(names)
        for node, hops in sorted(_next_hops(network, plan, destination).items())
    ]


def path_document(network: Network, path: Route) -> dict[str, Any]:
    """One path. Its `tag` is null if the traffic follows the splits."""
    return {
        "source": network.names[path.source],
        "destination": network.names[path.destination],
        "links": [network.links[link].id for link in path.links],
        "fraction": path.fraction,
        "tag": None if path.tag == UNTAGGED else path.tag,
    }


def pair_paths(network: Network, plan: Plan, source: int, destination: int) -> list[Route]:
    """One pair's paths, from its routes or else from the splits. Empty if it is not connected.

    Splits can combine into exponentially many paths, so their flow is decomposed into no more paths
    than there are links. Those paths load every link exactly as the splits do.
    """
    routes = plan.routes
    own = (routes.sources == source) & (routes.destinations == destination)
    if own.any():
        return list(routes.select(own))
    next_hops = _next_hops(network, plan, destination)
    return list(_decompose(next_hops, network.heads.tolist(), source, destination))


def _all_paths(network: Network, plan: Plan) -> list[Route]:
    routed = plan.routes.pairs(len(network.nodes))
    heads = network.heads.tolist()
    paths = list(plan.routes)
    for destination in range(len(network.nodes)):
        next_hops = _next_hops(network, plan, destination)
        for source in next_hops:
            if not routed[source, destination]:
                paths += _decompose(next_hops, heads, source, destination)
    return sorted(paths, key=lambda path: (path.source, path.destination))


def _next_hops(network: Network, plan: Plan, destination: int) -> _NextHops:
    links = np.flatnonzero(plan.splits[destination])
    fractions = plan.splits[destination, links].tolist()
    next_hops: _NextHops = {}
    for node, link, fraction in zip(
        network.tails[links].tolist(), links.tolist(), fractions, strict=True
    ):
        next_hops.setdefault(node, {})[link] = fraction
    return next_hops


def _decompose(
    next_hops: _NextHops, heads: list[int], source: int, destination: int
) -> Iterator[Route]:
    """Flow decomposition: subtract one path at a time. Each path empties at least one link."""
    flows = _unit_flow(next_hops, heads, source)
    while flows.get(source):
        node, steps = source, []
        while exits := flows.get(node):
            link = max(exits, key=exits.__getitem__)
            steps.append((exits, link))
            node = heads[link]
        share = min(exits[link] for exits, link in steps)
        for exits, link in steps:
            exits[link] -= share
            if exits[link] < _NEGLIGIBLE_FLOW:
                del exits[link]
        if node == destination:
            yield Route(source, destination, tuple(link for _, link in steps), share, UNTAGGED)


def _unit_flow(next_hops: _NextHops, heads: list[int], source: int) -> _NextHops:
    """The share of the source's traffic on each link that it crosses."""
    waiting: Counter[int] = Counter()
    reached = [source]
    for node in reached:
        for link in next_hops.get(node, ()):
            waiting[heads[link]] += 1
            if waiting[heads[link]] == 1 and heads[link] != source:
                reached.append(heads[link])
    arriving = defaultdict(float, {source: 1.0})
    flows: _NextHops = {}
    ready = [] if waiting[source] else [source]
    for node in ready:
        flows[node] = {}
        for link, fraction in next_hops.get(node, {}).items():
            flows[node][link] = arriving[node] * fraction
            arriving[heads[link]] += flows[node][link]
            waiting[heads[link]] -= 1
            if not waiting[heads[link]]:
                ready.append(heads[link])
    return flows
