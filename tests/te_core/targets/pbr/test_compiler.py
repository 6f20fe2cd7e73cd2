from collections import Counter
from dataclasses import replace
from ipaddress import ip_network
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

from te_core import (
    InputError,
    Network,
    Observation,
    Plan,
    Route,
    UnsafePlanError,
    evaluate,
    make_scheme,
    propose,
    verify,
)
from te_core.formats import load_demands, load_network
from te_core.model.routing import shortest_hops
from te_core.targets.pbr.compiler import PbrSettings, compile_rules
from te_core.targets.pbr.estimation import deduplicate_flows
from te_core.targets.pbr.forwarding import by_destination, rule_loads
from te_core.targets.pbr.rules import changes, still_safe, verify_rules
from te_core.targets.pbr.traffic import Flow, PrefixIndex, enclosing, node_demands, skewed_flows
from tests.routers import A2, D1, D2, F1, F2, example, paper_rules, random_rules, rule
from tests.strategies import network_of, scenarios, seeds


def planned(network, flows):
    return propose(make_scheme("cte"), network, Observation(node_demands(network, flows))).plan


def compiled(network, flows, previous=(), static_only=(), **options):
    plan, chosen = planned(network, flows), PbrSettings(**options)
    return compile_rules(network, plan, flows, chosen, previous, static_only=static_only)


def walk(network, rules, flow):
    """Yield (link, rate) for each hop of a flow, the slow and obvious way."""
    end, shortest = PrefixIndex(network).owner(flow.destination), shortest_hops(network)
    links = {r[:3]: r.link for r in rules}
    waiting = [(flow.ingress, flow.rate)]
    while waiting:
        node, rate = waiting.pop()
        ruled = [links.get((node, source, flow.destination)) for source in (flow.source, None)]
        exits = [link for link in ruled if link is not None][:1]
        exits = exits or [link for link in network.outgoing[node] if shortest[end, link]]
        for link in exits:
            yield link, rate / len(exits)
            waiting.append((network.heads[link], rate / len(exits)))


def walked_loads(network, rules, flows):
    loads = np.zeros(len(network.links))
    for flow in flows:
        for link, rate in walk(network, rules, flow):
            loads[link] += rate
    return loads


@pytest.mark.parametrize("match", ["mlu", "loads"])
def test_the_papers_table_gives_the_papers_two_rules(match):
    network, flows = example()
    result = compiled(network, flows, match=match)
    assert result.rules == paper_rules(network)
    assert result.mlu == approx(0.4)
    assert result.fits


@settings(max_examples=20)
@given(scenarios(6, all_controlled=False), st.integers(0, 4), st.sampled_from(["mlu", "loads"]))
def test_rules_are_safe_within_budget_and_give_the_loads_reported(scenario, budget, match):
    network, demands = scenario
    flows = skewed_flows(network, demands, 2)
    result = compiled(network, flows, budget=budget, match=match)
    verify_rules(network, result.rules)
    verify(network, result.plan)
    assert all(network.controlled[r.node] for r in result.rules)
    assert max(Counter(r.node for r in result.rules).values(), default=0) <= budget
    assert result.loads == approx(walked_loads(network, result.rules, flows), abs=1)
    assert evaluate(network, result.plan, demands).loads == approx(result.loads, abs=10)
    if match == "mlu":
        assert result.mlu <= evaluate(network, Plan.igp(network), demands).mlu * (1 + 1e-9)


@settings(max_examples=15)
@given(scenarios(6))
def test_every_rule_is_needed_and_a_second_run_changes_none(scenario):
    network, demands = scenario
    flows = skewed_flows(network, demands, 2)
    result = compiled(network, flows, tolerance=0.05)
    inbound, enough = by_destination(network, flows), max(result.mlu, 1.05 * result.planned_mlu)
    for spared in result.rules:
        loads = rule_loads(network, inbound, set(result.rules) - {spared}).sum(axis=0)
        assert (loads / network.capacities).max() > enough * (1 - 1e-9)
    if result.fits:
        assert compiled(network, flows, result.rules, tolerance=0.05).rules == result.rules


@pytest.mark.parametrize("budget", [0, 1])
def test_a_tight_budget_gets_the_best_that_any_such_rules_can_do(budget):
    network, flows = example()
    at_a, at_d = (
        [None, *(rule(network, link, f.destination, s) for f in flows for s in (None, f.source))]
        for link in ("A-B", "D-E")
    )
    sets = product(set(at_a), set(at_d)) if budget else [()]
    best = min(walked_loads(network, set(both) - {None}, flows).max() for both in sets) / 1e8
    assert compiled(network, flows, budget=budget).mlu == approx(best)


def test_without_acls_only_static_routes_are_used():
    network, flows = example()
    result = compiled(network, flows, static_only=range(6))
    assert {r.source for r in result.rules} == {None}
    assert result.mlu == approx(0.5)
    assert not result.fits


