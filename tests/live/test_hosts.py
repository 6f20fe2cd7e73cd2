"""Hosts as users have them, on stock Mininet: addressing, ICMP, DHCP, and hosts that misbehave.

h1, h3 and h2 share 10.0.0.0/8 on s1, s2 and s3. h4 on s1 and h5 on s3 have subnets and gateways.
"""

import re
import sys

import pytest

from benchmarks.stock_mininet import FILL_IN_CHECKSUMS
from mininet_topos.waiting import wait_until
from tests.live.stock import loses_nothing, open_site, pings
from tests.needs import need_programs

SEND = """
import socket, sys
link = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
link.bind((sys.argv[1], 0))
mac, everyone = link.getsockname()[4], b"\\xff" * 6

def arp(sender, target, claimed=mac):
    addresses = claimed + socket.inet_aton(sender) + bytes(6) + socket.inet_aton(target)
    link.send(everyone + mac + bytes.fromhex("0806 0001 0800 0604 0001") + addresses)

exec(sys.argv[2])
"""
RELAY = """
import select, socket
ends = [socket.socket(socket.AF_PACKET, socket.SOCK_RAW) for _ in range(2)]
for end, name in zip(ends, ("h1-eth0", "h1-eth1")):
    end.bind((name, 0x88CC))
while ready := select.select(ends, [], [], 20)[0]:
    ends[1 - ends.index(ready[0])].send(ready[0].recv(2000))
"""


@pytest.fixture(scope="module")
def site():
    with open_site() as site, site.mn("mixed") as site.prompt:
        site.prompt(FILL_IN_CHECKSUMS)
        site.wait_for_network(3, 4)
        (site.sandbox.folder / "send.py").write_text(SEND)
        yield site


@pytest.fixture
def prompt(site):
    return site.prompt


def send(site, host, code):
    said = site.prompt(f'{host} {sys.executable} $HOME/send.py {host}-eth0 "{code}"')
    assert "Error" not in said, said


def test_routed_subnets_work_with_gateways_that_nothing_declares(site, prompt):
    assert pings(prompt, "h4", "192.168.1.254")
    assert pings(prompt, "h4", "192.168.2.7")
    prompt("h1 ip route add default via 10.9.9.9")
    assert pings(prompt, "h5", "10.0.0.1")
    with site.controller_stopped():
        assert pings(prompt, "h5", "10.0.0.1") and pings(prompt, "h4", "192.168.2.7")
    prompt("h1 ip route del default")


def test_ipv6_works_on_a_shared_subnet_through_a_gateway_and_link_locally(site, prompt):
    for host, address in (("h1", "fd01::1"), ("h2", "fd01::2"), ("h3", "fd03::7")):
        prompt(f"{host} ip address add {address}/64 dev {host}-eth0 nodad")
    prompt("h3 ip route add default via fd03::fe")
    prompt("h1 ip route add default via fe80::1 dev h1-eth0")
    local = re.search(r"fe80::[\w:]+", prompt("h2 ip -6 address show scope link"))[0]
    wait_until(lambda: not any("tent" in prompt(f"h{n} ip -6 address") for n in (1, 2, 3)))
    targets = ("h1", "fd01::2"), ("h3", "fd01::1"), ("h1", f"{local}%h1-eth0")
    assert all(pings(prompt, *each) for each in targets)
    assert pings(prompt, "h3", "fd03::fe") and pings(prompt, "h1", "fe80::1%h1-eth0")
    with site.controller_stopped():
        assert all(pings(prompt, *each) for each in targets)
    assert "Time exceeded" in prompt("h1 ping -c1 -W2 -t2 fd01::2")


def test_traceroute_names_each_switch(site, prompt):
    need_programs("traceroute")
    hops = re.findall(r"\d+ +([\d.]+) ", prompt("h1 traceroute -n -q1 -m6 -w2 10.0.0.2"))
    assert hops == ["10.255.0.1", "10.255.0.2", "10.255.0.3", "10.0.0.2"]


def test_an_address_that_nobody_has_is_unreachable_and_reported(site, prompt):
    assert "Destination Host Unreachable" in prompt("h1 ping -c1 -W5 10.0.0.99")
    site.event("unknown-address", "10.0.0.99", "declare its router")


