"""Changing the rules under traffic."""

import socket
from dataclasses import replace
from random import Random

import numpy as np

from mininet_topos.scenarios.abilene import setting
from te_core import Network
from tests.live.running import running
from tests.strategies import network_of


def test_fifty_forced_plan_changes_lose_no_packet(open_lab):
    network, _ = setting()
    random = Random(1)
    with running(open_lab, network, scheme="igp", switch_grace="1 min") as (lab, controller):
        traffic = lab.play(np.full((12, 12), 30e3), 120, frame_bytes=128)
        for _ in range(50):
            # Other weights turn many next hops round, which is where a wrong order loops.
            links = [replace(link, weight=random.randint(1, 20)) for link in network.links]
            before = controller.status()
            controller.network = Network(network.nodes, links, network.name)
            controller.reload()
            controller.wait_for(
                lambda now, before=before: (
                    now["synced"] and now["modifications"] > before["modifications"]
                ),
                "the new plan",
            )
        report = traffic.stop()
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
