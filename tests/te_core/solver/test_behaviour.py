import json
import pickle
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings

from te_core import (
    InputError,
    Network,
    Node,
    Observation,
    Plan,
    Route,
    UnsafePlanError,
    evaluate,
    make_scheme,
    propose,
)
from te_core.model import Pins, Routes
from te_core.model.plan import PIN_TAGS
from te_core.schemes import optimal
from te_core.schemes.optimal import Optimal, OptimalSettings
from te_core.solver import Problem, any_hop
from te_core.solver.hops import Hops
from te_core.solver.loops import loop_free_fractions
from tests.strategies import (
    demands_of,
    network_of,
    random_demands,
    random_network,
    scenarios,
    seeds,
)
from tests.te_core.solver.oracle import MESH, least_mlu, planned

SQUARE = "AB BD AC CD"


def link(network, hop):
    return [one.source + one.target for one in network.links].index(hop)


def share(network, plan, hop, destination):
    return plan.splits[network.node_index(destination), link(network, hop)]


def pinned(network, hop, destination):
    state = network.node_index(hop[0]), network.node_index(destination)
    return Pins(splits={state: {link(network, hop): 1.0}})


@pytest.mark.parametrize("scheme", ["optimal", "cte"])
def test_without_demand_the_plan_is_the_igps(scheme):
    for network in network_of(SQUARE), Network([Node("alone")], []):
        proposal, _ = planned(scheme, network, np.eye(len(network.nodes)))
        assert np.array_equal(proposal.plan.splits, Plan.igp(network).splits)
        assert proposal.lower_bound == 0


def test_unreachable_demand_is_left_out(method):
    network = network_of("AB BC AC DE")
    proposal, mlu = planned("cte", network, demands_of(network, AC=100, AE=1e6))
    assert [mlu, proposal.lower_bound] == pytest.approx([0.5, 0.5], rel=1e-3)


def test_optimal_ignores_what_is_controlled():
    network = network_of("AB BC AC", controlled="")
    demands = demands_of(network, AC=100)
    assert [planned(s, network, demands)[1] for s in ("optimal", "cte")] == pytest.approx([0.5, 1])


def test_traffic_that_is_not_in_the_way_keeps_its_shortest_paths_and_even_splits(method):
    network = network_of(SQUARE + " DE EF FG EG")
    plan = planned("optimal", network, demands_of(network, EG=100, AD=30, AB=5))[0].plan
    found = [share(network, plan, *hop) for hop in (("EG", "G"), ("AB", "D"), ("AB", "B"))]
    assert found == pytest.approx([0.5, 0.5, 1], abs=1e-3)


def test_an_installed_split_that_is_as_good_stays_and_a_needless_detour_goes():
    network = network_of(SQUARE + " DE")
    installed = planned("optimal", network, demands_of(network, AB=100))[0].plan
    installed.splits[network.node_index("D"), [link(network, "AB"), link(network, "AC")]] = 0.2, 0.8
    assert share(network, installed, "AB", "B") == pytest.approx(0.5)
    demands = demands_of(network, DE=90, AD=10, AB=10)
    plan = planned("optimal", network, demands, installed=installed)[0].plan
    assert share(network, plan, "AB", "D") == pytest.approx(0.2)
    assert share(network, plan, "AB", "B") == 1


@settings(max_examples=15)
@given(scenarios(all_controlled=False))
def test_equal_input_gives_the_same_plan_and_an_installed_optimum_stays(method, scenario):
    first, again = (planned("cte", *scenario)[0].plan for _ in range(2))
    assert np.array_equal(first.splits, again.splits)
    network, demands = scenario
    scheme = make_scheme("cte")
    first = propose(scheme, network, Observation(demands)).plan
    second = propose(scheme, network, Observation(demands, installed=first)).plan
    assert second.splits == pytest.approx(first.splits, abs=1e-6)


@settings(max_examples=20)
@given(scenarios(10, all_controlled=False), seeds)
def test_a_plan_from_before_a_failure_is_a_safe_start(method, scenario, seed):
    network, demands = scenario
    scheme = make_scheme("optimal")
    installed = propose(scheme, network, Observation(demands)).plan
    cable = network.cables[seed % len(network.cables)]
    failed = network.with_links_down(network.links[one].id for one in cable)
    proposal = propose(scheme, failed, Observation(demands, installed=installed))
    mlu = evaluate(failed, proposal.plan, demands).mlu
    assert mlu <= 1.001 * proposal.lower_bound
    assert proposal.lower_bound <= planned("optimal", failed, demands)[1] * (1 + 1e-9)


