import pytest

from tests.strategies import demands_of
from tests.te_core.control.driven import NETWORK, A, B, Driven


@pytest.fixture
def running():
    """A loop that balanced the traffic at time 0, and whose devices have confirmed."""
    driven = Driven()
    assert driven.turn(0) == "Measure Look Adopt Decide"
    driven.update(0)
    assert driven.loop.turn.decision.expected.mlu == 0.45
    return driven


def test_it_waits_for_missing_devices_until_none_has_joined_for_the_grace_time():
    driven = Driven(attached=[], switch_grace=10)
    assert (driven.turn(100), driven.loop.next_timer()) == ("", None)
    driven = Driven(attached=[A, B], switch_grace=10)
    assert (driven.turn(1), driven.loop.next_timer()) == ("", 11)
    assert driven.turn(10.9) == ""
    assert driven.turn(11) == "Measure Look Adopt Decide"


def test_it_measures_on_a_fixed_schedule_unless_it_falls_well_behind(running):
    assert running.loop.next_timer() == 5
    assert running.turn(4) == "Look"
    assert (running.turn(5.5), running.loop.next_timer()) == ("Measure Look Decide", 10)
    assert (running.turn(13), running.loop.next_timer()) == ("Measure Look Decide", 18)
    assert (running.loop.turn.number, running.loop.plans) == (3, 1)


def test_an_interval_without_whole_counters_takes_no_turn(running):
    running.demands = None
    assert running.turn(5) == "Measure Look"
    assert running.loop.observation.time == 0


@pytest.mark.parametrize(("now", "planned_mlu"), [(1, 0.9), (26, 0.0)])
def test_a_failure_takes_a_turn_at_once_on_the_latest_measurement_unless_that_is_stale(
    running, now, planned_mlu
):
    running.demands = None
    running.cut("A-B")
    assert running.turn(now).endswith("Look Decide")
    turn = running.loop.turn
    assert (turn.cause, turn.decision.expected.mlu) == ("link A-B down", planned_mlu)


def test_a_ticket_is_confirmed_only_once_the_devices_hold_its_plan(running):
    running.demands = demands_of(NETWORK, CA=90)
    ticket = running.loop.replan("override 1")
    running.loop.synced(4)
    assert not running.loop.confirmed(ticket)
    running.turn(5)
    later = running.loop.replan("override 2")
    assert (running.loop.turn.cause, running.loop.confirmed(ticket)) == ("override 1", False)
    running.update(6)
    assert (running.loop.confirmed(ticket), running.loop.confirmed(later)) == (True, False)
    assert running.loop.change.update_seconds == 1


def test_a_ticket_that_changes_nothing_is_confirmed_by_its_turn(running):
    ticket = running.loop.replan("reload", forced=False)
    assert running.turn(1) == "Look Decide"
    assert (running.loop.confirmed(ticket), running.loop.plans) == (True, 1)


def test_the_last_plan_outlives_the_solver_until_a_link_fails(running):
    loop, balanced = running.loop, running.loop.forwarding
    running.broken_schemes = {"cte"}
    ticket = loop.replan("override 1")
    assert [running.turn(5), running.turn(10)] == ["Measure Look Decide"] * 2
    assert (loop.forwarding, loop.problem) == (balanced, "the solver crashed")
    assert running.events.of("solver") == ["the solver crashed; the last good plan stays"]

    running.cut("A-B")
    assert running.turn(11) == "Look Decide Decide"
    running.update(11)
    assert not loop.forwarding.plan.splits[:, NETWORK.link_index("A-B")].any()
    assert (loop.scheme, loop.problem, loop.confirmed(ticket)) == (
        "igp",
        "the solver crashed",
        False,
    )

    running.broken_schemes = set()
    running.turn(15)
    running.update(15)
    assert (loop.scheme, loop.problem, loop.confirmed(ticket)) == ("cte", None, True)


def test_the_fallback_is_tried_once_a_turn(running):
    running.broken_schemes = {"cte", "igp"}
    running.cut("A-B")
    assert running.turn(1) == "Look Decide Decide"
    assert running.loop.turn.number == 1