def test_more_unknown_addresses_or_waiting_packets_than_it_keeps_are_reported(site, prompt):
    send(site, "h3", "[arp('10.0.0.3', f'10.5.5.{n}') for n in range(1, 100)]")
    site.event("backlog", "of s2", "64 unknown addresses")
    prompt("h2 ping -q -c300 -i0.002 -W0.1 10.0.0.98")
    site.event("backlog", "10.0.0.98", "256 packets")


def test_the_controller_carries_nothing_across_a_partition(site, prompt):
    assert pings(prompt, "h1", "10.0.0.2")
    prompt("link s2 s3 down")
    site.wait_for_network(3, 2)
    said = prompt("h1 ping -c20 -i0.2 -w10 10.0.0.2")
    assert "Destination Net Unreachable" in said and " 0 received" in said
    site.event("no-path", "s3")
    prompt("link s2 s3 up")
    site.wait_for_network(3, 4)


@pytest.mark.parametrize(
    ("port", "mtu", "link"), [("s2-eth3", 1400, "s2-s3"), ("s3-eth1", 1300, "")]
)
def test_a_smaller_mtu_on_the_way_is_announced(site, prompt, port, mtu, link):
    def checked():
        return f"check_pkt_larger({mtu + 14})" in site.ovs.ofctl("dump-flows", port[:2])

    assert pings(prompt, "h1", "10.0.0.2")
    prompt(f"sh ip link set {port} mtu {mtu}")
    wait_until(checked, "the length check")
    site.wait_for_network(3, 4)
    site.ovs.appctl("revalidator/wait")
    assert not link or site.links()[link]["mtu"] == mtu
    assert f"mtu = {mtu}" in prompt(f"h1 ping -c1 -W2 -Mdo -s{mtu - 20} 10.0.0.2")
    assert pings(prompt, "h1", "10.0.0.2", f"-W2 -Mdo -s{mtu - 28}")
    assert pings(prompt, "h1", "10.0.0.3", "-W2 -Mdo -s1472")
    site.event("too-big", str(mtu))
    prompt(f"sh ip link set {port} mtu 1500")
    wait_until(lambda: not checked(), "the check's removal")


def test_a_dhcp_client_reaches_a_server_on_another_switch(site, prompt):
    need_programs("dnsmasq", "busybox")
    pool = "--dhcp-range=10.0.5.5,10.0.5.5 --dhcp-leasefile=/tmp/leases --no-ping"
    prompt(f"h2 dnsmasq -C /dev/null --port=0 --pid-file=/tmp/dnsmasq.pid {pool}")
    said = prompt("h1 busybox udhcpc -f -q -n -t 3 -T 1 -i h1-eth0 -s /bin/true")
    prompt("sh kill $(cat /tmp/dnsmasq.pid)")
    assert "lease of 10.0.5.5 obtained" in said


def test_a_host_that_checks_its_own_address_hears_nothing(site, prompt):
    need_programs("busybox")
    assert pings(prompt, "h1", "10.0.0.2")
    for check in ("-D 10.0.0.1", "-U 10.0.0.1", "-D 10.0.7.7"):
        assert "Received 0 re" in prompt(f"h1 busybox arping -c1 -w1 -I h1-eth0 {check}")
    assert "Received 1 re" in prompt("h1 busybox arping -f -w2 -I h1-eth0 10.0.0.2")


def test_a_host_is_used_as_the_router_that_others_take_it_for(site, prompt):
    prompt("h2 ip address add 203.0.113.5/32 dev lo")
    prompt("h2 sysctl -q net.ipv4.conf.all.arp_ignore=1")
    prompt("h1 ip route add 203.0.113.0/24 via 10.0.0.2")
    assert pings(prompt, "h1", "203.0.113.5")
    assert site.hosts()["10.0.0.2"]["router"] or site.hosts()["fd01::2"]["router"]
    with site.controller_stopped():
        assert pings(prompt, "h1", "203.0.113.5")


