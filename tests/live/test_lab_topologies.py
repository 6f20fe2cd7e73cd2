"""Mininet's topologies and every kind of edge, in the lab and with a controller."""

import re

import pytest

from benchmarks.stock_mininet import CONFINED, prepare_for_mn
from mininet_topos.controller import Controller
from mininet_topos.traffic.reachability import failed_pings, failed_transfers
from te_core.formats import load_network
from tests.live.running import running
from tests.live.test_lab_command import LAB, ask, prompt, sandbox  # noqa: F401
from tests.needs import ROOT

CUSTOM = """
from mininet.topo import Topo

class Mine(Topo):
    def build(self, cables, bw=1):
        west, east = self.addSwitch("s0"), self.addSwitch("s1x2", dpid="102")
        for _ in range(cables):
            self.addLink(west, east, bw=bw, delay="10ms")
        self.addLink(self.addHost("a", ip="10.1.0.5/24", defaultRoute="via 10.1.0.1"), west, bw=2)
        self.addLink(self.addHost("b", ip="10.1.0.6/24", defaultRoute="via 10.1.0.1"), west)
        far = self.addHost("c", ip="10.2.0.1/24", defaultRoute="via 10.2.0.254", cpu=0.5)
        self.addLink(far, east, port2=9)

topos = {"mine": Mine}
"""
EDGES = """
version: 2
defaults:
  link: {capacity: 10 Mbps}
nodes:
  core: {attachments: []}
  old: {host_port: 7}
  open: {prefixes: [10.1.0.0/24]}
  bare: {attachments: [1, 2]}
  many:
    attachments:
      - {port: 1, prefixes: [10.2.0.0/24, "fd00:2::/64"]}
      - {port: 2, router: 10.2.0.254, prefixes: 198.51.100.0/24}
      - {port: 3, mac: "02:00:00:00:00:aa", prefixes: 192.0.2.0/24}
      - {port: 4, prefixes: 10.3.0.7/32}
links:
  - {from: core, to: old, mtu: 1300}
  - [core, open]
  - [core, bare]
  - [core, many]
"""


def leave(process):
    print("exit", file=process.stdin, flush=True)
    assert process.wait(30) == 0


def test_a_custom_topology_runs_as_written(sandbox):  # noqa: F811
    (sandbox.folder / "my.py").write_text(CUSTOM)
    with prompt(sandbox, *LAB, "--custom", "my.py", "--topo", "mine,2,bw=20") as (process, said):
        assert "does not use cpu=: c" in said
        assert "(6/6 received)" in ask(process, "pingall")
        assert "s1x2-eth1:s0-eth1 s1x2-eth2:s0-eth2 s1x2-eth9:c-eth0" in ask(process, "net")
        assert "dpid:0000000000000102" in ask(process, "dpctl show")
        assert "default via 10.2.0.254" in ask(process, "c ip route")
        assert float(re.search(r"time=([\d.]+)", ask(process, "a ping -c1 c"))[1]) >= 20
        assert "rate 20Mbit" in ask(process, "sh tc qdisc show dev s0-eth2")
        assert "rate 2Mbit" in ask(process, "a tc qdisc")
        assert re.search(r"\d [kM]bps", ask(process, "iperf a c"))
        leave(process)


def test_the_fat_tree_carries_demands(sandbox):  # noqa: F811
    demands = ("--demands", "gravity", "--gravity-mlu", "0.3")
    with prompt(sandbox, *LAB, "fattree", *demands) as (process, said):
        assert "20 switches and 32 cables" in said
        assert "(240/240 received)" in ask(process, "pingall")
        assert re.search(r"s8 +s8 +h16 +10.0.0.16", ask(process, "names"))
        ask(process, "traffic")
        assert re.search(r"s\d+-s\d+ +[1-9][\d.]* [kM]bps", ask(process, "loads 0.3"))
        assert re.search(r"[1-9]\d* packets sent in .* s, 0 lost", ask(process, "traffic off"))
        leave(process)


def test_mn_builds_every_kind_of_edge(sandbox):  # noqa: F811
    prepare_for_mn(sandbox)
    (file := sandbox.folder / "edges.yaml").write_text(EDGES)
    mn = ("mn", "--custom", ROOT / "mininet_topos/topo.py", "--controller", "remote")
    with (
        Controller(sandbox, load_network(file)) as controller,
        prompt(sandbox, *CONFINED, *mn, "--topo", "network,edges.yaml") as (process, _),
    ):
        controller.wait_synced()
        assert "mtu 1300" in ask(process, "sh ip link show s1-eth1")
        assert "(56/56 received)" in ask(process, "pingall")
        leave(process)


def test_every_kind_of_edge_gets_its_traffic(open_lab, tmp_path):
    (tmp_path / "edges.yaml").write_text(EDGES)
    with running(open_lab, load_network(tmp_path / "edges.yaml")) as (lab, _):
        assert list(lab.hosts) == ["old", *(f"h{n}" for n in range(2, 9))]
        assert failed_pings(lab.hosts, size=1300) == []
        assert failed_pings(lab.hosts, 6) == []
        assert failed_pings(lab.hosts, size=1301, pairs=[("h2", "old")], timeout=0)
        assert failed_transfers(lab.hosts) == []
        report = lab.play({("old", "many"): 1e6, ("many", "bare"): 1e6}, 0.5).wait()
        assert (report.lost, len(report.pairs)) == (0, 4 + 8)
        assert report.delivered[1, 4] == pytest.approx(1e6, rel=0.1)