def test_a_drained_node_carries_nobody_elses_traffic(method):
    plain = network_of(SQUARE)
    network = Network([replace(n, transit=n.name != "B") for n in plain.nodes], plain.links)
    proposal, mlu = planned("optimal", network, demands_of(network, AD=80))
    assert (mlu, share(network, proposal.plan, "AB", "D")) == (0.8, 0)


def test_background_pinned_routes_and_caps_are_planned_around(method):
    network = network_of(SQUARE)
    background = np.zeros(len(network.links))
    background[link(network, "BD")] = 20
    route = Route(1, 3, (link(network, "BD"),), tag=PIN_TAGS[0])
    pins = Pins(routes=Routes.of([route]), caps={(0, 3): 70})
    demands = demands_of(network, AD=500, BD=30)
    proposal, mlu = planned("cte", network, demands, background=background, pins=pins)
    assert [mlu, proposal.lower_bound] == pytest.approx([0.6, 0.6], rel=1e-3)


def test_a_pinned_split_is_planned_around():
    network = network_of(SQUARE + " BE ED")
    pins = Pins(splits={(0, 3): {link(network, "AB"): 0.25, link(network, "AC"): 0.75}})
    demands = demands_of(network, AD=40, BD=70)
    proposal, mlu = planned("optimal", network, demands, pins=pins)
    assert [mlu, proposal.lower_bound] == pytest.approx([0.4, 0.4], rel=1e-3)


@pytest.mark.parametrize("rate", [0, 50])
def test_the_neighbour_of_a_pin_does_not_send_traffic_back_into_it(method, rate):
    network = network_of("AB BD AC:2 CD:2 AE")
    demands, pins = demands_of(network, BD=rate), pinned(network, "BA", "D")
    plan = planned("cte", network, demands, pins=pins)[0].plan
    assert share(network, plan, "AC", "D") == share(network, plan, "BA", "D") == 1


def test_a_pin_that_must_loop_is_refused():
    network = network_of("AB BC")
    with pytest.raises(UnsafePlanError, match="traffic to C would loop"):
        planned("optimal", network, demands_of(network, AC=1), pins=pinned(network, "BA", "C"))


@given(scenarios(), seeds)
def test_cancelling_loops_delivers_the_same_traffic_and_raises_no_load(scenario, seed):
    network, demands = scenario
    choices = any_hop(network)
    problem = Problem(choices, demands, np.zeros(len(network.links)))
    shares = choices.allowed * np.random.default_rng(seed).uniform(0.1, 1, choices.allowed.shape)
    tangled = problem.flows(Hops.of(network, shares).normalised())
    hops, cut = loop_free_fractions(problem, tangled)
    outcome = evaluate(network, Plan(hops.dense()), demands)
    assert not len(cut) and outcome.unreachable_bps == 0
    assert (outcome.loads <= tangled.loads() * (1 + 1e-9) + 1e-3).all()


def test_a_deadline_gives_the_best_plan_so_far_with_its_bound(monkeypatch):
    network, demands = network_of(MESH), random_demands(3, 12)
    monkeypatch.setattr(optimal, "monotonic", count().__next__)
    late = Optimal(OptimalSettings(deadline=0.5))
    proposal = propose(late, network, Observation(demands))
    mlu, igp = (evaluate(network, plan, demands).mlu for plan in (proposal.plan, Plan.igp(network)))
    least = least_mlu("optimal", network, demands)
    assert 0 < proposal.lower_bound <= least * (1 + 1e-7)
    assert 1.001 * proposal.lower_bound < mlu < igp
    assert [notice.kind for notice in proposal.notices] == ["deadline"]


def test_without_a_deadline_no_clock_is_read(monkeypatch):
    monkeypatch.setattr(optimal, "monotonic", lambda: pytest.fail("the clock was read"))
    scheme = Optimal(OptimalSettings())
    assert not propose(scheme, random_network(1, 6), Observation(random_demands(1, 6))).notices


def test_the_description_names_the_bottleneck_and_survives_pickling():
    network, scheme = network_of(SQUARE + " DE"), make_scheme("cte")
    assert scheme.describe(network) == {}
    propose(scheme, network, Observation(demands_of(network, AE=70)))
    state = json.loads(json.dumps(pickle.loads(pickle.dumps(scheme)).describe(network)))
    assert state["mlu"] == pytest.approx(0.7)
    assert state["bottleneck"] == [{"link": network.links[link(network, "DE")].id, "price": 1.0}]


@pytest.mark.parametrize("setting", ["gap=-1", "gap=nan", "deadline=0", "hedge=2", "inertia=-1"])
def test_bad_settings_are_refused(setting):
    name, value = setting.split("=")
    with pytest.raises(InputError, match=f"setting {name}"):
        make_scheme("cte", **{name: value})
