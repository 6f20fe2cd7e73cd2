"""Failover detours: a tagged backup path around each link.

A detour ends at the link's far end, where the packet would have gone anyway. So it adds no loop to
any loop-free plan, even during an update, and it does not change when the plan does.
"""

from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any

import networkx as nx

from te_core.dataplane.tables import has_detour_tag
from te_core.model import Network


@lru_cache(maxsize=4)
def detours(network: Network) -> dict[int, tuple[int, ...]]:
    """For each link that has one, the shortest path between its ends that avoids it."""
    graph = nx.MultiDiGraph()
    ends = list(zip(network.tails.tolist(), network.heads.tolist(), strict=True))
    for index in protectable_links(network):
        graph.add_edge(*ends[index], key=index)
    found = {}
    for index in protectable_links(network):
        path = has_detour_tag(network, index) and _detour_path(network, graph, index, *ends[index])
        if path:
            found[index] = path
    return found


def backup_access_links(network: Network) -> dict[int, int]:
    """For each access link of a multihomed site, the site's next access link as its backup.

    No tag is needed: a site carries no transit, so a packet that has left it cannot come back.
    """
    backups: dict[int, int] = {}
    for node, links in zip(network.nodes, network.outgoing, strict=True):
        working = [link for link in links if network.up[link] and has_detour_tag(network, link)]
        if node.role == "site" and len(working) > 1:
            backups |= zip(working, [*working[1:], working[0]], strict=True)
    return backups


def protectable_links(network: Network) -> list[int]:
    """The working links between routers. Providers' links are not under our control."""
    routers = {node.name for node in network.nodes if node.role == "router"}
    return [
        index
        for index, link in enumerate(network.links)
        if link.up and link.source in routers and link.target in routers
    ]


def _detour_path(
    network: Network, graph: nx.MultiDiGraph, failed: int, start: int, end: int
) -> tuple[int, ...]:
    def lightest(parallel: Mapping[int, Any]) -> int | None:
        working = (link for link in parallel if link != failed)
        return min(working, key=lambda link: network.links[link].weight, default=None)

    def cost(tail: int, _head: int, parallel: Mapping[int, Any]) -> float | None:
        link = lightest(parallel) if tail == start or network.transit[tail] else None
        return None if link is None else network.links[link].weight

    try:
        _, nodes = nx.bidirectional_dijkstra(graph, start, end, weight=cost)
    except nx.NetworkXNoPath:
        return ()
    links = (lightest(graph[tail][head]) for tail, head in pairwise(nodes))
    return tuple(link for link in links if link is not None)
