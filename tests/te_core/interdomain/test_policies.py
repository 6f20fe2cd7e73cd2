from dataclasses import replace
from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, strategies as st

from te_core import Network
from te_core.interdomain.abstraction import abstract
from te_core.interdomain.policies import POLICIES, PolicySettings
from te_core.model.widest_paths import DOWN, Graph
from tests.strategies import network_of, networks, seeds

# Two paths from A to D, and one pair to watch.
SQUARE = network_of("AB BD AC CD")
CRITICAL = st.sampled_from(["bottleneck", "cut"])


def brute_force(network, available, pairs):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(len(network.nodes)))
    for link in np.flatnonzero(network.up):
        graph.add_edge(network.tails[link], network.heads[link], link)
    return tuple(
        max(
            (
                min(available[link] for _, _, link in path)
                for path in nx.all_simple_edge_paths(graph, *pair)
                if all(network.transit[tail] for tail, _, _ in path[1:])
            ),
            default=0.0,
        )
        for pair in pairs
    )


def with_failures(network, random):
    nodes = [replace(node, transit=bool(random.random() < 0.85)) for node in network.nodes]
    links = [replace(link, up=bool(random.random() < 0.9)) for link in network.links]
    return Network(nodes, links)


def random_state(network, random):
    """Few levels, so that ties and zeros are common."""
    return (network.capacities * random.integers(0, 5, len(network.links)) / 4).tolist()


def state(**available):
    values = [100.0] * len(SQUARE.links)
    for name, value in {"AB": 80, "AC": 30, **available}.items():
        values[SQUARE.link_index("-".join(name))] = float(value)
    return values


def started(name="variable", **settings):
    policy = POLICIES[name](SQUARE, [(0, 3)], PolicySettings(**{"hold_down": 0, **settings}))
    assert policy.poll(0, state()) == (80,)
    return policy


def watched(policy):
    return [SQUARE.links[link].id for link in policy.watched]


@given(networks(6), seeds, st.sampled_from(list(POLICIES)), CRITICAL)
def test_after_each_survey_the_abstraction_is_the_true_widest_path(whole, seed, name, critical):
    random, pairs = np.random.default_rng(seed), list(permutations(range(3), 2))
    policy = POLICIES[name](whole, pairs, PolicySettings(critical=critical, sweep=3, period=2))
    network = whole
    for now in range(6):
        if now in (2, 4):
            policy.set_network(network := with_failures(whole, random))
        available, surveys = random_state(network, random), policy.surveys
        advertised = policy.poll(now, available)
        if policy.surveys > surveys:
            truth = brute_force(network, available, pairs)
            assert policy.abstraction.widths == policy.abstraction.estimate(available) == truth
            assert advertised in (None, truth)
    assert policy.surveys


@given(networks(6), seeds)
def test_a_cut_bounds_the_width_whatever_happens_next(whole, seed):
    random, pairs = np.random.default_rng(seed), list(permutations(range(3), 2))
    network = with_failures(whole, random)
    first = np.where(network.up, random_state(network, random), DOWN).tolist()
    later = random_state(network, random)
    estimate = abstract(Graph.of(network), pairs, first, "cut").estimate(later)
    assert (np.array(estimate) >= brute_force(network, later, pairs)).all()


@given(networks(6), seeds, st.sampled_from(["advertised", "previous"]))
def test_a_lasting_change_is_advertised_within_the_stated_bound(network, seed, compare):
    random, pairs = np.random.default_rng(seed), list(permutations(range(3), 2))
    settings = PolicySettings(sweep=6, hold_down=4, compare=compare)
    policy = POLICIES["variable"](network, pairs, settings)
    for now in range(int(random.integers(1, 9))):
        policy.poll(now, available := random_state(network, random))
    for later in range(now + 1, now + 6 + 4 + 1):
        policy.poll(later, available)
    idle = np.array(brute_force(network, network.capacities, pairs))
    error = abs(np.array(brute_force(network, available, pairs)) - policy.advertised)
    assert (error <= 0.2 * np.maximum(policy.advertised, 0.05 * idle)).all()


def test_the_critical_set_follows_the_traffic_only_in_v_plma():
    variable, fixed = started(), started("fixed")
    assert watched(variable) == watched(fixed) == ["A-B"]
    assert variable.poll(1, state(AB=10)) == (30,)
    assert fixed.poll(1, state(AB=10)) == (10,)
    assert (watched(variable), watched(fixed)) == (["A-C"], ["A-B"])


def test_every_read_is_counted():
    variable, threshold = started(), started("threshold")
    for now, available in enumerate([state(), state(), state(AB=10)], 1):
        variable.poll(now, available)
        threshold.poll(now, available)
    assert (variable.reads, threshold.reads) == (8 + 1 + 1 + 8, 4 * 8)


@pytest.mark.parametrize(("compare", "advertisements"), [("advertised", 4), ("previous", 1)])
def test_slow_drift_escapes_the_step_to_step_rule(compare, advertisements):
    policy = started(compare=compare)
    for now in range(1, 11):
        policy.poll(now, state(AB=80 - 5 * now))
    assert policy.advertisements == advertisements


def test_zero_bandwidth_neither_divides_nor_chatters():
    policy = started()
    assert policy.poll(1, state(AB=0, AC=0)) == (0,)
    assert policy.poll(2, state(AB=0.5, AC=0.5)) is None
    assert policy.poll(3, state(AB=5, AC=5)) == (5,)


def test_the_sweep_finds_a_bottleneck_on_an_unwatched_link():
    policy = started(sweep=5)
    told = [policy.poll(now, state(BD=40)) for now in range(1, 6)]
    assert told == [None] * 4 + [(40,)]
    assert watched(policy) == ["B-D"]


@pytest.mark.parametrize(
    ("name", "compare"),
    [
        ("threshold", "advertised"),
        ("fixed", "advertised"),
        ("variable", "advertised"),
        ("variable", "previous"),
    ],
)
def test_the_hold_down_delays_a_change_but_never_drops_it(name, compare):
    policy = started(name, hold_down=3, compare=compare)
    assert [policy.poll(now, state(AB=50)) for now in range(1, 5)] == [None, None, (50,), None]


@pytest.mark.parametrize("name", POLICIES)
def test_failures_and_repairs_skip_the_hold_down(name):
    policy = started(name, hold_down=100)
    for now, (down, width) in enumerate([(["B-D"], 30), (["B-D", "C-D"], 0), ([], 80)], 1):
        policy.set_network(SQUARE.with_links_down(down))
        assert policy.poll(now, state()) == (width,)


def test_periodic_advertising_keeps_its_mean_period():
    policy = started("periodic", period=2.5)
    assert [now for now in range(1, 11) if policy.poll(now, state())] == [3, 5, 8, 10]
    assert policy.reads == 5 * 8
