from dataclasses import replace
from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from te_core import InputError, Network, make_scheme
from te_core.model.single_paths import END
from te_core.schemes.mtr.paths import all_paths
from te_core.schemes.mtr.weight_file import WeightFile, weights_to_yaml
from te_core.schemes.mtr.weights import diverse_weights, diversity
from tests.strategies import network_of, networks, random_network

LADDER = network_of("AB BC CD EF FG GH AE BF CG DH HI")


def graph_of(network, weights):
    graph = nx.MultiDiGraph()
    for link, (tail, head) in enumerate(zip(network.tails, network.heads, strict=True)):
        graph.add_edge(int(tail), int(head), link, weight=weights[link])
    return graph


@given(networks())
def test_each_path_is_a_shortest_one_in_its_topology(network):
    weights = diverse_weights(network, 3, steps=5)
    assert (weights[0] == network.weights).all()
    paths = all_paths(network, weights)
    for topology, row in enumerate(weights):
        costs = dict(nx.all_pairs_dijkstra_path_length(graph_of(network, row)))
        for source, destination in permutations(range(len(network.nodes)), 2):
            links = [link for link in paths[source, destination, topology] if link != END]
            assert [source, *network.heads[links]] == [*network.tails[links], destination]
            assert row[links].sum() == costs[source][destination]


def test_only_bridges_are_crossed_in_every_topology():
    weights = diverse_weights(LADDER, 4, steps=200)
    paths = all_paths(LADDER, weights)
    bridges = {LADDER.link_index("H-I"), LADDER.link_index("I-H")}
    avoidable = 0
    for own in paths.reshape(-1, *paths.shape[2:]):
        assert set.intersection(*map(set, own.tolist())) <= bridges | {END}
        avoidable += len(set(own[0]) - bridges - {END})
    assert diversity(LADDER, weights)[:2] == (avoidable, avoidable)


def test_copies_of_the_igp_give_no_diversity():
    measures = diversity(LADDER, np.tile(LADDER.weights, (3, 1)))
    assert (measures.avoided, measures.mean_paths) == (0, 1.0)


def test_the_search_improves_on_its_start():
    start, searched = (diversity(LADDER, diverse_weights(LADDER, 2, steps=n)) for n in (0, 300))
    assert searched.avoided > start.avoided


def test_weights_depend_on_the_seed_and_not_on_failures():
    weights = diverse_weights(LADDER, 4, 1, 20)
    nodes = [replace(node, transit=node.name != "B") for node in LADDER.nodes]
    troubled = Network(nodes, LADDER.with_links_down(["F-G"]).links)
    assert (diverse_weights(troubled, 4, 1, 20) == weights).all()
    assert (diverse_weights(LADDER, 4, 2, 20) != weights).any()


def test_a_failure_moves_only_the_paths_that_it_cuts():
    network = random_network(5, 12)
    before = all_paths(network, network.weights[None])[:, :, 0]
    for link in range(len(network.links)):
        cut = network.with_links_down([network.links[link].id])
        after = all_paths(cut, network.weights[None])[:, :, 0]
        spared = (before != link).all(axis=2)
        hops = min(before.shape[2], after.shape[2])
        assert (before[spared, :hops] == after[spared, :hops]).all()


def test_saved_weights_load_again(tmp_path):
    awkward = ["no", "010", "a: b", "é #1"]
    network = network_of("AB BC")
    network = Network(
        network.nodes,
        [replace(ln, id=name) for ln, name in zip(network.links, awkward, strict=True)],
    )
    weights = np.array([network.weights, [2.5, 3, 4, 5]])
    (tmp_path / "t.yaml").write_text(weights_to_yaml(network, weights), encoding="utf-8")
    assert (WeightFile(str(tmp_path / "t.yaml")).weights(network) == weights).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected a mapping"),
        ("version: 2\ntopologies: {}", "line 1: expected version: 1"),
        ("version: 1\ntopologys: {}", "line 2: unknown key 'topologys'; did you mean"),
        ("version: 1\ntopologies:\n  0: {}", "line 3: expected topology 1"),
        ("version: 1\ntopologies:\n  1: [3]", "line 3: expected a mapping of link ids"),
        ("version: 1\ntopologies:\n  1:\n    A-B: 0", "line 4: a weight is a number"),
        ("version: 1\ntopologies:\n  1:\n    A-B: nan", "line 4: a weight is a number"),
        ("version: 1\ntopologies:\n  1:\n    A-Z: 3", "line 4: unknown link 'A-Z'"),
        ("version: 1\ntopologies: {1: {}, 2: {}}", "gives 3 topologies with the IGP, but 2"),
    ],
)
def test_a_bad_file_is_named_with_its_line(tmp_path, text, message):
    (path := tmp_path / "t.yaml").write_text(text)
    with pytest.raises(InputError, match=message) as refusal:
        make_scheme("mtr", topology_file=path, topologies=2).weights(LADDER)
    assert refusal.value.file == str(path)


@pytest.mark.parametrize("seed", range(3))
def test_a_wide_detour_is_preferred_to_a_short_narrow_one(seed):
    fan = network_of("AB AC CB AD DE EB")
    links = [replace(ln, capacity=10.0) if "C" in ln.id else ln for ln in fan.links]
    network = Network(fan.nodes, links)
    paths = all_paths(network, diverse_weights(network, 3, seed))
    assert network.link_index("A-D") in paths[0, 1]
