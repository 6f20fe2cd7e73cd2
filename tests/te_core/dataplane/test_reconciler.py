from random import Random

import networkx as nx
from hypothesis import given, strategies as st

from te_core import Plan, Route
from te_core.dataplane.forwarding import build_tables
from te_core.dataplane.reconciler import Reconciler
from te_core.dataplane.tables import INGRESS, Hop, Key, Table, next_states
from tests.strategies import network_of, networks, seeds
from tests.te_core.dataplane.plans import random_plan


def started(network, tables, **options):
    reconciler = Reconciler(network, **options)
    for node, table in enumerate(tables):
        reconciler.found(node, table)
    return reconciler


def run(reconciler, now=0.0):
    """Confirm every write at once. Returns the nodes written in each round."""
    rounds = []
    while writes := reconciler.step(now):
        rounds.append(sorted(writes))
        for node in writes:
            reconciler.written(node, now)
    return rounds


def assert_safe(network, *versions):
    """No mixture of these versions of the tables has a loop or leads to a missing entry."""
    graph = nx.DiGraph()
    for tables in versions:
        for node, table in enumerate(tables):
            for key, entry in table.entries.items():
                onward = next_states(network, (node, key), entry)
                graph.add_edges_from(((node, key), state) for state in onward)
    assert nx.is_directed_acyclic_graph(graph)
    for start in [state for state in graph if state[1].tag <= 0]:
        for node, key in nx.descendants(graph, start):
            assert all(key in tables[node].entries for tables in versions)


@given(networks(), seeds, st.lists(st.booleans(), min_size=3, max_size=3))
def test_every_intermediate_state_is_safe_even_when_the_target_changes(network, seed, routed):
    first, second, third = (
        build_tables(network, random_plan(network, seed + i, routes))
        for i, routes in enumerate(routed)
    )
    random = Random(seed)
    held, flying = list(first), {}
    reconciler = started(network, first)
    reconciler.aim(network, second)
    for turn in range(1000):
        if turn == 4:
            reconciler.aim(network, third)
        flying |= reconciler.step(0.0)
        assert_safe(network, held, [flying.get(node, table) for node, table in enumerate(held)])
        if flying:
            node = random.choice(sorted(flying))
            held[node] = flying.pop(node)
            reconciler.written(node, 0.0)
        elif turn >= 4:
            break
    assert held == third
    assert reconciler.synced


@given(networks(), seeds)
def test_reports_during_a_pause_leave_the_step_safe(network, seed):
    plans = [build_tables(network, random_plan(network, seed + i, i % 2)) for i in range(3)]
    random = Random(seed)
    held, flying, away = list(plans[0]), {}, set()
    reconciler = started(network, held)

    def report():
        node, kind = random.randrange(len(held)), random.randrange(8 * len(held))
        if kind == 0:
            reconciler.aim(network, random.choice(plans))
        elif kind == 1:
            away.add(node)
            reconciler.lost(node)
        elif node in away:
            away.remove(node)
            held[node] = random.choice([held[node], flying.pop(node, held[node])])
            reconciler.found(node, held[node])
        elif node in flying:
            held[node] = flying.pop(node)
            reconciler.written(node, 0.0)

    reconciler.aim(network, plans[1])
    for _ in range(20):
        writes = reconciler.step(0.0, report)
        assert not writes.keys() & (away | flying.keys())
        flying |= writes
        assert_safe(network, held, [flying.get(node, table) for node, table in enumerate(held)])
    reconciler.aim(network, plans[2])
    for node, table in enumerate(held):
        reconciler.found(node, table)
    run(reconciler)
    assert [reconciler.held(node) for node in range(len(held))] == plans[2]


def test_an_expected_step_is_left_to_compare_the_tables():
    network = network_of("AB BC AC")
    tables = build_tables(network, Plan.igp(network))
    reconciler = started(network, tables)
    reconciler.aim(network, tables)
    run(reconciler)
    reconciler.aim(network, tables)
    reconciler.expect_step()
    assert reconciler.state(0) == "updating"
    assert reconciler.step(0.0) == {}
    assert reconciler.synced
    reconciler.aim(network, tables)
    assert reconciler.synced


def reversing_reconciler():
    """A and B reach C through B's link, and then through A's."""
    network = network_of("AB BC AC:5")
    other = network_of("AB BC:5 AC")
    old, wanted = (build_tables(network, Plan.igp(each)) for each in (network, other))
    new = [
        Table({**a.entries, Key(2): b.entries[Key(2)]}) for a, b in zip(old, wanted, strict=True)
    ]
    reconciler = started(network, old, settle=1.0)
    reconciler.aim(network, old)
    run(reconciler, now=-5.0)
    reconciler.aim(network, new)
    return reconciler


def test_a_dependent_change_waits_until_the_first_has_settled():
    reconciler = reversing_reconciler()
    assert run(reconciler, now=0.0) == [[0]]
    assert reconciler.next_deadline() == 1.0
    assert run(reconciler, now=0.9) == []
    assert run(reconciler, now=1.0) == [[1]]


def test_a_write_of_unknown_fate_holds_back_what_depends_on_it():
    reconciler = reversing_reconciler()
    (written,) = reconciler.step(0.0).values()
    reconciler.lost(0)
    assert run(reconciler, now=5.0) == []
    assert [reconciler.state(node) for node in range(3)] == ["lost", "updating", "synced"]
    reconciler.found(0, written)
    run(reconciler, now=6.0)
    assert reconciler.synced


def test_an_old_tunnel_is_built_round_then_left_then_removed_after_draining():
    network = network_of("AB BC AC")
    direct = Route(0, 2, (network.link_index("A-C"),), tag=1)
    via_b = Route(0, 2, (network.link_index("A-B"), network.link_index("B-C")), tag=2)
    old, new = (
        build_tables(network, Plan.from_routes(network, [route])) for route in (via_b, direct)
    )
    reconciler = started(network, old, drain=2.0)
    reconciler.aim(network, new)
    for node in reconciler.step(0.0):
        reconciler.written(node, 0.0)
    assert reconciler.held(0).entries[Key(2, INGRESS)] == (Hop(-1, 2),)
    run(reconciler, now=1.0)
    assert reconciler.synced
    assert run(reconciler, now=2.9) == []
    assert Key(2, 2) in reconciler.held(1).entries
    run(reconciler, now=3.0)
    assert [reconciler.held(node) for node in range(3)] == new


def test_stages_are_passed_in_turn():
    network = network_of("AB BC AC")
    start, middle, end = (build_tables(network, random_plan(network, seed)) for seed in (1, 2, 3))
    reconciler = started(network, start)
    reconciler.aim(network, end, via=[middle])
    seen = []
    while writes := reconciler.step(0.0):
        assert not reconciler.synced
        for node in writes:
            reconciler.written(node, 0.0)
        seen.append([reconciler.held(node) for node in range(3)])
    assert middle in seen
    assert seen[-1] == end


def test_no_new_rule_leads_through_a_node_that_was_never_read():
    """A has rebooted, and B's unknown rules may send traffic for C back to it."""
    network = network_of("AB BC")
    wanted = build_tables(network, Plan.igp(network))
    reconciler = Reconciler(network)
    reconciler.found(0, Table())
    reconciler.found(2, wanted[2])
    reconciler.aim(network, wanted)
    run(reconciler)
    assert [Key(node) in reconciler.held(0).entries for node in (1, 2)] == [True, False]
    reconciler.found(1, wanted[1])
    run(reconciler)
    assert reconciler.synced
