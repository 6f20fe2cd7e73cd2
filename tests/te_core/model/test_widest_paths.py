from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from te_core import Network
from te_core.model.widest_paths import Graph, all_pairs_widths
from tests.strategies import networks, seeds


def every_path(network):
    """The links of each path from node 0 to node 2 that passes only through transit nodes."""
    graph = nx.MultiDiGraph()
    graph.add_edges_from(zip(network.tails, network.heads, range(len(network.links)), strict=True))
    return [
        [link for _, _, link in hops]
        for hops in nx.all_simple_edge_paths(graph, 0, 2)
        if all(network.transit[tail] for tail, _, _ in hops[1:])
    ]


def draw(network, seed):
    """The network with transit taken from some nodes, and a width for each link."""
    random = np.random.default_rng(seed)
    nodes = [replace(node, transit=bool(random.random() < 0.8)) for node in network.nodes]
    return Network(nodes, network.links), random.random(len(network.links)).tolist()


@given(networks(), seeds)
def test_the_widest_path_agrees_with_trying_every_path(whole, seed):
    network, widths = draw(whole, seed)
    widest = max((min(widths[link] for link in path) for path in every_path(network)), default=0)
    graph = Graph.of(network)
    assert graph.width(0, 2, widths) == max(graph.widths(0, widths)[0][2], 0) == widest
    assert graph.width(0, 2, widths, above=widest) == widest
    assert graph.width(0, 2, widths, above=widest + 0.1) == widest + 0.1
    assert all_pairs_widths(network, np.array(widths))[0, 2] == pytest.approx(widest)


@given(networks(), seeds)
def test_the_shortest_wide_enough_path_agrees_with_trying_every_path(whole, seed):
    network, widths = draw(whole, seed)
    graph, costs = Graph.of(network), network.weights
    wide = [path for path in every_path(network) if all(widths[link] >= 0.3 for link in path)]
    by_hops = graph.path(0, 2, widths, 0.3)
    by_cost = graph.cheapest_path(0, 2, widths, 0.3, costs, [0.0] * len(network.nodes))
    assert by_hops in (wide or [[]]) and by_cost in (wide or [[]])
    assert len(by_hops) == min(map(len, wide), default=0)
    assert costs[by_cost].sum() == min((costs[path].sum() for path in wide), default=0)