def test_an_address_stays_with_its_live_host_and_moves_once_that_is_gone(site, prompt):
    prompt("h1 ip address add 10.0.8.8/8 dev h1-eth0")
    assert pings(prompt, "h2", "10.0.8.8")
    send(site, "h3", "arp('10.0.8.8', '10.0.8.8')")
    site.event("address-conflict", "10.0.8.8", "of s2")
    assert site.hosts()["10.0.8.8"]["node"] == "s1"
    prompt("h1 ip address del 10.0.8.8/8 dev h1-eth0")
    prompt("h3 ip address add 10.0.8.8/8 dev h3-eth0")
    send(site, "h3", "arp('10.0.8.8', '10.0.8.8')")
    site.event("host-moved", "10.0.8.8", "of s2")
    wait_until(lambda: pings(prompt, "h2", "10.0.8.8", "-W1"), "the moved address")


def test_a_host_cannot_pass_for_a_gateway(site):
    send(site, "h3", "arp('10.0.4.4', '10.0.4.4', bytes([6, 0, 0, 0, 0, 1]))")
    site.event("host-refused", "06:00:00:00:00:01", "a switch's")
    assert "10.0.4.4" not in site.hosts()


def test_a_flood_of_large_packets_is_noticed_too(site, prompt):
    prompt("h4 ping -q -i0.002 -c1500 -s1400 -W0.1 198.51.100.9 > /dev/null &")
    site.event("flood", "undeliverable packets", "of s1")


def test_what_is_not_carried_is_reported(site, prompt):
    send(site, "h3", "link.send(everyone + mac + bytes.fromhex('8100 0064 0806') + bytes(46))")
    site.event("tagged-host", "VLAN 100", "of s2", "untagged")
    send(site, "h3", "link.send(bytes([2] * 6) + mac + bytes.fromhex('88b5') + bytes(46))")
    site.event("not-ip", "0x88b5")
    prompt("h3 ping -c1 -W0.1 -b 10.255.255.255")
    site.event("multicast", "10.255.255.255")


def test_a_host_that_relays_lldp_between_its_ports_makes_no_cable(site, prompt):
    assert pings(prompt, "h1", "10.0.0.2")
    (site.sandbox.folder / "relay.py").write_text(RELAY)
    prompt("py net.addLink(h1, s3) and 0")
    prompt(f"h1 {sys.executable} $HOME/relay.py & relay=$!")
    wait_until(lambda: prompt("h1 grep -c 88cc /proc/net/packet").split()[-1] == "2", "the relay")
    prompt("py s3.attach(s3.connectionsTo(h1)[0][0])")
    site.event("cable-ignored", "hosts are on")
    prompt("h1 kill $relay")
    assert len(site.links()) == 4


def test_a_flood_of_made_up_addresses_is_limited_and_others_are_still_served(site, prompt):
    flood = "[arp(f'10.7.{n % 250}.{n // 250 % 250 + 1}', '10.6.6.6') for n in range(40000)]"
    prompt(f'h3 {sys.executable} $HOME/send.py h3-eth0 "{flood}" &')
    site.event("flood", "of s2")
    prompt("h1 ip neighbour flush all")
    prompt("h2 ip address add 10.0.9.9/8 dev h2-eth0")
    assert pings(prompt, "h1", "10.0.9.9")
    site.event("too-many-hosts", "max_per_port")
    assert sum(host["node"] == "s2" for host in site.hosts().values()) <= 256
    assert site.controller.events("switch-down") == []


VERSION_1 = """
version: 1
defaults: {link: {capacity: 10 Mbps}}
nodes: {s1: , s2: , s3: , s4: {host_mac: "02:00:00:00:00:44"}}
links: [[s1, s2], [s2, s3], [s3, s4]]
"""


