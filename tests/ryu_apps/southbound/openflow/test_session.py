import struct
import time
from types import SimpleNamespace

import pytest

from ryu_apps.control import DeviceError
from ryu_apps.platform.framework import hub, ofproto15
from ryu_apps.southbound.openflow.reading import read_ports
from ryu_apps.southbound.openflow.session import Backlog, Session
from tests.ryu_apps.southbound.openflow.scripted import Datapath

TIMEOUT = 0.1
PORTS = ofproto15.OFPMP_PORT_STATS


@pytest.fixture
def session():
    return Session(Datapath(), TIMEOUT)


def counters(port, properties=b""):
    fixed = struct.pack("!H2xIII8Q", 80 + len(properties), port, 5, 0, 0, 0, 1000, 2000, 0, 0, 0, 0)
    return fixed + properties


def answer(session, xid, body, more=False):
    if message := session.datapath.reply(xid, PORTS, body, more):
        session.take_reply(message)


def test_a_long_reply_and_a_request_behind_it_may_outlast_the_timeout(session):
    def switch():
        first, second = session.datapath.next_request(), session.datapath.next_request()
        for port in range(1, 21):
            hub.sleep(TIMEOUT / 10)
            answer(session, first, counters(port), more=port < 20)
        answer(session, second, counters(99))

    hub.spawn(switch)
    behind = hub.spawn(read_ports, session, [99])
    assert len(read_ports(session, [ofproto15.OFPP_ANY])) == 20
    assert list(behind.wait()) == [99]


def test_a_reply_that_stops_half_way_ends_the_session(session):
    hub.spawn(lambda: answer(session, session.datapath.next_request(), counters(1), more=True))
    with pytest.raises(DeviceError, match=r"no answer within 0\.1 s"):
        read_ports(session, [ofproto15.OFPP_ANY])
    assert not session.open


def test_a_queue_that_all_switches_share_is_not_blamed_on_the_last_in_it():
    backlog = Backlog()
    sessions = [Session(Datapath(), TIMEOUT, backlog) for _ in range(30)]
    readings = [hub.spawn(read_ports, each, [1]) for each in sessions]
    for each in sessions:
        hub.sleep(TIMEOUT / 10)
        answer(each, each.datapath.next_request(), counters(1))
    assert [list(reading.wait()) for reading in readings] == [[1]] * 30


def test_a_stall_of_the_controller_is_not_blamed_on_the_switch(session):
    def switch():
        xid = session.datapath.next_request()
        time.sleep(2 * TIMEOUT)
        hub.sleep(TIMEOUT / 10)
        answer(session, xid, counters(1))

    hub.spawn(switch)
    assert list(read_ports(session, [1])) == [1]


def test_a_reply_with_a_part_that_cannot_be_parsed_does_not_pass_for_the_whole(session):
    def switch():
        xid = session.datapath.next_request()
        answer(session, xid, counters(1)[:40], more=True)
        answer(session, xid, counters(2))

    hub.spawn(switch)
    with pytest.raises(DeviceError, match="cannot be parsed"):
        read_ports(session, [ofproto15.OFPP_ANY])


def test_a_vendors_counters_need_not_fill_whole_words(session):
    named = struct.pack("!HHII", 0xFFFF, 15, 0xAA01, 2) + b"abc\0"
    body = counters(1, named) + counters(2)
    hub.spawn(lambda: answer(session, session.datapath.next_request(), body))
    found = read_ports(session, [ofproto15.OFPP_ANY])
    assert {port: count.sent for port, count in found.items()} == {1: 2000, 2: 2000}


@pytest.mark.parametrize(("other", "up"), [(0, True), (ofproto15.OFPPS_LIVE, False)])
def test_a_port_that_is_not_live_is_down_only_on_a_switch_that_tells(session, other, up):
    ports = session.datapath.ports
    ports[1], ports[2] = (SimpleNamespace(config=0, state=state) for state in (0, other))
    assert session.port_is_up(1) == up
