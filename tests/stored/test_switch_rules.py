"""The rules that version 1 left on its switches. An upgrade must take them over with no loss.

In `openflow.json`, a group lists each distinct bucket once, and `order` has a digit for each slot.
"""

import json
from pathlib import Path

import pytest

import te_core as te
from benchmarks.simulation.world import World
from te_core.dataplane.forwarding import build_tables, plan_of
from te_core.targets.openflow.compiler import Features
from te_core.targets.openflow.edge import cable_ports_in, devices_in
from te_core.targets.openflow.installed_rules import InstalledRules
from te_core.targets.openflow.pipeline import pipeline_for
from te_core.targets.openflow.rules import (
    Action,
    Bucket,
    Flow,
    FlowKey,
    Group,
    Meter,
    RuleSet,
    difference,
)

VERSION_1 = Path(__file__).parent / "1"
NETWORK = te.load_network(str(VERSION_1 / "network.yaml"))
SWITCHES = json.loads((VERSION_1 / "openflow.json").read_text())
A, B, C, D = range(4)
CAP = {(A, D): 5e6}


def stored_plan():
    """Shortest paths, but for one split at D and three tagged routes."""
    link = NETWORK.link_index
    splits = te.Plan.igp(NETWORK).splits.copy()
    splits[C, [link("D-C"), link("D-B")]] = 0.75, 0.25
    routes = [
        te.Route(A, D, (link("A-C"), link("C-D")), 0.5, tag=1),
        te.Route(A, D, (link("spare"), link("B-D")), 0.5, tag=2),
        te.Route(B, A, (link("B-A#2"),), 1, tag=1),
    ]
    return te.Plan(splits, te.Plan.from_routes(NETWORK, routes).routes)


def rule_set(switch):
    def actions(rule):
        return tuple(Action(*action) for action in rule.get("actions", ()))

    def group(stored):
        distinct = [Bucket(actions(each), each["watch_port"]) for each in stored["buckets"]]
        buckets = tuple(distinct[int(digit)] for digit in stored["order"])
        return Group(stored["kind"], buckets, stored["hash_basis"])

    def match(flow):
        return {k: tuple(v) if isinstance(v, list) else v for k, v in flow["match"].items()}

    flows = {
        FlowKey.of(each["table"], each["priority"], **match(each)): Flow(
            actions(each), each.get("goto"), each.get("meter")
        )
        for each in switch["flows"]
    }
    groups = {each["id"]: group(each) for each in switch["groups"]}
    meters = {each["id"]: Meter(each["kbps"], each["burst_kbit"]) for each in switch["meters"]}
    return RuleSet(flows, groups, meters)


@pytest.fixture
def switches():
    return [
        InstalledRules(NETWORK, node, Features(**SWITCHES[name]["features"]))
        for node, name in enumerate(NETWORK.names)
    ]


@pytest.fixture
def tables(switches):
    return [
        switch.found(rule_set(SWITCHES[name]))
        for switch, name in zip(switches, NETWORK.names, strict=True)
    ]


def take_over(switches, tables):
    """Write the tables, and return the modifications of each switch in order."""
    sent = []
    for switch, table in zip(switches, tables, strict=True):
        wanted = switch.rules_for(table, 0)
        changes = difference(switch.rules, wanted)
        sent.append([each for batch in changes.additions + changes.removals for each in batch])
        switch.rules = wanted
    return sent


def test_they_are_read_as_the_plan_that_made_them(tables):
    found, plan = plan_of(NETWORK, tables), stored_plan()
    assert sorted(found.routes) == sorted(plan.routes)
    assert found.splits == pytest.approx(plan.splits, abs=1 / 64)
    assert [table.limits for table in tables] == [{D: 5e6}, {}, {}, {}, {}]
    assert not any(table.damaged for table in tables)


def test_the_same_plan_gives_the_same_tables_and_changes_no_route(switches, tables):
    wanted = build_tables(NETWORK, stored_plan(), tables, rate_limits=CAP)
    assert wanted == tables
    for node, sent in enumerate(take_over(switches, wanted)):
        entries = {pipeline_for(NETWORK).key_of(key) for _, key, _ in sent} - {None}
        assert {key.destination for key in entries} == {node}
        assert "delete" not in {command for command, _, _ in sent}
    assert take_over(switches, wanted) == [[]] * 5
    assert [switch.draining_since for switch in switches] == [None] * 5


def test_no_message_of_the_takeover_loses_a_packet(switches, tables):
    world = World()
    world.build(NETWORK)
    for model, switch in zip(world.switches.values(), switches, strict=True):
        model.flows, model.groups = dict(switch.rules.flows), dict(switch.rules.groups)
        model.meters = dict(switch.rules.meters)
    world.disturb()
    assert not world.unserved()
    for dpid, sent in zip(world.switches, take_over(switches, tables), strict=True):
        assert [world.deliver(dpid, each, world.hosts) for each in sent] == [None] * len(sent)


def test_with_no_file_the_rules_tell_where_the_prefixes_and_cables_are():
    for index, node in enumerate(NETWORK.nodes):
        rules = rule_set(SWITCHES[node.name])
        (device,) = devices_in(rules)
        assert (device.port, device.mac) == (node.host_port, node.host_mac)
        assert set(device.prefixes) == set(node.prefixes)
        assert cable_ports_in(rules) == NETWORK.cable_ports[index]


def test_lifting_the_cap_changes_its_own_switch_only(switches, tables):
    take_over(switches, tables)
    changed = take_over(switches, build_tables(NETWORK, stored_plan(), tables))
    assert list(map(bool, changed)) == [True, False, False, False, False]
