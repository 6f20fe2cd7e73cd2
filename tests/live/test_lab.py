"""The lab and its traffic generator, on static flows and with no controller."""

import json
import select
import socket
from contextlib import closing
from ipaddress import ip_network

import numpy as np
import pytest

from mininet_topos.errors import LabError
from mininet_topos.sockets import Sockets
from mininet_topos.traffic.reachability import failed_pings, failed_transfers
from mininet_topos.waiting import wait_until
from te_core import Link, Network, Node
from tests.live.static_routes import install_shortest_paths

ODD = "<b>Zürich, $(x) & a name too long for any interface"
WIDE, INNER = ip_network("10.9.0.0/16"), ip_network("10.9.1.0/24")
NETWORK = Network(
    [
        Node("A", dpid=0xABCDEF0123456789, host_port=7),
        Node("B", prefixes=(WIDE, ip_network("192.0.2.9/32"), ip_network("fd09::/48"))),
        Node("C", prefixes=(INNER, ip_network("fd0a::1/128"))),
        Node(ODD, role="site"),
        Node("spliced"),
    ],
    [
        *(Link("A", "B", 10e6, source_port=40), Link("B", "A", 2e6)),
        *(Link("A", "B", 10e6, weight=9), Link("B", "A", 10e6, weight=9)),
        *(Link("B", "C", 10e6), Link("C", "B", 10e6)),
        *(Link("C", ODD, 10e6, delay=0.02), Link(ODD, "C", 10e6)),
        Link("A", "spliced", 10e6, delay=0.01),
    ],
)
PAIRS = [(a, b) for a in NETWORK.names[:4] for b in NETWORK.names[:4] if a != b]


@pytest.fixture(scope="module")
def lab(open_lab):
    with open_lab(NETWORK, static_neighbours=True, spliced=["A-spliced"]) as lab:
        install_shortest_paths(lab)
        yield lab


def send(lab, demands, seconds=0.3, **options):
    """The report, and the packets that each link carried."""
    before = lab.counters()
    report = lab.play(demands, seconds, **options).wait()
    carried = (lab.counters().packets - before.packets).tolist()
    return report, {link.id: n for link, n in zip(NETWORK.links, carried, strict=True) if n}


def play_more(traffic, packets):
    goal = traffic.progress()[0] + packets
    wait_until(lambda: traffic.progress()[0] >= goal, "more packets", interval=0.01)


def test_switches_are_as_the_network_says_and_silent(lab):
    features = lab.ofctl("show", "A")
    assert "dpid:abcdef0123456789" in features
    assert "7(s1-eth7)" in features
    assert "40(s1-eth40)" in features
    assert lab.ovs.vsctl("get-fail-mode", "s1").strip() == "secure"
    addresses = json.loads(lab.run("ip", "-j", "address"))
    assert [entry["ifname"] for entry in addresses if entry["addr_info"]] == ["lo"]
    assert lab.run("ip", "route") == ""


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("tcp", [False, True])
def test_sockets_send_frames_of_the_asked_size(lab, version, tcp):
    before = lab.counters()
    options = {"sockets": Sockets(3, tcp), "version": version, "frame_bytes": 500}
    with lab.play({("A", "B"): 1e6}, 30, **options) as traffic:
        play_more(traffic, 200)
        listed = lab.run("ss", "-Han", "--tcp" if tcp else "--udp", host="A")
        report = traffic.stop()
    assert len([line for line in listed.splitlines() if "*:9 " not in line]) == 3
    assert report.received >= 200 and report.unconnected == 0
    after = lab.counters()
    size = (after.bytes - before.bytes)[0] / (after.packets - before.packets)[0]
    assert size == pytest.approx(500, rel=0.1 if tcp else 0.01)


def test_tcp_reports_retransmissions_and_flows_that_cannot_connect(lab):
    with lab.play({("B", "A"): 1e6, ("A", "spliced"): 1e5}, 30, sockets=Sockets(2, True)) as tcp:
        play_more(tcp, 20)
        lab.cables.set_loss("B-A", 0.2)
        try:
            wait_until(lambda: tcp.lap().lost, "a retransmission")
        finally:
            lab.cables.set_loss("B-A", 0)
        assert tcp.stop().unconnected == 2


