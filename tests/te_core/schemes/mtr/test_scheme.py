import json
import pickle
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, strategies as st

from te_core import Network, Node, Observation, Plan, Route, evaluate, make_scheme, propose
from te_core.dataplane.forwarding import build_tables, plan_of
from te_core.dataplane.quantising import quantise
from te_core.formats import load_network, load_series
from te_core.model import Pins, Routes
from te_core.model.plan import PIN_TAGS
from tests.strategies import demands_of, network_of, random_demands, random_network, scenarios

# Three paths from A to D, of which the IGP takes the one through B.
FAN = network_of("AB BD AC:2 CD:2 AE:3 ED:3")


def quick(**settings):
    return make_scheme("mtr", search_steps=0, **settings)


@pytest.fixture
def fan_scheme(tmp_path):
    (path := tmp_path / "fan.yaml").write_text(
        "version: 1\ntopologies:\n  1: {A-B: 99}\n  2: {A-B: 99, A-C: 99}\n"
    )
    return lambda **settings: make_scheme("mtr", topology_file=path, **settings)


def shares(plan, network=FAN, pair="AD"):
    ends = tuple(map(network.node_index, pair))
    return [route.fraction for route in plan.routes if route[:2] == ends]


@given(scenarios(all_controlled=False), st.sampled_from([0.01, 0.1]), st.sampled_from([1, 8]))
def test_each_change_obeys_the_rules_and_mlu_never_rises(scenario, alpha, targets):
    network, demands = scenario
    start = quick(start="random", iterations=0).step(network, Observation(demands)).plan
    scheme = quick(start="random", alpha=alpha, targets=targets, iterations=12)
    plan = propose(scheme, network, Observation(demands)).plan
    utilisation = evaluate(network, start, demands).utilisation
    assert len(scheme.latest.changes) <= 12
    for change in scheme.latest.changes:
        before, gaining = utilisation.copy(), change.links[change.differences > 0]
        utilisation[change.links] += change.differences
        assert utilisation.max() <= before.max() + 1e-12
        assert utilisation[change.link] < before[change.link]
        assert before[change.link] >= before.max() * (1 - 1e-6 - 2 * alpha * (targets > 1))
        assert (before[gaining] < before[change.link] * (1 - alpha) + 1e-12).all()
        assert (utilisation[gaining] <= utilisation[change.link] + 1e-12).all()
    assert np.allclose(evaluate(network, plan, demands).utilisation, utilisation)


@given(scenarios(all_controlled=False), st.sampled_from([0.0, 0.02]))
def test_ratios_stay_a_distribution_over_every_topology(scenario, loss):
    network, demands = scenario
    scheme, size = quick(iterations=8, message_loss=loss), len(network.nodes)
    for matrix in (demands, demands.T, demands * 0):
        routes = scheme.step(network, Observation(matrix)).plan.routes
        ratios = routes.fractions.reshape(-1, 4)
        assert len(ratios) == network.controlled.sum() * (size - 1)
        assert (routes.tags.reshape(-1, 4) == [1, 2, 3, 4]).all()
        assert (ratios >= 0).all()
        assert np.allclose(ratios.sum(axis=1), 1, rtol=0, atol=1e-12)


@given(scenarios(max_nodes=6))
def test_constant_demand_reaches_the_fixed_point_that_settle_gives(scenario):
    network, demands = scenario
    scheme = quick(iterations=5)
    plans = [scheme.step(network, Observation(demands)).plan]
    while scheme.latest.changes:
        plans.append(scheme.step(network, Observation(demands)).plan)
        assert len(plans) < 200
    again = scheme.step(network, Observation(demands)).plan
    assert (again.routes.fractions == plans[-1].routes.fractions).all()
    settled = quick().settle(network, Observation(demands)).plan
    assert np.allclose(settled.routes.fractions, again.routes.fractions)


def test_one_flow_is_spread_over_three_paths(fan_scheme):
    plan = fan_scheme().settle(FAN, Observation(demands_of(FAN, AD=90))).plan
    assert shares(plan) == pytest.approx([1 / 3] * 3, abs=0.01)


def test_agents_steer_round_background_and_uncontrolled_traffic(fan_scheme):
    network = FAN.with_controlled("A")
    background = np.zeros(len(FAN.links))
    background[FAN.link_index("C-D")] = 30
    observation = Observation(demands_of(FAN, AD=90, BD=30), background=background)
    plan = propose(fan_scheme(), network, observation, settle=True).plan
    assert shares(plan) == pytest.approx([2 / 9, 2 / 9, 5 / 9], abs=0.01)
    assert set(plan.routes.sources) == {0}


def test_agents_steer_round_a_pinned_route(fan_scheme):
    pinned = Route(1, 3, (FAN.link_index("B-D"),), tag=PIN_TAGS[0])
    pins = Pins(routes=Routes.of([pinned]), caps={(1, 3): 30.0})
    observation = Observation(demands_of(FAN, AD=90, BD=80), pins=pins)
    plan = propose(fan_scheme(), FAN, observation, settle=True).plan
    assert shares(plan) == pytest.approx([1 / 9, 4 / 9, 4 / 9], abs=0.01)


