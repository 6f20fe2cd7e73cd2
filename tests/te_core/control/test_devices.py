import pytest

from te_core.control.devices import Audit, CleanUp, Read, Wait
from te_core.dataplane.tables import Table
from tests.te_core.control.driven import NODES, A, B, C, Driven, nothing_drains


def test_a_failing_device_is_read_again_after_waits_that_double_and_is_reported_once():
    driven = Driven()
    devices, now, waits = driven.devices, 0.0, []
    for _ in range(8):
        devices.failed(A, "table full", now)
        # A device that has failed is asked nothing, since that could fail again at once.
        (until,) = devices.next_task(A, now, pytest.fail)
        assert isinstance(devices.next_task(A, until, nothing_drains), Read)
        waits.append(until - now)
        now = until
    assert waits == pytest.approx([0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 10, 10])
    assert driven.events.of("update-stopped") == ["A: table full"]


def test_a_confirmed_write_ends_the_problem_and_the_long_waits():
    driven = Driven()
    for _ in range(3):
        driven.devices.failed(A, "table full", 0)
    driven.devices.found(A, Table(), 0)
    driven.turn(0)
    driven.update(0)
    assert driven.devices.problems == {}
    driven.devices.failed(A, "table full", 1)
    assert driven.devices.next_task(A, 1, nothing_drains) == Wait(1.2)


def test_audits_are_spread_out_and_one_that_fails_has_the_device_read_again():
    driven = Driven(audit=30)
    devices = driven.devices
    times = {devices.next_task(node, 0, nothing_drains).until for node in NODES}
    assert len(times) == 3 and min(times) >= 15 and max(times) <= 30
    assert isinstance(devices.next_task(A, 30, nothing_drains), Audit)
    devices.audited(A, True, 30)
    assert devices.next_task(A, 30, nothing_drains) == Wait(60)
    devices.audited(A, False, 60)
    assert isinstance(devices.next_task(A, 60, nothing_drains), Read)
    assert driven.events.of("drift") == ["A's rules were changed: repairing"]


def test_leftovers_are_removed_once_they_have_drained():
    devices = Driven(drain=2).devices
    assert devices.next_task(A, 1, lambda: 0.5) == Wait(2.5)
    task = devices.next_task(A, 3, lambda: 0.5)
    assert (type(task), task.before) == (CleanUp, 1)


def test_a_node_is_overdue_after_the_grace_time_without_a_device():
    devices = Driven(attached=[A, B], switch_grace=10).devices
    devices.detached(B, 5)
    assert [devices.overdue(now) for now in (9, 10, 15)] == [[], [C], [B, C]]
    devices.attached(C)
    assert devices.overdue(15) == [B]
