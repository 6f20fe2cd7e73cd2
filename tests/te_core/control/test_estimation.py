from dataclasses import replace

import numpy as np
from hypothesis import given, strategies as st
from pytest import approx

from te_core import Observation, Plan, Route, evaluate, make_scheme, propose
from te_core.control.estimation import complete, observe
from te_core.model import igp_splits
from te_core.model.routing import igp_distances, normalised, usable_hops
from tests.strategies import demands_of, network_of, scenarios, seeds

EXAMPLE = "AB AD BC CF DE DF EF"


def downhill_plan(network, seed):
    """Random splits at the controlled nodes, over neighbours nearer to the destination."""
    cost = igp_distances(network)
    downhill = usable_hops(network) & (cost[:, network.heads] < cost[:, network.tails])
    shares = normalised(network, downhill * np.random.default_rng(seed).random(downhill.shape))
    return Plan(np.where(network.controlled[network.tails], shares, igp_splits(network)))


def test_traffic_that_passes_two_controlled_nodes_is_counted_once():
    network = network_of(EXAMPLE, controlled="AD")
    seen = observe(network, demands_of(network, AF=50, DF=50, CF=20))
    assert seen.forwarded == approx(demands_of(network, AF=50, DF=100))
    completed = complete(network, seen)
    assert completed.demands == approx(demands_of(network, AF=50, DF=50))
    assert completed.background[network.link_index("C-F")] == approx(20)
    assert completed.background.sum() == approx(20)


def test_the_first_controlled_node_stands_in_for_an_uncontrolled_source():
    network = network_of(EXAMPLE, controlled="D")
    completed = complete(network, observe(network, demands_of(network, AF=50, DF=30)))
    assert completed.demands == approx(demands_of(network, DF=80))
    assert completed.background[network.link_index("A-D")] == approx(50)


@given(scenarios(all_controlled=False), seeds, seeds)
def test_the_completed_observation_predicts_the_loads_of_any_other_plan(scenario, old, new):
    network, demands = scenario
    completed = complete(network, observe(network, demands, downhill_plan(network, old)))
    plan = downhill_plan(network, new)
    predicted = evaluate(network, plan, completed.demands, completed.background)
    assert predicted.loads == approx(evaluate(network, plan, demands).loads, abs=1e-3)


def mlu_planned_from(network, observation, demands):
    plan = propose(make_scheme("cte", gap=1e-6), network, observation).plan
    return evaluate(network, plan, demands).mlu


@given(scenarios(all_controlled=False), seeds)
def test_with_no_loss_tep_gives_the_mlu_of_tew(scenario, seed):
    network, demands = scenario
    seen = complete(network, observe(network, demands, downhill_plan(network, seed)))
    whole = mlu_planned_from(network, Observation(demands), demands)
    assert mlu_planned_from(network, seen, demands) == approx(whole, rel=1e-4)


@given(scenarios(all_controlled=False), seeds, st.floats(0, 0.6))
def test_with_loss_tep_stays_within_the_bound_of_theorem_1(scenario, seed, loss):
    network, demands = scenario
    counted = demands * (1 - loss * np.random.default_rng(seed).integers(2, size=demands.shape))
    seen = complete(network, observe(network, counted, downhill_plan(network, seed)))
    whole = mlu_planned_from(network, Observation(demands), demands)
    partial = mlu_planned_from(network, seen, demands)
    assert whole * (1 - 1e-4) <= partial <= whole / (1 - loss) * (1 + 1e-4)


def observe_lossy(network, demands, plan, passed):
    """What counters show when each link passes only a part of its traffic."""
    size = len(network.nodes)
    forwarded, loads = np.zeros((size, size)), np.zeros(len(network.links))
    for destination, shares in enumerate(plan.splits * passed):
        step = np.zeros((size, size))
        np.add.at(step, (network.tails, network.heads), shares)
        forwarded[:, destination] = demands[:, destination] @ np.linalg.inv(np.eye(size) - step)
        loads += forwarded[network.tails, destination] * shares
    seen = network.controlled[:, None] & ~np.eye(size, dtype=bool)
    return Observation(demands * seen, installed=plan, link_loads=loads, forwarded=forwarded * seen)


@given(scenarios(all_controlled=False), seeds, st.floats(0, 0.3))
def test_loss_between_counters_hides_no_ingress_and_invents_no_traffic(scenario, seed, loss):
    network, demands = scenario
    demands, plan = demands / 20, downhill_plan(network, seed)
    passed = 1 - loss * np.random.default_rng(seed).integers(2, size=len(network.links))
    seen = observe_lossy(network, demands, plan, passed)
    found = complete(network, seen).demands
    assert (found >= seen.demands).all()
    assert (found <= complete(network, observe(network, demands, plan)).demands + 1e-3).all()


def test_an_unobserved_link_gets_no_background():
    network = network_of(EXAMPLE, controlled="AD")
    seen = observe(network, demands_of(network, AF=50, CF=20, BC=5))
    seen.link_loads[network.link_index("C-F")] = np.nan
    assert complete(network, seen).background.sum() == approx(5)
    assert not complete(network, replace(seen, link_loads=None)).background.any()


def test_what_a_full_link_drops_is_not_taken_from_the_next_node():
    network = network_of("AB BC XC CD", controlled="AC")
    seen = observe(network, demands_of(network, AD=150, XD=30))
    # A-B carries 100 of the 150, so C counts 100 + 30.
    seen.forwarded[network.node_index("C"), network.node_index("D")] = 130
    completed = complete(network, replace(seen, link_loads=np.minimum(seen.link_loads, 100)))
    assert completed.demands == approx(demands_of(network, AD=150, CD=30))
    assert completed.background.sum() == approx(30)


def test_a_routed_pair_keeps_its_demand_and_what_passes_its_ingress_is_background():
    network = network_of(EXAMPLE, controlled="D")
    detour = tuple(map(network.link_index, ["D-E", "E-F"]))
    plan = Plan.from_routes(network, [Route(*map(network.node_index, "DF"), detour)])
    demands = demands_of(network, AF=50, DF=30)
    completed = complete(network, observe(network, demands, plan))
    assert completed.demands == approx(demands_of(network, DF=30))
    predicted = evaluate(network, plan, completed.demands, completed.background)
    assert predicted.loads == approx(evaluate(network, plan, demands).loads)