def test_an_overloaded_link_shows_its_excess_and_leaving_it_reorders(lab):
    slow, fast = (n for n, link in enumerate(NETWORK.links) if link.source + link.target == "BA")
    bypass = f"priority=60000,udp,in_port={NETWORK.nodes[1].host_port}"
    before, unsent = lab.counters(), lab.unsent_bytes(1000)
    with lab.play({("B", "A"): 4e6}, 30, sockets=Sockets(), frame_bytes=1000) as traffic:
        play_more(traffic, 200)
        assert traffic.lap().reordered == 0
        try:
            lab.ofctl("add-flow", "B", f"{bypass},actions={NETWORK.links[fast].source_port}")
            wait_until(lambda: lab.counters().packets[fast] > before.packets[fast] + 20, "a move")
        finally:
            lab.ofctl("del-flows", "B", "--strict", bypass)
        assert traffic.stop().reordered > 0
    assert (lab.unsent_bytes(1000) - unsent)[slow] > 20_000


@pytest.mark.parametrize("version", [4, 6])
def test_hosts_reach_each_other_with_full_packets_and_tcp(lab, version):
    cut_off = [("A", "spliced")]
    assert failed_pings(lab.hosts, version, 1500, PAIRS) == []
    assert failed_transfers(lab.hosts, version, pairs=PAIRS) == []
    assert failed_pings(lab.hosts, version, pairs=cut_off, timeout=0) == cut_off
    assert failed_transfers(lab.hosts, version, pairs=cut_off, timeout=0.1) == cut_off


def test_commands_run_on_hosts_and_report_failure(lab):
    assert NETWORK.nodes[3].host_mac in lab.run("ip", "link", host=ODD)
    with pytest.raises(LabError, match="does not exist"):
        lab.run("ip", "link", "show", "h4-eth0", host="A")


@pytest.mark.parametrize("version", [4, 6])
def test_rates_count_whole_frames_and_every_packet_arrives(lab, version):
    demands = np.zeros((5, 5))
    demands[:4, :4] = 4e5
    before = lab.counters()
    report, _ = send(lab, demands, version=version, frame_bytes=500)
    assert (report.lost, report.strays) == (0, 0)
    assert set(report.pairs) == set(PAIRS)
    assert all(abs(pair.sent - 100 * report.seconds) <= 1 for pair in report.pairs.values())
    from_a = sum(pair.sent for (source, _), pair in report.pairs.items() if source == "A")
    assert (lab.counters().bytes - before.bytes)[0] == 500 * from_a


@pytest.mark.parametrize("version", [4, 6])
def test_a_real_stack_accepts_the_packets(lab, version):
    target = ip_network("192.0.2.9/32" if version == 4 else "fd0a::1/128")
    source = NETWORK.nodes[0].prefixes[version == 6]
    host = "B" if version == 4 else "C"
    family = socket.AF_INET if version == 4 else socket.AF_INET6
    with lab.hosts[host].namespace.socket(family, socket.SOCK_DGRAM) as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.bind((str(target.network_address), 9))
        sock.settimeout(10)
        with lab.play({(source, target): 1e6}, 20, frame_bytes=333):
            senders = {sock.recvfrom(2000)[1][:2] for _ in range(20)}
    assert len({address for address, _ in senders}) > 10
    assert len({port for _, port in senders}) > 10
    assert all(ip_network(address).subnet_of(source) for address, _ in senders)


def test_a_full_queue_limits_its_own_direction_and_harms_no_other(lab):
    with lab.play({("B", "A"): 6e6, ("A", "B"): 3e6}, 20, frame_bytes=200) as traffic:
        wait_until(lambda: lab.cables.overflows()["B-A"], "the queue to fill")
        loads = lab.measure_loads(0.5)
        report = traffic.stop()
    assert loads[1] <= 2e6 * 1.1
    assert report.pairs["B", "A"].lost > 0
    assert report.pairs["A", "B"].lost == 0


