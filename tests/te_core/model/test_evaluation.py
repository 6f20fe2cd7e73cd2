from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, strategies as st

from te_core import InputError, Network, Plan, evaluate
from tests.strategies import demands_of, network_of, scenarios, seeds
from tests.te_core.dataplane.plans import random_plan


def walked_loads(network, next_hops, demands):
    """Follows every path on its own, which shares no code with the evaluator."""
    loads = np.zeros(len(network.links))

    def walk(node, destination, rate):
        for link, share in next_hops(node, destination).items():
            loads[link] += rate * share
            walk(network.heads[link], destination, rate * share)

    for (source, destination), rate in np.ndenumerate(demands):
        walk(source, destination, rate)
    return loads


@given(scenarios())
def test_the_igp_splits_evenly_at_each_hop(case):
    network, demands = case
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(zip(network.tails, network.heads, network.weights, strict=True))
    cost = dict(nx.all_pairs_dijkstra_path_length(graph))

    def next_hops(node, to):
        links = [
            link
            for link in network.outgoing[node]
            if cost[node][to] == network.weights[link] + cost[network.heads[link]][to]
        ]
        return {link: 1 / len(links) for link in links}

    loads = evaluate(network, Plan.igp(network), demands).loads
    assert loads == pytest.approx(walked_loads(network, next_hops, demands))


@given(scenarios(), seeds, st.booleans())
def test_routed_pairs_follow_their_routes_and_others_the_splits(case, seed, routes):
    network, demands = case
    plan = random_plan(network, seed, routes)
    unrouted, expected = demands.copy(), np.zeros(len(network.links))
    for source, destination, links, fraction, _ in plan.routes:
        expected[list(links)] += demands[source, destination] * fraction
        unrouted[source, destination] = 0

    def next_hops(node, to):
        return {ln: plan.splits[to, ln] for ln in network.outgoing[node] if plan.splits[to, ln]}

    expected += walked_loads(network, next_hops, unrouted)
    assert evaluate(network, plan, demands).loads == pytest.approx(expected)


def test_demand_that_cannot_be_routed_is_reported():
    network = network_of("AB CD")
    result = evaluate(network, Plan.igp(network), demands_of(network, AB=50, AC=7, AA=900))
    assert (result.mlu, result.unreachable_bps) == (0.5, 7)


def test_a_node_without_transit_sends_and_receives_but_carries_nothing():
    plain = network_of("AB BC AC:5")
    network = Network([replace(n, transit=n.name != "B") for n in plain.nodes], plain.links)
    loads = evaluate(network, Plan.igp(network), demands_of(network, AC=1, AB=2, BC=4)).loads
    used = {link.id: load for link, load in zip(network.links, loads, strict=True) if load}
    assert used == {"A-C": 1, "A-B": 2, "B-C": 4}


def test_a_negative_demand_is_named():
    network = network_of("AB")
    with pytest.raises(InputError, match="demand from 'B' to 'A'"):
        evaluate(network, Plan.igp(network), demands_of(network, BA=-1))
