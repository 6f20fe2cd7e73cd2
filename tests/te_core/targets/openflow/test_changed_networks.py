"""Rules that were written for one network, and are read as part of another."""

from dataclasses import replace

from te_core import Network, Plan
from te_core.control import Intent
from te_core.control.decider import Decider
from te_core.control.decision import Policy
from te_core.dataplane.forwarding import build_tables
from te_core.dataplane.reconciler import Reconciler
from te_core.dataplane.tables import ORPHAN, Hop, Key, Table, detour_key
from te_core.targets.openflow.compiler import Compiler
from te_core.targets.openflow.decompiler import decompile, detours_in
from te_core.targets.openflow.installed_rules import InstalledRules
from te_core.targets.openflow.rules import (
    SELECT_GROUPS,
    Action,
    Bucket,
    Features,
    Group,
    RuleSet,
    difference,
    failover_group,
)
from tests.strategies import network_of

RING = network_of("AB BC CD DA")
NUMBERED = Network(RING.nodes, [replace(ln, detour=100 + i) for i, ln in enumerate(RING.links)])
WITHOUT_AB = Network(RING.nodes, NUMBERED.links[2:])
A, B, C, D = NODES = range(4)


def rules_of(network, **options):
    tables = build_tables(network, Plan.igp(network), **options)
    return [Compiler(network, n, Features()).compile(tables[n], RuleSet()) for n in NODES]


def test_rules_tell_each_ports_detour_number():
    assert detours_in(rules_of(NUMBERED)[A]) == {2: 100, 3: 107}


def test_links_in_another_order_have_the_same_detour_rules():
    shuffled = Network(RING.nodes, NUMBERED.links[::-1])
    for node, rules in enumerate(rules_of(NUMBERED)):
        table = decompile(shuffled, node, rules)
        assert Compiler(shuffled, node, Features()).compile(table, rules) == rules
        assert ORPHAN not in table.entries.values()


def test_a_backup_with_the_tag_of_another_numbering_is_not_taken_for_a_detour():
    assert detour_key(RING, 0) in decompile(RING, A, rules_of(RING)[A]).entries
    assert detour_key(RING, 0) not in decompile(RING, A, rules_of(NUMBERED)[A]).entries


def test_a_limit_stays_with_its_destination_when_positions_change():
    rules = rules_of(RING, rate_limits={(A, B): 5e6})[A]
    moved = Network(RING.nodes[::-1], RING.links)
    assert decompile(moved, moved.node_index("A"), rules).limits == {moved.node_index("B"): 5e6}


def test_a_route_over_a_forgotten_cable_is_written_back_with_its_detour():
    for node, rules in enumerate(rules_of(NUMBERED)):
        table = decompile(WITHOUT_AB, node, rules)
        kept = Compiler(WITHOUT_AB, node, Features()).compile(table, rules)
        gone = [each.key for batch in difference(rules, kept).removals for each in batch]
        assert not any(getattr(key, "table", 0) == 3 for key in gone)
        assert any(dict(key.match).get("vlan_vid") == 0x1000 + 2048 + 100 for key in kept.flows)
        for group in kept.groups.values():
            actions = (action for bucket in group.buckets for action in bucket.actions)
            assert all(value in kept.groups for kind, value in actions if kind == "group")


def test_that_detour_goes_only_once_the_route_has_been_replaced():
    held = [decompile(WITHOUT_AB, node, rules) for node, rules in enumerate(rules_of(NUMBERED))]
    assert held[A].entries[Key(B)] == ORPHAN
    decider, reconciler = Decider(), Reconciler(WITHOUT_AB)
    decider.adopt(WITHOUT_AB, held)
    tables = decider.decide(Intent(WITHOUT_AB, "igp"), None, Policy()).forwarding.tables
    reconciler.aim(WITHOUT_AB, tables)

    def orphans_at_c():
        while writes := reconciler.step(0):
            for node in writes:
                reconciler.written(node, 0)
        return ORPHAN in reconciler.held(C).entries.values()

    for node in NODES:
        reconciler.found(node, held[node])
    reconciler.lost(A)
    assert orphans_at_c()
    reconciler.found(A, held[A])
    assert not orphans_at_c()
    assert reconciler.held(A).entries[Key(B)] == (Hop(WITHOUT_AB.link_index("A-D")),)


def test_a_draining_group_keeps_the_failover_group_of_a_cable_that_has_left():
    switch = InstalledRules(network_of("AB"), 0, Features())
    failover = failover_group(9, tagged=True)
    select = Group("select", (Bucket((Action("group", failover),)),) * 64)
    groups = {failover: Group("failover", (Bucket((Action("output", 9),), 9),))}
    switch.found(RuleSet(groups=groups | {SELECT_GROUPS[0]: select}))
    switch.rules = switch.rules_for(Table(), 0)
    assert {failover, SELECT_GROUPS[0]} <= switch.rules.groups.keys()
    assert not {failover, SELECT_GROUPS[0]} & switch.without_drained(1).groups.keys()
