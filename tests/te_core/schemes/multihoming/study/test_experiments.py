import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from te_core.schemes.multihoming.flow_model import FlowModel
from te_core.schemes.multihoming.paths import egress_paths
from te_core.schemes.multihoming.study.dynamics import (
    GradientProjection,
    greedy,
    simulate,
    with_cuts,
    with_delay,
)
from te_core.schemes.multihoming.study.experiments import (
    Size,
    compare_costs,
    run_scenarios,
    study_curve,
)
from te_core.schemes.multihoming.study.instances import random_topology, random_traffic
from te_core.schemes.multihoming.study.optimum import global_optimum, total_cost
from tests.strategies import demands_of
from tests.te_core.schemes.multihoming.sites import two_sites


@pytest.fixture(scope="module")
def curve():
    return study_curve("poisson", queueing_delay=False)


def random_model(curve, load, sites=4, providers=3):
    random = np.random.default_rng(3)
    network = random_topology(random, sites, providers)
    traffic, paths = random_traffic(random, network), egress_paths(network)
    return FlowModel(paths, paths.rates(traffic.demands) * load, traffic.inbound * load, curve)


def one_pair(curve, rate):
    paths = egress_paths(two_sites())
    return FlowModel(paths, paths.rates(demands_of(paths.network, AB=rate)), np.zeros(8), curve)


def test_the_generator_follows_the_paper(curve):
    model = random_model(curve, 1.1, sites=8)
    paths, network = model.paths, model.paths.network
    assert len(paths) == 8 * (7 + 5) * 3
    assert (model.loads(paths.even) / network.capacities).max() == pytest.approx(1.1)
    assert (paths.propagation / paths.least(paths.propagation)).max() <= 1.6
    random = np.random.default_rng(0)
    matrices = [random_traffic(random, network) for _ in range(100)]
    inter_site = sum(each.demands[:8, :8].sum() for each in matrices)
    total = sum(each.demands.sum() + each.inbound.sum() for each in matrices)
    assert inter_site / total == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("rate", [50e6, 150e6, 230e6])
def test_the_optimum_matches_a_direct_search(curve, rate):
    model = one_pair(curve, rate)
    searched = minimize_scalar(
        lambda x: total_cost(model, np.array([x, 1 - x, 0.5, 0.5])), bounds=(0.3, 1)
    )
    optimum = global_optimum(model)
    assert total_cost(model, optimum.fractions) == pytest.approx(searched.fun, rel=0.005)
    assert optimum.bound == pytest.approx(searched.fun, rel=0.005)


@pytest.mark.parametrize("load", [0.6, 1.25])
def test_at_the_equilibrium_no_user_can_do_better(curve, load):
    model = random_model(curve, load)
    fractions = model.equilibrium(model.paths.even)
    delay, loss = model.measure(fractions)
    experienced = delay + 3 * loss / (1 - 2 * loss)
    assert fractions @ (experienced / model.paths.least(experienced)) / fractions.sum() < 1.005


def test_user_optimal_routing_is_near_the_optimum_and_beats_an_even_split(curve):
    for row in compare_costs(Size(8, 2), curve, seed=0, topologies=3, matrices=1):
        cost = row["cost"]
        assert row["cost_bound"] <= cost["optimal"] <= cost["user_optimal"] < cost["even"]
        # Three instances stray further than the study's 35.
        assert cost["user_optimal"] < 1.03 * row["cost_bound"]
        assert row["max_utilisation"]["even"] == pytest.approx(row["load"])


def test_the_three_scenarios_converge(curve):
    runs = run_scenarios(Size(8, 3), curve, 1, GradientProjection())
    assert runs["cold_start"].samples[0].spread > 0.1
    assert runs["added_delay"].samples[0].spread > 0.03
    assert all(run.converged_after is not None for run in runs.values())


def test_disturbances_hit_three_in_ten_paths_between_sites(curve):
    model, random = random_model(curve, 1.1, sites=5, providers=2), np.random.default_rng(0)
    added = with_delay(model, random).paths.propagation - model.paths.propagation
    cut = with_cuts(model, random)
    assert np.isclose(added, 0.05).sum() == (cut.paths.idle_loss == 1).sum() == 12
    assert cut.paths.least(cut.paths.idle_loss).max() == 0
    run = simulate(cut, model.paths.even, GradientProjection(), 0, seconds=0.1)
    assert not run.fractions[cut.paths.idle_loss == 1].any()


def test_greedy_control_oscillates_where_ours_settles(curve):
    model, start = one_pair(curve, 150e6), np.array([1.0, 0, 1, 0])
    ours, theirs = (simulate(model, start, c, 0, 120) for c in (GradientProjection(), greedy))
    assert theirs.tail().samples[-1].moved - theirs.tail().samples[0].moved > 30
    assert theirs.converged_after is None
    assert ours.converged_after is not None and not ours.oscillates
