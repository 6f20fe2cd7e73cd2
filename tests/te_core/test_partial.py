from dataclasses import replace

import numpy as np
from hypothesis import given
from pytest import approx

from te_core import Plan, Route, evaluate
from te_core.partial import complete, observe
from te_core.routing import igp_distances, igp_splits, normalised, usable_hops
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
