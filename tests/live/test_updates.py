"""Changing the rules under traffic."""

import socket
from dataclasses import replace
from ipaddress import ip_network

import pytest

from benchmarks.closed_loop import force_changes, measured_matrix
from mininet_topos.scenarios.abilene import setting
from te_core import Network
from tests.live.running import running
from tests.strategies import network_of


def test_fifty_forced_plan_changes_lose_no_packet(open_lab):
    network, _ = setting()
    with running(open_lab, network, scheme="igp") as (lab, controller):
        report = force_changes(lab, controller, 50)
    assert report.sent > 5000
    assert (report.lost, report.strays) == (0, 0)


def test_each_switch_on_the_way_takes_one_off_the_ttl(open_lab):
    with running(open_lab, network_of("AB BC", capacity=10e6)) as (lab, _):
        source, destination = lab.hosts["A"], lab.hosts["C"]
        with (
            source.namespace.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender,
            destination.namespace.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver,
        ):
            receiver.bind((destination.addresses(4)[0], 0))
            receiver.settimeout(10)
            for ttl in (3, 4):
                sender.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
                sender.sendto(bytes([ttl]), receiver.getsockname())
            assert receiver.recv(1) == bytes([4])


def test_tables_too_large_for_one_reply_are_read_whole(open_lab):
    plain = network_of("AB", capacity=10e6)
    many = tuple(ip_network(f"10.{9 + i // 256}.{i % 256}.0/24") for i in range(700))
    network = Network([plain.nodes[0], replace(plain.nodes[1], prefixes=many)], plain.links)
    with running(open_lab, network, audit=0.3) as (lab, controller):
        assert "flags=[more]" in lab.ofctl("dump-flows", "A", "table=3")
        lab.play({("A", "B"): 2e6}, 30, frame_bytes=500)
        status = controller.wait_turns(3)
        assert measured_matrix(controller)[0, 1] == pytest.approx(2e6, rel=0.1)
        assert controller.events("drift") == []
        assert controller.wait_turns(1)["modifications"] == status["modifications"]
