import socket
import time

import pytest

from mininet_topos.errors import LabError
from mininet_topos.links.relay_delay import DelayRelay
from mininet_topos.traffic.reachability import failed_pings, failed_transfers
from te_core import InputError, Link, Network, Node
from tests.live.static_routes import install_shortest_paths

NETWORK = Network(
    [Node("A"), Node("B")], [Link("A", "B", 10e6, delay=0.03), Link("B", "A", 10e6, delay=0.01)]
)


@pytest.fixture(scope="module")
def lab(open_lab):
    with open_lab(NETWORK, controller=None, static_neighbours=True, spliced=["A-B"]) as lab:
        install_shortest_paths(lab)
        yield lab


@pytest.fixture
def relay(lab):
    with DelayRelay(lab.sandbox.inside, lab.cables, NETWORK, ["A-B"]) as relay:
        yield relay


def play(lab):
    return lab.play({("A", "B"): 1e6, ("B", "A"): 1e6}, 0.3, frame_bytes=200, drain=0.25).wait()


def test_each_direction_has_its_own_delay_which_can_change(lab, relay):
    before = play(lab)
    relay.set_delay("B-A", 0.08)
    after = play(lab)
    assert before.lost == after.lost == 0
    assert before.pairs["A", "B"].mean_delay >= 0.03
    assert 0.01 <= before.pairs["B", "A"].mean_delay < before.pairs["A", "B"].mean_delay
    assert after.pairs["A", "B"].mean_delay < 0.08 <= after.pairs["B", "A"].mean_delay


def test_loss_hits_one_direction_and_is_counted(lab, relay):
    relay.set_loss("A-B", 0.3)
    report = play(lab)
    forth = report.pairs["A", "B"]
    assert 0.15 < forth.lost / forth.sent < 0.45
    assert relay.tally("A-B") == (forth.received, forth.lost)
    assert report.pairs["B", "A"].lost == 0


def test_full_size_packets_and_tcp_pass_after_a_cut_is_mended(lab, relay):
    lab.cables.cut("A-B")
    lab.cables.mend("A-B")
    assert not failed_pings(lab.hosts, 4, size=1500)
    assert not failed_transfers(lab.hosts, 4)


def test_a_vlan_tag_survives(lab, relay):
    lab.ofctl("add-flow", "B", "priority=900,dl_vlan=77,actions=pop_vlan,output:1")
    frame = bytes.fromhex("020000000002 020000000001 8100 004d 88b5") + b"tagged".ljust(50)
    host = lab.hosts["B"]
    with (
        host.namespace.socket(socket.AF_PACKET, socket.SOCK_RAW) as listener,
        lab.sandbox.inside.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender,
    ):
        listener.bind((host.interface, 0x88B5))
        listener.settimeout(5)
        sent = time.monotonic()
        sender.sendto(frame, (lab.wiring.ends(NETWORK.links[0])[0], 0))
        assert b"tagged" in listener.recv(2000)
        assert time.monotonic() - sent >= 0.03


def test_bad_requests_are_refused(relay):
    with pytest.raises(InputError, match="did you mean 'A-B'"):
        relay.set_delay("A-b", 0.01)
    with pytest.raises(InputError, match="not negative"):
        relay.set_delay("A-B", -1)
    with pytest.raises(InputError, match="between 0 and 1"):
        relay.set_loss("A-B", 2)
    relay.close()
    with pytest.raises(LabError, match="has stopped"):
        relay.tally("A-B")
