"""The edge's and the controller's flows, as the simulator's model of a switch carries them out."""

from ipaddress import ip_address, ip_network

import pytest

from benchmarks.simulation.switch import ModelSwitch, Packet
from te_core import Link, Network, Node, Plan
from te_core.dataplane.forwarding import build_tables
from te_core.model import Attachment, Host
from te_core.model.addressing import node_label
from te_core.targets.openflow import edge
from te_core.targets.openflow.compiler import Compiler
from te_core.targets.openflow.rules import CONTROLLER_PORT, Features, RuleSet

FEATURES, CABLE, MAC = Features(hairpin=True, inspection=True), 9, "02:00:00:00:00:aa"
DEVICE = Attachment(2, (ip_network("0.0.0.0/0"), ip_network("10.2.0.0/16")), "02:00:00:00:00:0d")
ROUTER = Attachment(3, (ip_network("10.3.0.0/16"),), router=ip_address("10.2.1.9"))
SUBNET = Attachment(1, (ip_network("10.2.1.0/24"),))
NETWORK = Network(
    [Node("open", host_port=0), Node("listed", attachments=(SUBNET, DEVICE, ROUTER))],
    [
        Link(*ends, 1e6, source_port=CABLE, target_port=CABLE)
        for ends in (("open", "listed"), ("listed", "open"))
    ],
)
OPEN, LISTED = 0, 1
ROAMING = Host(ip_address("172.16.0.1"), MAC, 1, 4)


def rules(node, *hosts):
    switch = NETWORK.nodes[node]
    flows = edge.label_flows(NETWORK, node, [each for each in hosts if each == ROAMING])
    for each in hosts:
        flows |= edge.host_flows(switch, FEATURES, each, 1400) if each.dpid == switch.dpid else {}
    table = build_tables(NETWORK, Plan.igp(NETWORK))[node]
    return Compiler(NETWORK, node, FEATURES).compile(table, RuleSet(), flows)


def leaves(node, packet, *hosts):
    """The packet as it leaves, or None. The model cannot check lengths, so it ignores copies."""
    model, held = ModelSwitch(), rules(node, *hosts)
    model.flows, model.groups, model.live_ports = held.flows, held.groups, {CABLE}
    return min(model.forward(packet), default=None)


def test_the_first_switch_labels_a_packet_and_the_label_leads_to_the_host():
    labelled = leaves(LISTED, Packet(1, 0, "172.16.0.1"), ROAMING)
    assert (labelled.port, labelled.eth_src) == (CABLE, node_label(1))
    assert leaves(OPEN, labelled, ROAMING).port == ROAMING.port


def test_a_switch_further_on_does_not_look_the_host_up_again():
    passing = Packet(CABLE, 0, "172.16.0.1", node_label(2))
    assert leaves(OPEN, passing, ROAMING) == passing._replace(port=CABLE)


@pytest.mark.parametrize(
    ("address", "port"),
    [
        ("10.2.7.7", DEVICE.port),
        ("8.8.8.8", DEVICE.port),
        ("10.2.1.5", CONTROLLER_PORT),
        ("10.3.0.5", CONTROLLER_PORT),
    ],
)
def test_the_longest_prefix_delivers_and_what_has_no_known_host_goes_up(address, port):
    assert leaves(LISTED, Packet(CABLE, 0, address)).port == port


def test_a_learnt_router_gets_its_own_packets_and_those_of_its_prefixes():
    router = Host(ROUTER.router, MAC, 2, ROUTER.port)
    for address in ("10.2.1.9", "10.3.0.5"):
        assert leaves(LISTED, Packet(CABLE, 0, address), router).port == ROUTER.port


@pytest.mark.parametrize(
    ("node", "packet"),
    [
        (OPEN, Packet(4, 7, "10.2.7.7")),
        (LISTED, Packet(1, 7, "10.2.7.7")),
        (LISTED, Packet(5, 0, "10.2.7.7")),
        (OPEN, Packet(4, 0, "fd01::1")),
        (OPEN, Packet(4, 0, "192.0.0.8")),
        (OPEN, Packet(CABLE, 0, "")),
    ],
    ids=["tagged", "tagged on a listed port", "unlisted port", "no route", "test source", "LLDP"],
)
def test_what_may_not_or_cannot_be_forwarded_goes_to_the_controller(node, packet):
    assert leaves(node, packet).port == CONTROLLER_PORT


def test_rules_tell_the_cables_and_tell_declared_devices_from_learnt_hosts():
    router = Host(ROUTER.router, MAC, 2, ROUTER.port, routes=True)
    listed, any_port = rules(LISTED, router, ROAMING), rules(OPEN, router, ROAMING)
    assert edge.cable_ports_in(listed) == edge.cable_ports_in(any_port) == {CABLE}
    assert (edge.devices_in(listed), edge.devices_in(any_port)) == ([DEVICE], [])
    assert (edge.hosts_in(listed, 2), edge.hosts_in(any_port, 1)) == ([router], [ROAMING])
