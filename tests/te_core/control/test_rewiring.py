"""The loop and its devices while nodes and cables come and go."""

from dataclasses import replace

import pytest

from te_core import Network, Node, Plan
from te_core.control.loop import Adopt
from te_core.dataplane.forwarding import build_tables
from te_core.dataplane.tables import Key, Table
from te_core.targets.openflow.compiler import Compiler
from te_core.targets.openflow.decompiler import decompile
from te_core.targets.openflow.rules import Features, RuleSet
from tests.strategies import demands_of, network_of
from tests.te_core.control.driven import NETWORK, A, B, C, Driven

LARGER = network_of("AB BC AC CD")
REVERSED = Network(NETWORK.nodes[::-1], NETWORK.links)
STRANGERS = Network([replace(n, dpid=n.dpid + 10) for n in NETWORK.nodes], NETWORK.links)


def running(**settings):
    driven = Driven(**settings)
    driven.turn(0)
    driven.update(0)
    return driven


def is_forced(driven, now):
    loop = driven.loop
    assert loop.begin(now)
    action = loop.looked(driven.intents.prepare_turn(now), driven.intents.physical(), now)
    assert isinstance(action, Adopt)
    return loop.adopted(driven.decider.adopt(*action)).forced


def test_a_new_network_is_planned_at_once_on_the_traffic_that_was_measured():
    driven = running()
    driven.rewire(LARGER, 1)
    assert driven.turn(1) == "Look Adopt Decide"
    turn = driven.loop.turn
    assert (turn.number, turn.cause) == (2, "the network changed")
    assert (turn.decision.demands == demands_of(LARGER, AC=90)).all()
    assert turn.decision.expected.mlu < turn.decision.igp_mlu


def test_traffic_follows_its_switches_to_their_new_positions():
    driven = running()
    driven.rewire(REVERSED, 1)
    assert (driven.loop.observation.demands == demands_of(REVERSED, AC=90)).all()


def test_other_switches_are_a_new_start():
    driven = running()
    driven.rewire(STRANGERS, 1)
    driven.turn(1)
    assert driven.loop.observation is None and driven.loop.turn.cause == "start"


def test_an_empty_network_is_not_planned():
    driven = running()
    driven.rewire(Network.empty(), 1)
    assert driven.turn(100) == "" and driven.loop.next_timer() is None


def test_the_plan_waits_for_devices_that_are_being_read_but_not_for_those_that_fail_or_leave():
    driven = running()
    driven.rewire(LARGER, 1, read=False)
    for node in (A, B):
        driven.devices.found(node, Table(), 1)
    driven.devices.failed(C, "no answer", 1)
    assert driven.turn(1) == ""
    driven.devices.detached(3, 1)
    assert driven.turn(1) == "Look Adopt Decide"


ISLAND = Network([*NETWORK.nodes, Node("D")], NETWORK.links)
TWO_ISLANDS = Network([*LARGER.nodes, Node("E")], LARGER.links)


@pytest.mark.parametrize(
    ("networks", "forced"), [([LARGER], True), ([ISLAND], False), ([LARGER, TWO_ISLANDS], True)]
)
def test_a_new_plan_is_forced_unless_the_newcomers_have_no_cable_to_the_rest(networks, forced):
    driven = running()
    for network in networks:
        driven.rewire(network, 1)
    assert is_forced(driven, 1) == forced


def test_a_pause_is_reported_once_after_five_intervals_and_so_is_its_end():
    driven = running()
    demands, driven.demands, paused = driven.demands, None, []
    for interval in range(1, 8):
        driven.turn(5 * interval)
        paused.append(driven.loop.paused is not None)
    assert paused == [False] * 4 + [True] * 3
    driven.demands = demands
    driven.turn(40)
    assert driven.loop.paused is None
    assert driven.events.of("paused") == [
        "optimisation has paused until there are usable counters",
        "optimisation goes on",
    ]


def test_the_readings_that_each_rewiring_costs_do_not_add_up_to_a_pause():
    driven = running()
    for interval in range(1, 9):
        driven.rewire((LARGER, NETWORK)[interval % 2], 5 * interval)
        assert driven.turn(5 * interval).startswith("Measure")
    assert driven.events.of("paused") == []


def test_devices_keep_their_counts_and_only_newcomers_are_announced():
    driven = running()
    driven.devices.cleaned(A, 100)
    counts = dict(driven.devices.modifications)
    driven.events.clear()
    driven.rewire(Network(LARGER.nodes[::-1], LARGER.links), 1)
    assert [driven.devices.modifications[3 - node] for node in (A, B, C)] == [
        counts[node] for node in (A, B, C)
    ]
    assert driven.events.of("switch-up") == ["D connected"]


def test_a_missing_devices_grace_does_not_start_again():
    driven = running(switch_grace=10)
    driven.devices.detached(A, 1)
    driven.configured.network = REVERSED
    driven.devices.restart((), 9)
    assert driven.devices.overdue(11) == [REVERSED.node_index("A")]


def test_nothing_is_written_until_the_last_writes_have_settled():
    driven = Driven(settle=0.5)
    driven.rewire(LARGER, 1)
    driven.turn(1)
    assert not driven.devices.step(1.4) and driven.devices.next_timer() == 1.5
    assert driven.devices.step(1.5)


def test_no_route_moves_onto_a_cable_that_an_absent_switch_was_never_told_of():
    line = Network(NETWORK.nodes, NETWORK.links[:4])
    old, new = (build_tables(each, Plan.igp(each)) for each in (line, NETWORK))
    rules = [Compiler(line, node, Features()).compile(old[node], RuleSet()) for node in (A, B, C)]
    devices = Driven(attached=()).devices
    devices.remembered(C, decompile(NETWORK, C, rules[C]))
    for node in (A, B):
        devices.attached(node)
        devices.found(node, decompile(NETWORK, node, rules[node]), 0)
    devices.aim(NETWORK, new, ())
    assert A in devices.step(0)
    written = devices.next_task(A, 0, lambda: None).table
    assert written.entries[Key(C)] == old[A].entries[Key(C)] != new[A].entries[Key(C)]