def test_a_version_1_file_serves_hosts_with_random_macs_and_names_what_it_does_not():
    with open_site(VERSION_1) as site, site.mn("linear,4") as prompt:
        site.wait_for_network(4, 6)
        assert pings(prompt, "h1", "10.0.0.3") and pings(prompt, "h2", "10.0.0.1")
        assert not pings(prompt, "h4", "10.0.0.1", "-W0.2")
        site.event("host-refused", "port 1 of s4", "expects 02:00:00:00:00:44")
        for number in (1, 2):
            prompt(f"h{number} ip address add 10.0.{number}.77/24 dev h{number}-eth0")
            prompt(f"h{number} ip route add 10.0.{3 - number}.0/24 via 10.0.{number}.1")
        assert pings(prompt, "h1", "10.0.2.77") and pings(prompt, "h1", "10.0.1.1")
        with site.controller_stopped():
            assert pings(prompt, "h1", "10.0.2.77") and pings(prompt, "h1", "10.0.0.3")

        prompt("h3 ip address add 10.0.1.5/32 dev h3-eth0")
        prompt("h3 ping -c1 -W0.1 -I 10.0.1.5 10.0.0.50")
        site.event("host-refused", "10.0.1.5", "has 10.0.1.0/24 at port 1 of s1")
        prompt("py s1.attach(net.addLink(net.addHost('h9'), s1).intf2)")
        prompt("py net['h9'].setIP('10.0.0.9/8')")
        assert not pings(prompt, "h9", "10.0.0.1", "-W0.2")
        site.event("unlisted-port", "port 3 of s1")


RELEASED = """
version: 1
nodes:
  s1: {prefixes: 192.168.1.0/31, host_mac: "00:00:00:00:00:01"}
  s2: {prefixes: 192.168.2.0/24, host_mac: "00:00:00:00:00:02", host_port: 9}
links: [{from: s1, to: s2, capacity: 10M, to_port: 2}]
"""


def test_version_1_still_serves_a_31_an_internal_port_and_dhcp_between_routers():
    with open_site(RELEASED) as site, site.mn("linear,2", "--mac") as prompt:
        port = ["type=internal", "ofport_request=9", 'mac="00:00:00:00:00:02"']
        site.ovs.vsctl("add-port", "s2", "inner", "--", "set", "Interface", "inner", *port)
        prompt("sh ip address add 192.168.2.2/24 dev inner; ip link set inner up")
        prompt("sh ip route add 192.168.1.0/31 via 192.168.2.1")
        prompt("h1 ip address add 192.168.1.0/31 dev h1-eth0")
        prompt("h1 ip route add default via 192.168.1.1")
        site.wait_for_network(2, 2)
        wait_until(lambda: pings(prompt, "h1", "192.168.2.2", "-W1"), "the ping")
        renewal = "in_port=1,udp,nw_dst=192.168.2.2,nw_ttl=9,udp_src=67,udp_dst=68"
        assert "output:2" in site.ovs.appctl("ofproto/trace", "s1", renewal)


def test_a_linux_router_joins_two_lans_that_no_cable_does():
    with open_site() as site, site.mn("twolans") as prompt:
        prompt("r0 sysctl -q net.ipv4.ip_forward=1")
        site.wait_for_network(4, 4)
        assert pings(prompt, "h1", "192.168.2.7") and pings(prompt, "h2", "192.168.1.7")
        with site.controller_stopped():
            assert pings(prompt, "h1", "192.168.2.7")


ROUTER = """
version: 2
nodes:
  s1: {attachments: [{port: 1, router: 10.0.0.1, prefixes: [0.0.0.0/0]}]}
  s2:
  s3:
"""


def test_a_declared_router_gets_its_prefixes_and_a_default_route_hides_no_host():
    sections = {"neighbours": {"subnets": "10.0.0.0/24"}}
    with open_site(ROUTER, sections) as site, site.mn("linear,3", "--arp") as prompt:
        site.wait_for_network(3, 4)
        assert loses_nothing(prompt)
        prompt("h1 ip address add 198.51.100.1/32 dev lo")
        prompt("h3 ip route add default via 10.0.0.254")
        assert pings(prompt, "h3", "198.51.100.1")
        with site.controller_stopped():
            assert pings(prompt, "h3", "198.51.100.1") and loses_nothing(prompt)
        prompt("h2 ip address add 198.51.100.1/32 dev h2-eth0")
        prompt("h2 ping -c1 -W0.1 -I 198.51.100.1 10.0.0.50")
        site.event("host-refused", "198.51.100.1", "has 0.0.0.0/0 at port 1 of s1")
