from ipaddress import ip_address, ip_network

import pytest

from mininet_topos.builtin import resolve
from mininet_topos.layout import Gateway, Shape, default_layout
from te_core import InputError
from te_core.formats import load_network

pytest.importorskip("mininet")
from mininet.node import CPULimitedHost, OVSSwitch
from mininet.topo import Topo

from mininet_topos.topologies.conversion import convert
from mininet_topos.topologies.loading import build_topo, link_defaults


def converted(topo, warn=pytest.fail, **options):
    topo = build_topo(topo) if isinstance(topo, str) else topo
    network, layout = convert(topo, "fattree", warn, **options)
    return network, {host.name: host for host in layout.hosts}


def two_switches(host=None, switch=None, link=None):
    topo = Topo()
    topo.addSwitch("s1", **switch or {})
    topo.addLink("s1", topo.addSwitch("s2"), **link or {})
    topo.addLink(topo.addHost("h1", **host or {}), "s1")
    return topo


@pytest.mark.parametrize(
    "text",
    ["minimal", "single,3", "reversed,3", "linear,3,2", "tree,depth=2,fanout=4", "torus,3,3"],
)
def test_names_and_ports_are_mininets(text):
    topo = build_topo(text)
    network, hosts = converted(topo)
    assert (list(network.names), list(hosts)) == (topo.switches(), topo.hosts())
    ports = {(ln.source, ln.source_port): (ln.target, ln.target_port) for ln in network.links}
    ports |= {(host.node.name, host.port): (name, 0) for name, host in hosts.items()}
    assert ports == {(s, port): far for s in topo.switches() for port, far in topo.ports[s].items()}
    addresses = [str(host.addresses[0]) for host in hosts.values()]
    assert addresses == [f"10.0.0.{n + 1}/8" for n in range(len(hosts))]


def test_dpids_are_mininets_unless_it_would_give_none_or_one_twice():
    topo, warnings = Topo(), []
    for name in ("a7", "b7", "core", "s0", "s10"):
        topo.addSwitch(name)
    topo.addSwitch("s1x2", dpid="00:01:02", cls=OVSSwitch)
    dpids = {node.name: node.dpid for node in converted(topo, warnings.append)[0].nodes}
    assert (dpids["a7"], dpids["s10"], dpids["s1x2"], len(set(dpids.values()))) == (7, 10, 0x102, 6)
    assert warnings == ["a free dpid replaces one that is missing, 0 or taken: b7, core, s0"]


def test_parallel_cables_keep_their_own_options():
    topo = two_switches(link={"bw": 20, "delay": "5ms", "loss": 2})
    topo.addLink("s1", "s2", port1=9, params2={"loss": 50})
    network, hosts = converted(topo, link_defaults=link_defaults("tc,delay=1000"))
    assert [(ln.source_port, ln.capacity, ln.delay, ln.loss) for ln in network.links] == [
        *[(1, 20e6, 0.005, 0.02)] * 2,
        (9, 20e6, 0.001, 0),
        (2, 20e6, 0.001, 0.5),
    ]
    assert hosts["h1"].sending == hosts["h1"].receiving == Shape(0, 0.001, 0)


@pytest.mark.parametrize(
    ("route", "gateway"),
    [("via 10.1.0.1", "10.1.0.1"), ("dev h1-eth0 via 10.1.0.254", "10.1.0.254"), ("h1-eth0", None)],
)
def test_a_host_keeps_its_address_and_route(route, gateway):
    gateway = Gateway(gateway and ip_address(gateway))
    host = {"ip": "10.1.0.5/24", "defaultRoute": route, "mac": "0:0:0:0:0:A"}
    network, hosts = converted(two_switches(host))
    assert (hosts["h1"].gateways, hosts["h1"].mac) == ((gateway,), "00:00:00:00:00:0a")
    assert network.nodes[0].prefixes == (ip_network("10.1.0.5/32"),)


def test_what_is_not_honoured_is_said():
    topo = two_switches({"cls": CPULimitedHost, "cpu": 0.1}, {"stp": True}, {"jitter": "1ms"})
    topo.addLink("h1", "s2")
    topo.addLink("h1", topo.addHost("h2"))
    topo.addLink(topo.addHost("h3"), "s2")
    warnings = []
    _, hosts = converted(topo, warnings.append)
    assert {name: host.main_address for name, host in hosts.items()} == {
        "h1": "10.0.0.1",
        "h3": "10.0.0.3",
    }
    assert sorted(warnings) == [
        "a host keeps only its first link to a switch: h1",
        "hosts with no link to a switch are left out: h2",
        "links between hosts are left out: h1-h2",
        "the lab does not use cpu=: h1",
        "the lab does not use jitter=: s1-s2",
        "the lab does not use stp=: s1",
        "the lab does not use the class CPULimitedHost: h1",
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"host": {"ip": "10.0.0.1; true"}}, "host h1: ip must be an address"),
        ({"host": {"ip": "fe80::1%$(true)/64"}}, "ip must be an address"),
        ({"host": {"mac": "01:00:00:00:00:01"}}, "unicast MAC"),
        ({"host": {"defaultRoute": "via 10.0.0.9 metric 1"}}, "defaultRoute must be"),
        ({"switch": {"dpid": 5}}, "switch s1: dpid must be hexadecimal text"),
        ({"link": {"bw": "fast"}}, "link s1-s2: bw must be"),
        ({"link": {"delay": "soon"}}, "delay must be"),
        ({"link": {"loss": 101}}, "loss must be"),
        ({"link": {"port1": 0}}, "s1 cannot have the port 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        converted(two_switches(**options))


@pytest.mark.parametrize(
    ("name", "message"),
    [("s3; true", "only letters"), ("-s3", "only letters"), ("amsterdam-3", "shorter")],
)
def test_a_name_must_suit_an_interface(name, message):
    topo = two_switches()
    topo.addLink("s1", topo.addSwitch(name))
    with pytest.raises(InputError, match=message):
        converted(topo)


@pytest.mark.parametrize("k", [2, 4, 6])
def test_every_switch_of_a_fat_tree_has_k_ports_and_every_core_reaches_every_pod(k):
    network, hosts = converted(f"fattree,{k}")
    assert (len(network.nodes), len(hosts)) == (5 * k * k // 4, k**3 // 4)
    ports = zip(network.nodes, network.outgoing, strict=True)
    assert {len(node.edge) + len(leaving) for node, leaving in ports} == {k}
    for leaving in network.outgoing[k * k :]:
        assert len({network.heads[link] // (k // 2) for link in leaving}) == k


def test_the_built_in_fat_tree_is_the_topology():
    network, hosts = converted("fattree")
    assert load_network(resolve("fattree")) == network
    assert [(h.name, h.main_address) for h in default_layout(network).hosts] == [
        (h.name, h.main_address) for h in hosts.values()
    ]
