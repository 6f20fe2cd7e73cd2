from ipaddress import ip_network

from hypothesis import given, strategies as st

from te_core import Link, Network, Node
from te_core.control.discovery import HostRules, Ownership
from te_core.model import End
from te_core.model.addressing import node_label
from te_core.targets.openflow.edge import hosts_in
from te_core.targets.openflow.pipeline import CONTROLLER_TABLE, PORT_TABLE
from te_core.targets.openflow.rules import Features, RuleSet
from tests.te_core.control.discovery.facts import host

NODES = [Node("a", prefixes=(ip_network("10.1.0.0/24"),), host_port=0), Node("b")]
NETWORK = Network(NODES, [Link("a", "b", 1e6, source_port=9, target_port=9)])
OWNERSHIP, FEATURES = Ownership(NETWORK, guessed={"b"}), Features(inspection=True)


def labels(rules, node):
    flows = rules.flows(node, FEATURES).items()
    return {
        dict(key.match)["ipv4_dst"]: flow.actions[0].value
        for key, flow in flows
        if key.table == PORT_TABLE
    }


def test_every_switch_labels_the_hosts_that_no_prefix_leads_to():
    hosts = host("10.1.0.5", 1, 1), host("172.16.0.1", 2, 1), host("172.16.0.2", 7, 1)
    rules = HostRules(OWNERSHIP, hosts, {})
    assert labels(rules, 0) == labels(rules, 1) == {"172.16.0.1/32": node_label(2)}
    assert rules.labelled == {1}


def test_a_device_in_doubt_or_on_a_narrow_port_has_packets_copied_up():
    def copies(narrow=(), doubted=()):
        flows = HostRules(OWNERSHIP, [], dict(narrow), doubted).flows(1, FEATURES)
        return [flow.goto for flow in flows.values()]

    assert copies() == []
    assert copies(doubted=[End(2, 1)]) == copies({End(2, 1): 1400}) == [CONTROLLER_TABLE] * 2


@st.composite
def machines(draw):
    addresses = enumerate(draw(st.lists(st.ip_addresses(), unique=True, max_size=6)))
    places = st.sampled_from([(1, 1), (1, 2), (2, 1)])
    return [
        host(address, *draw(places), f"02:00:00:00:01:0{index}", draw(st.booleans()))
        for index, address in addresses
    ]


@given(machines())
def test_a_restart_finds_the_same_hosts_in_the_rules(hosts):
    rules = HostRules(OWNERSHIP, hosts, {End(1, 2): 1400})
    found = [hosts_in(RuleSet(rules.flows(node, FEATURES)), node + 1) for node in (0, 1)]
    assert {*found[0], *found[1]} == set(hosts)