@pytest.mark.parametrize("trouble", ["failure", "drain"])
def test_a_failed_path_is_out_of_use_until_its_repair_is_installed(fan_scheme, trouble):
    scheme, observation = fan_scheme(), Observation(demands_of(FAN, AD=90))
    scheme.settle(FAN, observation)
    drained = Network([replace(node, transit=node.name != "C") for node in FAN.nodes], FAN.links)
    broken = FAN.with_links_down(["C-D"]) if trouble == "failure" else drained
    proposal = propose(scheme, broken, observation)
    assert shares(proposal.plan) == pytest.approx([0.5, 0, 0.5], abs=0.01)
    assert [notice.kind for notice in proposal.notices] == ["paths-failed"]
    assert scheme.agents[0].demand_table.in_use[3].tolist() == [True, False, True]
    propose(scheme, broken, observation)
    assert scheme.agents[0].demand_table.in_use.all()
    assert min(shares(propose(scheme, FAN, observation).plan)) > 0.3


@given(scenarios(all_controlled=False), st.data())
def test_any_failures_leave_a_safe_plan(scenario, data):
    network, demands = scenario
    scheme = quick(iterations=4)
    ids = st.lists(st.sampled_from([link.id for link in network.links]), max_size=12)
    for down in ([], data.draw(ids), data.draw(ids), [link.id for link in network.links]):
        broken = network.with_links_down(down)
        plan = propose(scheme, broken, Observation(demands)).plan
        lost = evaluate(broken, Plan.igp(broken), demands).unreachable_bps
        assert evaluate(broken, plan, demands).unreachable_bps == pytest.approx(lost)


def test_a_restart_carries_on_from_the_switches():
    network, demands = random_network(3, 8), random_demands(3, 8)
    plan = quantise(network, quick().settle(network, Observation(demands)).plan, demands)
    installed = plan_of(network, build_tables(network, plan))
    assert len(installed.routes) < len(plan.routes)
    resumed = quick(iterations=0).step(network, Observation(demands, installed=installed)).plan
    assert list(resumed.routes) == list(plan.routes)


def test_adaptation_changes_no_core_table():
    network = random_network(3, 8).with_controlled(["n0", "n3", "n5"])
    scheme, tables = quick(), []
    for demands in (np.zeros((8, 8)), random_demands(1, 8), random_demands(2, 8)):
        plan = scheme.settle(network, Observation(demands * network.controlled[:, None])).plan
        tables.append(build_tables(network, plan, tables[-1] if tables else None))
    changed = {node for later in tables for node in range(8) if later[node] != tables[0][node]}
    assert changed and changed <= {0, 3, 5}


def test_a_network_without_links_is_no_trouble():
    lonely, scheme = Network([Node("A"), Node("B")], []), quick()
    assert not len(propose(scheme, lonely, Observation(np.ones((2, 2)))).plan.routes)
    assert scheme.describe(lonely)["round"]["complete"]


def test_the_description_has_both_tables_and_the_trace(fan_scheme):
    scheme = pickle.loads(pickle.dumps(fan_scheme(iterations=1)))
    scheme.step(FAN, Observation(demands_of(FAN, AD=90)))
    state = json.loads(json.dumps(scheme.describe(FAN), allow_nan=False))
    assert state["topologies"][1]["weights"]["A-B"] == 99
    (change,) = state["round"]["changes"]
    assert (change["link"], change["moved_bps"]) == ("A-B", pytest.approx(45))
    assert (state["round"]["mlu_before"], change["mlu"]) == pytest.approx((0.9, 0.45))
    flow = state["agents"][0]["demand_table"][2]
    assert (flow["destination"], flow["volume_bps"]) == ("D", 90)
    assert (flow["previous_ratios"], flow["ratios"][0]) == ([1, 0, 0], pytest.approx(0.5))
    assert flow["paths"] == [["A-B", "B-D"], ["A-C", "C-D"], ["A-E", "E-D"]]
    first = {"link": "A-B", "capacity_bps": 100, "flows": {"B": [0], "D": [0]}}
    assert state["agents"][0]["link_table"][0] == first


@pytest.mark.parametrize(
    ("settings", "limit"), [({"alpha": 0.1, "iterations": 15, "targets": 1}, 0.072), ({}, 0.03)]
)
def test_the_first_hours_of_abilene_are_near_the_optimum(data, settings, limit):
    network = load_network(data / "abilene/abilene.graph")
    matrices = islice(load_series(data / "abilene/week1.tm.gz", network, demand_unit="bps"), 100)
    optima = np.loadtxt(data / "abilene/week1.reference.csv", delimiter=",", skiprows=1)[:100, 2]
    scheme = make_scheme("mtr", **settings)
    mlus = [evaluate(network, scheme.step(network, Observation(m)).plan, m).mlu for m in matrices]
    assert 0 < np.mean(mlus / optima - 1) < limit
