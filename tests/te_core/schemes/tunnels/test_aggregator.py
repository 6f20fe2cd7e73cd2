import pickle

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import brentq

from benchmarks.tunnel_trials.trials import fairness_trial
from te_core.model import Route, Routes
from te_core.schemes.tunnels.aggregator import Aggregator
from te_core.schemes.tunnels.paths import shortest_routes
from tests.strategies import scenarios, seeds


def routes_over(*paths):
    return Routes.of(Route(0, 1, tuple(path)) for path in paths)


def one_round(capacities, paths, rates, weights=None, buffer=0.0, **more):
    aggregator = Aggregator(np.array(capacities, dtype=float), 1.0, buffer)
    weights = np.array(weights or [1] * len(paths), dtype=float)
    return aggregator.round(routes_over(*paths), np.array(rates, dtype=float), weights, **more)


def test_a_bottleneck_thins_the_load_downstream():
    links, tunnels = one_round([10, 100], [[0, 1], [0], [1]], [15, 5, 20])
    assert links.loads == pytest.approx([20, 27.5])
    assert links.queue_rates == pytest.approx([10, 0])
    assert tunnels.passing == pytest.approx([0.5, 0.5, 1])


def test_a_partial_flow_leaves_its_share_to_the_others():
    links, tunnels = one_round([100], [[0]] * 3, [10, 80, 80], [1, 1, 2])
    assert links.fair_rates == pytest.approx([30])
    assert links.flow_counts == pytest.approx([3 + 10 / 30])
    assert tunnels.fair_rates == pytest.approx([30, 30, 60])


def test_a_flow_that_is_thinned_upstream_counts_only_in_part():
    previous = None
    for _ in range(3):
        previous, tunnels = one_round([10, 100], [[0, 1], [1]], [100, 100], previous=previous)
    assert tunnels.fair_rates == pytest.approx([10, 90])


def test_capacity_is_set_aside_to_drain_the_queue_that_fits_the_buffer():
    links, tunnels = one_round([100], [[0], [0]], [60, 60], buffer=0.1)
    assert links.queue_rates == pytest.approx([20])
    assert links.queue_bits == pytest.approx([10])
    assert links.fair_rates == pytest.approx([45])
    assert tunnels.queue_bits == pytest.approx([5, 5])
    assert tunnels.queue_delays == pytest.approx([0.1, 0.1])


@pytest.mark.parametrize("rate", [0, 1e-6, 50, 200, 201, 1e9])
def test_the_fair_rate_stays_positive_and_bounded(rate):
    links = None
    for _ in range(30):
        links, _ = one_round([100, 100], [[0], [0]], [rate / 2] * 2, buffer=1, previous=links)
        assert 25 <= links.fair_rates[0] <= 100
        assert (links.fair_rates[1], links.prices[1]) == (100, 1)


def test_the_price_rises_as_the_fair_rate_falls_and_adds_up_along_a_path():
    paths = [[0, 1], [0], [0], [0]]
    busy, tunnels = one_round([100, 100], paths, [50] * 4)
    assert busy.prices == pytest.approx([4, 1])
    assert tunnels.prices == pytest.approx([5, 4, 4, 4])
    idle, _ = one_round([100, 100], paths, [0] * 4, previous=busy)
    assert idle.prices == pytest.approx([1, 1])


def test_background_load_comes_first_but_cannot_take_everything():
    links, _ = one_round([100, 100], [[0], [1]], [90, 90], background=np.array([40.0, 500.0]))
    assert links.fair_rates == pytest.approx([60, 1])


@pytest.mark.parametrize("size", [3, 8, 60])
@pytest.mark.parametrize("overload", [1.02, 2, 100])
def test_paths_that_depend_on_each_other_round_a_ring(size, overload):
    paths = [(start + np.arange(size - 1)) % size for start in range(size)]
    rate = overload / (size - 1)
    links, _ = one_round([1] * size, paths, [rate] * size)
    passing = brentq(lambda p: rate * sum(p**hop for hop in range(1, size)) - 1, 0, 1)
    assert links.passing == pytest.approx([passing] * size, rel=1e-6)


@given(seeds, st.integers(3, 40), st.sampled_from([1.05, 1.3, 3, 30]))
def test_thinned_loads_satisfy_equation_2_on_uneven_rings(seed, size, overload):
    rates = np.random.default_rng(seed).dirichlet(np.ones(size)) * overload
    paths = [(start + np.arange(size - 1)) % size for start in range(size)]
    links, _ = one_round([1] * size, paths, rates)
    loads = np.zeros(size)
    for path, rate in zip(paths, rates, strict=True):
        for link in path:
            loads[link] += rate
            rate /= max(links.loads[link], 1)
    assert links.loads == pytest.approx(loads, rel=1e-6)


@given(scenarios(), st.integers(2, 70))
def test_shards_give_the_same_answer_wherever_they_run(scenario, count):
    def elsewhere(function, shards):
        return (pickle.loads(pickle.dumps(function))(shard) for shard in reversed(shards))

    network, demands = scenario
    routes = shortest_routes(network, *np.nonzero(~np.eye(len(demands), dtype=bool)))
    rates = 5 * demands[routes.sources, routes.destinations]
    weights = 1.0 + routes.sources % 3
    whole, sharded = (
        Aggregator(network.capacities, 2.0, 0.05, *how).round(routes, rates, weights)
        for how in ((), (elsewhere, count))
    )
    for one, other in zip(whole, sharded, strict=True):
        for name, values in vars(one).items():
            assert vars(other)[name] == pytest.approx(values, rel=1e-6, abs=1.0 * ("queue" in name))


@given(seeds)
def test_sources_that_follow_their_rates_reach_weighted_max_min(seed):
    assert fairness_trial(seed).error < 1e-3