def test_silent_loss_takes_its_share_of_one_direction(lab):
    lab.cables.set_loss("B-C", 0.2)
    report, _ = send(lab, {("B", "C"): 5e6, ("C", "B"): 1e6}, 0.5, frame_bytes=100)
    forth = report.pairs["B", "C"]
    port = lab.ofctl("dump-ports-desc", "B", NETWORK.links[4].source_port)
    dropped = lab.cables.dropped("B-C")
    lab.cables.set_loss("B-C", 0)
    assert "LIVE" in port
    assert forth.lost == dropped
    assert forth.lost / forth.sent == pytest.approx(0.2, abs=0.04)
    assert report.pairs["C", "B"].lost == 0
    assert send(lab, {("B", "C"): 5e6}, 0.1)[0].lost == 0


def test_a_cut_shows_as_a_gap_and_a_change_of_demands_does_not_lose(lab):
    with lab.play({("B", "C"): 8e5}, 30, frame_bytes=100, tick=0.001) as traffic:
        play_more(traffic, 20)
        lab.cables.cut("C-B")
        play_more(traffic, 100)
        lab.cables.mend("C-B")
        play_more(traffic, 20)
        broken = traffic.lap().pairs["B", "C"]
        traffic.change({("B", "C"): 4e5, ("A", "C"): 4e5})
        play_more(traffic, 50)
        after = traffic.stop()
    assert broken.lost >= 100
    assert min(broken.longest_gap, broken.loss_span) > 0.07
    assert (after.lost, set(after.pairs)) == (0, {("B", "C"), ("A", "C")})


def test_a_64_slot_group_measures_its_weights_on_addresses_alone(lab):
    ports = [40] * 40 + [NETWORK.links[2].source_port] * 24
    buckets = "".join(f",bucket=output:{port}" for port in ports)
    lab.ofctl("add-group", "A", f"group_id=1,type=select{buckets}")
    lab.ofctl("add-flow", "A", f"priority=999,ip,nw_dst={WIDE},actions=group:1")
    lab.ovs.appctl("revalidator/purge")
    _, carried = send(lab, {(NETWORK.nodes[0].prefixes[0], WIDE): 8e6}, 0.8, frame_bytes=100)
    lab.ofctl("del-groups", "A")
    assert carried["A-B"] / (carried["A-B"] + carried["A-B#2"]) == pytest.approx(0.625, abs=0.025)


def test_a_network_with_sites_has_its_delays_on_any_kernel(lab):
    report, _ = send(lab, {("C", ODD): 1e6}, 0.1)
    assert report.pairs["C", ODD].mean_delay >= 0.02
    assert lab.relay.tally(f"C-{ODD}").forwarded >= report.sent > 0


def test_a_splice_carries_what_is_relayed_through_it(lab):
    entry, exit_ = (socket.socket(socket.AF_PACKET, socket.SOCK_RAW) for _ in range(2))
    with entry, exit_:
        for sock, interface in zip(
            (entry, exit_), lab.cables.splice_ends("A-spliced"), strict=True
        ):
            sock.bind((interface, 0x0800))
        traffic = lab.play({("A", "spliced"): 1e6}, 20)
        entry.settimeout(10)
        for _ in range(5):
            exit_.send(entry.recv(2000))
        assert traffic.stop().received == 5


def test_a_switch_reaches_an_outside_controller_and_keeps_its_tables_without_it(lab):
    with lab.sandbox.outside.entered(), socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(10)
        lab.connect(ODD, controller=lab.reach(f"127.0.0.1:{server.getsockname()[1]}"))
        with closing(server.accept()[0]) as session:
            session.settimeout(10)
            assert session.recv(100)[:2] == b"\x06\x00", "an OpenFlow 1.5 hello"
            lab.disconnect(ODD)
            assert session.recv(100) == b""
        assert "output" in lab.ofctl("dump-flows", ODD)
        lab.reboot(ODD)
        assert "output" not in lab.ofctl("dump-flows", ODD)
        assert select.select([server], [], [], 10)[0]
    install_shortest_paths(lab)


def test_an_exposed_port_is_reachable_from_outside(lab):
    with socket.create_server(("127.0.0.1", 0)) as server, lab.sandbox.outside.socket() as client:
        client.connect(("127.0.0.1", lab.expose(server.getsockname()[1])))
        client.sendall(b"hello")
        client.shutdown(socket.SHUT_WR)
        with closing(server.accept()[0]) as served:
            assert served.recv(100, socket.MSG_WAITALL) == b"hello"
            served.sendall(b"back")
        assert client.recv(100) == b"back"
