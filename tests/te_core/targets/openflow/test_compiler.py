from dataclasses import replace
from ipaddress import ip_network

import pytest
from hypothesis import given, strategies as st

from te_core import Network, Plan
from te_core.dataplane.forwarding import build_tables
from te_core.dataplane.tables import Key, detour_key
from te_core.targets.openflow.compiler import Compiler, Features
from te_core.targets.openflow.decompiler import decompile
from te_core.targets.openflow.pipeline import pipeline_for
from te_core.targets.openflow.rules import Flow, Group, RuleSet, difference
from tests.strategies import network_of, networks, seeds
from tests.te_core.dataplane.plans import random_plan


@given(networks(), seeds, st.builds(Features, st.booleans(), st.booleans()))
def test_rules_give_back_their_table(network, seed, features):
    tables = build_tables(
        network, random_plan(network, seed, routes=True), rate_limits={(0, 1): 5e6}
    )
    for node, table in enumerate(tables):
        compiler = Compiler(network, node, features)
        rules = compiler.compile(table, RuleSet())
        assert decompile(network, node, rules) == table
        assert difference(rules, compiler.compile(table, rules)).size == 0


def groups_used(rule):
    buckets = rule.buckets if isinstance(rule, Group) else [rule]
    return {value for each in buckets for kind, value in each.actions if kind == "group"}


@given(networks(), seeds)
def test_no_batch_uses_a_group_that_is_not_confirmed(network, seed):
    old, new = (build_tables(network, random_plan(network, seed + i, routes=True)) for i in (0, 1))
    compiler = Compiler(network, 0, Features())
    held = compiler.compile(old[0], RuleSet())
    wanted = compiler.compile(new[0], held)
    rules = {**held.flows, **held.groups}
    changes = difference(held, wanted)
    for batch in changes.additions + changes.removals:
        before = dict(rules)
        for command, key, rule in batch:
            rules[key] = rule
            if command == "delete":
                del rules[key]
        for rule in [*before.values(), *rules.values()]:
            assert groups_used(rule) <= before.keys() & rules.keys()
    assert rules == {**wanted.flows, **wanted.groups}


def test_the_longest_prefix_wins_and_a_default_route_is_read_back():
    plain = network_of("AB BC")
    prefixes = ["0.0.0.0/0", "10.0.0.0/8", "10.1.0.0/16"]
    nodes = [
        replace(node, prefixes=(ip_network(prefix),))
        for node, prefix in zip(plain.nodes, prefixes, strict=True)
    ]
    network = Network(nodes, plain.links)
    priorities = [pipeline_for(network).flow_keys(Key(node))[0].priority for node in range(3)]
    assert priorities[0] < priorities[1] < priorities[2]
    table = build_tables(network, Plan.igp(network))[1]
    rules = Compiler(network, 1, Features()).compile(table, RuleSet())
    assert decompile(network, 1, rules) == table


def test_a_rule_that_leads_nowhere_is_no_entry():
    network = network_of("AB")
    table = build_tables(network, Plan.igp(network))[0]
    rules = Compiler(network, 0, Features()).compile(table, RuleSet())
    dropping = dict.fromkeys(pipeline_for(network).flow_keys(Key(1)), Flow())
    assert Key(1) not in decompile(network, 0, replace(rules, flows=rules.flows | dropping)).entries


@pytest.mark.parametrize("flow_is", ["missing", "outdated"])
def test_a_detour_starts_as_its_failover_group_says(flow_is):
    network = network_of("AB AC CB AD DB")
    key = detour_key(network, network.link_index("A-B"))
    compiler = Compiler(network, 0, Features())
    old, new = (
        build_tables(damaged, Plan.igp(damaged))[0]
        for damaged in (network.with_links_down([link]) for link in ("C-B", "D-B"))
    )
    assert old.entries[key] != new.entries[key]
    flows = compiler.compile(old, RuleSet()).flows if flow_is == "outdated" else {}
    half_changed = replace(compiler.compile(new, RuleSet()), flows=flows)
    assert decompile(network, 0, half_changed).entries[key] == new.entries[key]


def test_an_entry_that_differs_from_prefix_to_prefix_is_written_back_as_it_is():
    """One prefix's next hop may be a dead end for the other."""
    network, around = network_of("AB BC AC"), network_of("AB BC AC:5")
    compiler = Compiler(network, 0, Features())
    old, new = (
        compiler.compile(build_tables(network, Plan.igp(each))[0], RuleSet())
        for each in (network, around)
    )
    ipv6 = {key: flow for key, flow in new.flows.items() if "ipv6_dst" in dict(key.match)}
    half_changed = replace(old, flows={**old.flows, **ipv6})
    assert half_changed.flows not in (old.flows, new.flows)
    table = decompile(network, 0, half_changed)
    assert compiler.compile(table, half_changed) == half_changed
