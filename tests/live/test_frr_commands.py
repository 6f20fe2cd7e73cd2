"""`edgesteer frr` and exported configuration on real routers: a ring of three round a fourth."""

import json
import shlex
from ipaddress import ip_address

import pytest

from mininet_topos.routers.daemons import PROGRAMS
from mininet_topos.routers.lab import RouterLab
from mininet_topos.waiting import wait_until
from ryu_apps.southbound.frr.config import RouterRule
from ryu_apps.southbound.frr.router import Router
from te_core.formats import load_network, network_to_yaml
from te_core.targets.pbr.inventory import load_inventory
from tests.needs import need_programs, need_root
from tests.strategies import network_of

NETWORK = network_of("AB BC CA AX BX CX", capacity=10e6, controlled="ABC")
A, B, C, X = (node.prefixes[0] for node in NETWORK.nodes)


@pytest.fixture(scope="module")
def lab():
    need_root()
    need_programs(*PROGRAMS)
    with RouterLab(NETWORK) as lab:
        lab.routers["A"].vtysh("configure terminal", "ip route 192.0.2.0/24 blackhole")
        yield lab


@pytest.fixture
def files(lab, tmp_path, cli):
    """The network and routers files. Afterwards, withdrawing must restore every router."""
    network, routers = tmp_path / "network.yaml", tmp_path / "routers.yaml"
    network.write_text(network_to_yaml(NETWORK))
    routers.write_text(lab.inventory().to_yaml())
    before = configurations(lab)
    yield network, routers
    assert cli("frr", "withdraw", routers).status == 0
    assert configurations(lab) == before


def configurations(lab):
    return [lab.routers[name].vtysh("show running-config") for name in "ABC"]


def send_more(traffic, packets=100):
    sent = traffic.progress()[0]
    wait_until(lambda: traffic.progress()[0] > sent + packets, "packets to be sent")


def test_updates_that_could_loop_through_three_routers_lose_no_packet(lab, cli, files, tmp_path):
    traffic = lab.play({(source, X): 2e6 for source in (A, B, C)}, 60, frame_bytes=400, tick=0.001)
    rules = tmp_path / "rules.json"
    for links in (["B-C", "C-A"], ["A-B", "B-C"], ["C-B", "B-A"], ["A-B", "C-A"]):
        chosen = [{"link": link, "destination": str(X)} for link in links]
        chosen += [{"link": links[0], "destination": str(X), "source": str(s)} for s in (A, B, C)]
        rules.write_text(json.dumps({"rules": chosen}))
        assert cli("frr", "apply", *files, rules).status == 0
        before = lab.counters()
        send_more(traffic, 300)
        busy = lab.counters().packets - before.packets > 50
        ring = {link.id for link, used in zip(NETWORK.links, busy, strict=True) if used}
        assert {link for link in ring if "X" not in link} == set(links)
    assert (traffic.lap().lost, lab.looped_packets()) == (0, 0)

    # The same counters do show a loop, when the ring is closed behind the ordering's back.
    hop = lab.inventory().routers["B"].links["B-C"]
    closing = RouterRule(None, X, hop.via, hop.interface).static_line
    lab.routers["B"].vtysh("configure terminal", closing)
    wait_until(lab.looped_packets, "the loop to show")
    assert traffic.stop().lost


def test_exported_configuration_loads_and_is_read_back(lab, cli, files, tmp_path):
    table = tmp_path / "traffic.csv"
    table.write_text(f"source,destination,rate,ingress\n{A},{X},4M,A\n{B},{X},4M,A\n{C},{X},4M,A")
    options = ["--routers", files[1], "--frr", tmp_path, "--json"]
    result = cli("rules", files[0], table, *options)
    assert result.json["acl_rules"] == 2
    (tmp_path / "rules.json").write_text(result.out)
    router = lab.routers["A"]
    router.namespace.run(*router.command, "-f", tmp_path / "A.conf")
    assert cli("frr", "apply", *files, tmp_path / "rules.json", "--json").json["changes"] == []
    wait_until(
        lambda: router.namespace.run("ip", "rule").count(f"to {X}") == 8, "the kernel's rules"
    )


def test_ipv6_rules_reach_the_kernel(lab, files):
    inventory, (source, *_, target) = lab.inventory(), (node.prefixes[1] for node in NETWORK.nodes)
    via, interface = "fe80::2", inventory.routers["A"].links["A-B"].interface
    rules = [RouterRule(named, target, ip_address(via), interface) for named in (None, source)]
    assert Router("A", inventory.routers["A"]).apply(rules) > 2
    run = lab.routers["A"].namespace.run
    assert f"via {via} dev {interface}" in run("ip", "-6", "route", "show", target)
    wait_until(lambda: f"from {source} to {target}" in run("ip", "-6", "rule"), "the kernel's rule")


def test_the_network_is_imported_from_ospf_with_a_broadcast_link_in_it(lab, cli, tmp_path):
    link = NETWORK.links[NETWORK.link_index("C-X")]
    for name, interface in zip("CX", lab.wiring.ends(link), strict=True):
        changes = ["ip ospf network broadcast", "ip ospf dead-interval 2"]
        changes += ["no ip ospf area", "ip ospf area 0"]
        lab.routers[name].vtysh("configure terminal", f"interface {interface}", *changes)
    wait_until(
        lambda: (
            lab.routers["A"].vtysh("show ip ospf database router").count("Transit Network") == 2
        ),
        "the two routers to elect one of them",
        interval=0.3,
    )
    network, routers = tmp_path / "imported.yaml", tmp_path / "imported-routers.yaml"
    commands = [word for n in "ABC" for word in ("--vtysh", shlex.join(lab.routers[n].command))]
    result = cli("frr", "import", *commands, "--network", network, "--routers", routers, "--json")
    assert result.json == {"nodes": 4, "links": 12, "controlled": ["A", "B", "C"]}
    imported = load_network(str(network))
    assert [node.prefixes for node in imported.nodes] == [(A,), (B,), (C,), (X,)]
    assert set(imported.capacities) == {10e6}
    found, known = load_inventory(str(routers), imported).routers["C"], lab.inventory().routers["C"]
    assert set(found.links.values()) == set(known.links.values())
    assert set(found.interfaces) >= set(known.interfaces)
    assert cli("frr", "import", *commands, "--network", network, "--routers", routers).status == 2
