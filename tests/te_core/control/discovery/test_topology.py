import pytest

from te_core.control.discovery import PortFacts, Topology
from te_core.model import Declared, End, Network
from tests.te_core.control.discovery.facts import cables

PORTS = {port: PortFacts(f"02:00:00:00:00:0{port}", speed=1e8) for port in (1, 2, 3)}
DOWN = PortFacts(up=False)
STALE, NOTHING = 30, Network.empty()
A, B, C = End(1, 1), End(2, 1), End(3, 1)


def wired(text="11-21"):
    topology = Topology()
    for dpid in (1, 2, 3):
        topology.joined(dpid, f"s{dpid}", PORTS, 0)
    for cable in cables(text):
        cross(topology, *cable, 0)
    return topology


def cross(topology, one, other, now):
    return topology.heard(one, other, now, STALE) and topology.heard(other, one, now, STALE)


def network(topology, now, previous=NOTHING):
    topology.tidy(now)
    return topology.merged(Declared(), None, previous, now).network


def ids(topology, now):
    network_now = network(topology, now)
    return [network_now.links[cable[0]].id for cable in network_now.cables]


def test_a_cable_needs_a_frame_each_way_and_later_frames_change_nothing():
    topology = wired("")
    topology.heard(A, B, 0, STALE)
    assert ids(topology, 0) == []
    topology.heard(B, A, 0, STALE)
    assert ids(topology, 0) == ["s1-s2"]
    version = topology.version
    assert cross(topology, A, B, 1) and topology.version == version


def test_a_third_port_cannot_take_a_cable_until_that_has_long_been_unheard():
    topology = wired()
    assert not cross(topology, A, C, STALE - 1)
    assert ids(topology, STALE - 1) == ["s1-s2"]
    assert cross(topology, A, C, STALE)
    assert ids(topology, STALE) == ["s1-s3"]


def test_a_cable_whose_port_went_down_may_move_at_once():
    topology = wired()
    topology.ports_seen(1, PORTS | {1: DOWN}, 1)
    topology.ports_seen(1, PORTS, 1)
    assert cross(topology, A, C, 1)
    assert ids(topology, 1) == ["s1-s3"]


def test_a_failed_cable_stays_with_its_capacity_and_must_be_crossed_both_ways_again():
    topology = wired()
    for dpid in (1, 2):
        topology.ports_seen(dpid, PORTS | {1: DOWN}, 1)
    assert list(network(topology, 1000).capacities) == [1e8, 1e8]
    for dpid in (1, 2):
        topology.ports_seen(dpid, PORTS, 1000)
    topology.heard(A, B, 1000, STALE)
    assert not topology.joins(A, B)
    topology.heard(B, A, 1000, STALE)
    assert topology.joins(A, B)


@pytest.mark.parametrize("now_there", [{}, {1: PortFacts("02:00:00:00:00:99")}])
def test_a_cable_whose_port_is_gone_or_replaced_fails_first_and_is_then_forgotten(now_there):
    topology = wired()
    topology.ports_seen(1, now_there, 1)
    assert ids(topology, 1) == ["s1-s2"] and not topology.joins(A, B)
    assert ids(topology, 3) == []


def test_a_switch_with_no_session_stays_while_a_working_cable_leads_to_it():
    topology = wired("11-21 22-31")
    topology.left(2)
    topology.left(3)
    assert network(topology, 100).names == ("s1", "s2", "s3")
    topology.ports_seen(1, PORTS | {1: DOWN}, 100)
    assert network(topology, 100).names == ("s1",)
    topology.left(1)
    assert network(topology, 100).names == ()


def returning():
    topology = Topology()
    topology.joined(1, "s1", PORTS, 0, expected={1}, wait=10)
    return topology


def test_after_a_restart_a_switch_waits_for_those_that_its_rules_lead_to():
    topology = returning()
    topology.joined(2, "s2", PORTS, 5, expected={1}, wait=10)
    assert network(topology, 5).names == ()
    cross(topology, A, B, 5)
    assert network(topology, 5).names == ("s1", "s2")


def test_the_wait_ends_with_the_grace_and_that_counts_as_a_change():
    topology = returning()
    assert network(topology, 9).names == () and list(topology.awaited(9)) == [A]
    version = topology.version
    assert network(topology, 10).names == ("s1",) and topology.version > version


def test_nothing_is_awaited_on_a_port_that_is_down():
    topology = returning()
    topology.ports_seen(1, PORTS | {1: DOWN}, 1)
    assert network(topology, 1).names == ("s1",)


def test_newcomers_go_last():
    topology = Topology()
    topology.joined(5, "s5", PORTS, 0)
    before = network(topology, 0)
    topology.joined(2, "s2", PORTS, 0)
    assert network(topology, 0, before).names == ("s5", "s2")


def test_a_switch_that_stays_away_is_forgotten_though_its_cable_is_up():
    topology = wired()
    topology.left(2)
    assert [network(topology, now).names for now in (1, 60, 61)] == [
        ("s1", "s2", "s3"),
        ("s1", "s2", "s3"),
        ("s1", "s3"),
    ]


def test_a_new_cable_waits_for_a_switch_that_is_away():
    topology = wired()
    before = network(topology, 0)
    cross(topology, End(1, 2), End(2, 2), 1)
    topology.left(2)
    assert len(network(topology, 1, before).cables) == 1
    topology.joined(2, "s2", PORTS, 2)
    assert len(network(topology, 2, before).cables) == 2
