"""Real `mn`, one run after another, on one controller that was given no file."""

import json
import re

import pytest

from benchmarks.stock_mininet import FILL_IN_CHECKSUMS, point_switches
from mininet_topos.waiting import wait_until
from te_core import load_network
from tests.live.stock import loses_nothing, no_loss, open_site, pings
from tests.needs import need_programs


@pytest.fixture(scope="module")
def site():
    with open_site() as site:
        yield site


@pytest.mark.parametrize(
    ("topo", "options", "nodes", "links"),
    [
        ("single,3", [], 1, 0),
        ("linear,4", ["--arp"], 4, 6),
        ("tree,2,3", ["--link", "tc,bw=10"], 4, 6),
        ("torus,3,3", [], 9, 36),
        ("fattree", [], 20, 64),
        ("parallel", [], 3, 8),
        ("linear,4", ["--switch", "ovs,datapath=user,protocols=OpenFlow13"], 4, 6),
    ],
)
def test_the_first_pingall_loses_nothing(site, topo, options, nodes, links):
    with site.mn(topo, *options) as prompt:
        if "--arp" in options:
            # With no ARP to repeat, a ping from before a switch has connected would be lost.
            site.controller.wait_for(lambda s: len(s["switches"]) == nodes, "the switches")
        assert loses_nothing(prompt)
        status = site.wait_for_network(nodes, links)
        with site.controller_stopped():
            assert loses_nothing(prompt)
        names = prompt("py ' '.join(switch.name for switch in net.switches)").split()
        assert sorted(switch["name"] for switch in status["switches"]) == sorted(names)
        assert (status["scheme"], site.controller.get("/readyz")) == ("auto", {"status": "ok"})


def test_eight_streams_fill_both_ways_round_a_shaped_triangle(site):
    need_programs("iperf3")
    with site.mn("triangle", "--link", "tc") as prompt:
        prompt(FILL_IN_CHECKSUMS)
        site.wait_for_network(3, 6)
        wait_until(lambda: all(k["capacity_source"] == "shaper" for k in site.links().values()))
        assert {link["capacity_bps"] for link in site.links().values()} == {10e6}
        prompt("h2 iperf3 -s -1 -D")
        wait_until(lambda: ":5201" in prompt("h2 ss -ltn"), "the server")
        # With this many streams, some take each path whatever their ports are.
        prompt("h1 iperf3 -c 10.0.0.2 -P 24 -t 30 > /dev/null &")

        def carried():
            loads = {k["id"]: k["utilisation"] for k in site.controller.get("/v1/links")["links"]}
            return min(loads[link] or 0 for link in ("s1-s2", "s1-s3", "s3-s2")) > 0.5

        wait_until(carried, "traffic on both paths")


def test_capacity_comes_from_an_override_then_the_shaper_then_the_port(site):
    def capacity(link):
        return site.links()[link]["capacity_source"], site.links()[link]["capacity_bps"]

    with site.mn("linear,2") as prompt:
        site.wait_for_network(2, 2)
        assert capacity("s1-s2") == ("port_speed", 10e9)
        site.event("capacity-guessed", "s1-s2", "default_capacity")
        prompt("sh tc qdisc replace dev s1-eth2 root tbf rate 40gbit burst 1mb latency 10ms")
        wait_until(lambda: capacity("s1-s2") == ("shaper", 40e9), "the shaper")
        assert capacity("s2-s1") == ("port_speed", 10e9)
        override = {"kind": "set_capacity", "link": "s1-s2", "capacity_bps": 5e6, "reason": "test"}
        site.controller.request("POST", "/v1/overrides?wait=10", override)
        assert capacity("s1-s2") == ("override", 5e6)
        site.controller.request("DELETE", "/v1/overrides")