def test_abilene_comes_within_3_percent_and_the_next_matrix_changes_fewer_rules(data):
    network = load_network(str(data / "abilene/abilene.graph"))
    first, second = (
        skewed_flows(network, load_demands(str(data / "abilene/week1.tm.gz"), network, **o), 8)
        for o in ({"matrix": number, "demand_unit": "bps"} for number in (0, 1))
    )
    old = compiled(network, first)
    adjusted, afresh = compiled(network, second, old.rules), compiled(network, second)
    for result in (old, adjusted, afresh):
        assert result.mlu <= 1.03 * result.planned_mlu
    assert changes(old.rules, adjusted.rules) < changes(old.rules, afresh.rules)


def test_noise_below_the_minimum_gain_changes_no_rule():
    network, flows = example()
    flows = [*flows, Flow(3, D1, F2, 3e6)]
    assert compiled(network, flows, paper_rules(network), min_gain=0.1).rules == paper_rules(
        network
    )


def test_the_igps_plan_takes_all_rules_out():
    network, flows = example()
    assert (
        compile_rules(network, Plan.igp(network), flows, previous=paper_rules(network)).rules == ()
    )


def test_rules_stuck_on_a_router_stay_and_are_planned_round():
    network, flows = example()
    plan, only_d = planned(network, flows), network.with_controlled("D")
    result = compile_rules(only_d, plan, flows, fixed_rules=paper_rules(network)[:1])
    assert result.rules == paper_rules(network)


def test_no_rule_names_a_prefix_that_holds_another_nodes():
    network, flows = example()
    inner = replace(network.nodes[1], prefixes=(ip_network("10.6.1.128/25"),))
    nested = Network([network.nodes[0], inner, *network.nodes[2:]], network.links)
    assert {r.source for r in compiled(nested, flows).rules if r.destination == F1} <= {None}


def test_traffic_from_unnamed_sources_is_steered_by_static_routes():
    network, _ = example()
    result = compiled(network, [Flow(3, None, F1, 50e6), Flow(3, None, F2, 50e6)])
    assert [r.source for r in result.rules] == [None]
    assert result.mlu == approx(0.5)


def test_three_alternates_that_are_each_loop_free_are_refused_together():
    network = network_of("AB BC CA AX BX CX")
    ring = [rule(network, link, network.nodes[3].prefixes[0]) for link in ("A-B", "B-C", "C-A")]
    with pytest.raises(UnsafePlanError, match="would loop"):
        verify_rules(network, ring)
    assert still_safe(network, ring) == tuple(ring[:2])


def test_a_failure_makes_an_alternate_unsafe():
    network, _ = example()
    failed = network.with_links_down(["E-F", "F-E"])
    assert still_safe(failed, paper_rules(network)) == paper_rules(network)[:1]


def test_tagged_paths_are_refused():
    network, flows = example()
    plan = Plan.from_routes(network, [Route(3, 5, (network.link_index("D-F"),))])
    with pytest.raises(InputError, match="not tagged paths"):
        compile_rules(network, plan, flows)


@settings(max_examples=20)
@given(scenarios(6, all_controlled=False), seeds, st.booleans())
def test_flows_seen_at_several_routers_are_counted_once(scenario, seed, named):
    network, demands = scenario
    rules, index = random_rules(network, seed), PrefixIndex(network)
    flows = [f if named else f._replace(source=None) for f in skewed_flows(network, demands, 1)]
    exporters = set(np.flatnonzero(network.controlled).tolist())
    counted = [
        flow._replace(ingress=int(network.tails[link]), rate=rate)
        for flow in flows
        for link, rate in walk(network, rules, flow)
        if network.tails[link] in exporters
    ]
    found = deduplicate_flows(network, rules, exporters, counted)
    assert all(index.owner(flow.destination) != flow.ingress for flow in found)
    seen, other = network.controlled[network.tails], random_rules(network, seed + 1)
    expected = walked_loads(network, other, flows)[seen]
    assert walked_loads(network, other, found)[seen] == approx(expected, abs=1)


@given(scenarios(5), st.integers(1, 5))
def test_spreading_over_prefixes_keeps_the_matrix(scenario, count):
    network, demands = scenario
    np.fill_diagonal(demands, 0)
    assert node_demands(network, skewed_flows(network, demands, count)) == approx(demands)


@given(st.lists(st.tuples(st.integers(0, 15), st.integers(0, 4), st.booleans()), max_size=8))
def test_enclosing_agrees_with_comparing_every_pair(drawn):
    prefixes = {
        ip_network((top << 28, length), strict=False): inner for top, length, inner in drawn
    }
    others = [prefix for prefix, inner in prefixes.items() if inner]
    expected = {p for p in prefixes for o in others if o != p and o.subnet_of(p)}
    assert enclosing(prefixes, [*others, ip_network("::/64")]) == expected


def test_changes_counts_a_new_next_hop_once():
    network, _ = example()
    old = [rule(network, "D-E", F1, D2), rule(network, "A-B", F1, A2)]
    assert changes(old, [rule(network, "D-F", F1, D2), rule(network, "A-B", F2)]) == 3
