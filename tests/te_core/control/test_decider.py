import gc
from inspect import isfunction

import numpy as np
import pytest

from te_core import Observation, Plan
from te_core.control.decider import Decider
from te_core.control.decision import Policy
from te_core.control.intent import Intent
from te_core.dataplane.forwarding import build_tables
from te_core.dataplane.tables import Hop, Key, Table
from te_core.model import Pins
from te_core.targets.openflow.compiler import Compiler, Features
from te_core.targets.openflow.rules import RuleSet
from tests.strategies import demands_of, network_of

NETWORK = network_of("AB BC AC")
BUSY = Observation(demands_of(NETWORK, AC=90))
CTE = Intent(NETWORK, "cte")


@pytest.fixture
def balanced():
    decider = Decider()
    decider.decide(CTE, None, Policy())
    decision = decider.decide(CTE, BUSY, Policy())
    assert (decision.former_mlu, decision.expected.mlu) == (0.9, 0.45)
    return decider, decision.forwarding


def test_noise_changes_nothing_but_a_real_gain_does(balanced):
    decider, _ = balanced
    for extra, changes in ((2, False), (30, True)):
        seen = Observation(demands_of(NETWORK, AC=90, BC=extra))
        assert (decider.decide(CTE, seen, Policy()).forwarding is not None) == changes


@pytest.mark.parametrize(
    ("extras", "changes"),
    [
        pytest.param([6, 12], [True, False], id="only-once"),
        pytest.param([0, 6], [False, False], id="only-at-once"),
        pytest.param([2], [False], id="not-for-noise"),
    ],
)
def test_the_measurement_after_a_change_corrects_it_for_half_the_gain(extras, changes):
    decider, policy = Decider(), Policy(min_gain=0.1)

    def changed(extra, interval=1.0):
        seen = Observation(demands_of(NETWORK, AC=90, BC=extra), interval=interval)
        return decider.decide(CTE, seen, policy).forwarding is not None

    decider.decide(CTE, None, policy)
    assert changed(0)
    assert not changed(0, interval=0.0)
    assert [changed(extra) for extra in extras] == changes


def test_stray_packets_on_an_idle_network_change_nothing():
    decider = Decider()
    decider.decide(CTE, None, Policy())
    assert decider.decide(CTE, Observation(BUSY.demands / 1000), Policy()).forwarding is None


def test_a_frozen_plan_stays_until_it_is_unsafe(balanced):
    decider, _ = balanced
    other = Observation(demands_of(NETWORK, CA=90))
    assert decider.decide(Intent(NETWORK, "cte", frozen=True), other, Policy()).forwarding is None
    damaged = NETWORK.with_links_down(["A-B", "B-A"])
    decision = decider.decide(Intent(damaged, "cte", frozen=True), other, Policy())
    assert not decision.forwarding.plan.splits[:, ~damaged.up].any()


def test_a_new_process_keeps_what_it_finds_unless_a_pin_is_missing_from_it(balanced):
    _, forwarding = balanced
    decider = Decider()
    assert np.array_equal(
        decider.adopt(NETWORK, forwarding.tables).plan.splits, forwarding.plan.splits
    )
    assert decider.decide(CTE, None, Policy()).forwarding is None
    assert decider.decide(CTE, BUSY, Policy()).forwarding is None
    link = NETWORK.link_index("A-B")
    pinned = Intent(NETWORK, "cte", pins=Pins({(0, 2): {link: 1.0}}))
    assert decider.decide(pinned, None, Policy()).forwarding.plan.splits[2, link] == 1


def test_a_pin_that_is_taken_back_does_not_linger_where_it_costs_nothing():
    decider, detour = Decider(), NETWORK.link_index("B-A")
    pinned = Intent(NETWORK, "optimal", pins=Pins({(2, 1): {NETWORK.link_index("C-A"): 1.0}}))
    idle = Observation(demands_of(NETWORK, BC=10))
    decider.decide(pinned, idle, Policy())
    freed = decider.decide(Intent(NETWORK, "optimal", afresh=True), idle, Policy(), forced=True)
    assert freed.forwarding.plan.splits[1, NETWORK.link_index("C-B")] == 1
    assert freed.forwarding.plan.splits[2, detour] == 0.5


@pytest.mark.parametrize("scheme", ["cte", "optimal", "mtr", "tunnels"])
def test_turns_and_compilers_leave_nothing_for_the_collector(scheme):
    """The controller collects seldom, so what is in a cycle stays for a long time."""
    decider = Decider()
    # Finalisers may keep what earlier tests left until a second pass.
    gc.collect()
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        for name in ("igp", scheme, "igp"):
            seen = Observation(demands_of(NETWORK, AC=150), interval=1.0)
            forwarding = decider.decide(
                Intent(NETWORK, name), seen, Policy(), forced=True
            ).forwarding
            Compiler(NETWORK, 0, Features()).compile(forwarding.tables[0], RuleSet())
        gc.collect()
        owners = [each if isfunction(each) else type(each) for each in gc.garbage]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert {each for each in owners if str(each.__module__).startswith("te_core")} == set()


@pytest.mark.parametrize("half_changed", [False, True])
def test_a_restart_keeps_the_tables_that_it_finds_unless_they_are_half_changed(half_changed):
    held = build_tables(NETWORK, Plan.igp(NETWORK))
    if half_changed:
        # Two hops without slots stand for prefixes that take different links.
        hops = tuple(Hop(NETWORK.link_index(link)) for link in ("A-B", "A-C"))
        held[0] = Table({**held[0].entries, Key(2): hops})
    decider = Decider()
    decider.adopt(NETWORK, held)
    assert (decider.decide(CTE, None, Policy()).forwarding is not None) == half_changed


def test_a_plan_that_was_adopted_while_a_core_link_was_down_is_replaced_when_it_returns():
    """No rule changes, but the adopted plan has the core avoid a link that its rules use."""
    network = network_of("AB BC BD DC", controlled="A")
    held, decider = build_tables(network, Plan.igp(network)), Decider()
    decider.adopt(network.with_links_down(["B-C", "C-B"]), held)
    state = decider.decide(Intent(network, "igp"), None, Policy(), forced=True).forwarding
    assert state.tables == held
    assert np.array_equal(state.plan.splits, Plan.igp(network).splits)