def test_switches_cables_and_hosts_come_go_and_move_while_bystanders_lose_nothing(site):
    def cable(one, other):
        link = f"net.addLink({one}, {other})"
        prompt(f"py [end.node.attach(end) for k in [{link}] for end in (k.intf1, k.intf2)] and 0")

    def solver():
        pid = site.controller.process.pid
        with open(f"/proc/{pid}/task/{pid}/children") as children:
            return children.read().split()

    with site.mn("linear,4") as prompt:
        before, worker = site.wait_for_network(4, 6), solver()
        assert loses_nothing(prompt)
        with no_loss(prompt, "h1", "10.0.0.3"):
            cable("s1", "s3")
            cable("s1", "s3")
            site.wait_for_network(4, 10)
            route = site.controller.get("/v1/route?source=s1&destination=s3")
            assert [path["nodes"] for path in route["paths"]] == [["s1", "s3"]] * 2

            prompt("py net.addSwitch('s5').start(net.controllers)")
            cable("s4", "net['s5']")
            site.wait_for_network(5, 12)

            mac = site.hosts()["10.0.0.2"]["mac"]
            prompt("py net.delLinkBetween(h2, s2) and 0")
            prompt(f"py net['s5'].attach(net.addLink(h2, net['s5'], addr1='{mac}').intf2)")
            prompt("py h2.setIP('10.0.0.2/8')")
            assert pings(prompt, "h4", "10.0.0.2")
            assert site.hosts()["10.0.0.2"]["node"] == "s5"

            prompt("py net.delSwitch(s2)")
            assert site.wait_for_network(4, 8)["turns"] > before["turns"]
        assert solver() == worker
        assert loses_nothing(prompt)
        with site.controller_stopped():
            assert loses_nothing(prompt)


def test_a_restart_finds_everything_in_the_rules_and_changes_none(site):
    with site.mn("tree,2,2") as prompt:
        site.wait_for_network(3, 4)
        assert loses_nothing(prompt)
        hosts = site.hosts()
        wait_until(site.in_sync, "the hosts' rules")
        with no_loss(prompt, "h1", "10.0.0.4"):
            site.controller.stop()
            point_switches(site.ovs, ["s3"], 1)
            site.controller.start()
            site.event("switch-awaited", "port 2 of s1")
            point_switches(site.ovs, ["s3"], 6653)
            site.wait_for_network(3, 4)
            assert site.controller.wait_turns(2)["modifications"] == 0
        assert site.hosts() == hosts


def test_the_export_runs_the_same_network_and_keeps_strangers_out(site, tmp_path):
    with site.mn("tree,2,2", "--link", "tc,bw=10") as prompt:
        site.wait_for_network(3, 4)
        wait_until(lambda: all(k["capacity_source"] == "shaper" for k in site.links().values()))
        assert loses_nothing(prompt)
        (tmp_path / "found.yaml").write_text(text := site.controller.get("/v1/network.yaml"))
    network = load_network(tmp_path / "found.yaml", warn=pytest.fail)
    assert [len(node.edge) for node in network.nodes] == [0, 2, 2]
    assert set(network.capacities) == {10e6}
    with open_site(text) as second, second.mn("tree,2,2") as prompt:
        second.wait_for_network(3, 4)
        assert loses_nothing(prompt)
        prompt("py net.addSwitch('s9').start(net.controllers)")
        second.event("unknown-switch", "s9")
        assert not re.search("cookie", second.ovs.ofctl("dump-flows", "s9"))
        assert json.dumps(second.links()).count('"capacity_source": "file"') == 4


def test_a_partial_file_adds_facts_to_what_is_found():
    text = """
version: 2
partial: true
nodes:
  gateway: {dpid: 1, prefixes: [192.168.1.0/24]}
links:
  - {from: s2, to: s3, capacity: 3 Mbps, weight: 7}
  - {from: s3, to: gateway}
"""
    with open_site(text, default_capacity="20 Mbps") as site, site.mn("linear,3") as prompt:
        site.wait_for_network(3, 4)
        links = site.links()
        facts = {
            k: (v["capacity_source"], v["capacity_bps"], v["weight"]) for k, v in links.items()
        }
        assert (facts["s3-s2"], facts["gateway-s2"]) == (("file", 3e6, 7), ("default", 20e6, 1))
        assert loses_nothing(prompt)
        prompt("h1 ip address add 192.168.1.9/24 dev h1-eth0")
        assert pings(prompt, "h1", "192.168.1.1")
        site.event("cable-not-found", "s3 to gateway")
