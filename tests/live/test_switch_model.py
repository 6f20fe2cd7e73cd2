"""The fault simulator's model of a switch, against Open vSwitch's own account of each packet."""

import re
from ipaddress import ip_address
from random import Random

from benchmarks.simulation.switch import ModelSwitch, Packet
from mininet_topos.waiting import wait_until
from te_core.control import Intent
from te_core.control.decider import Decider
from te_core.control.decision import Policy
from te_core.control.discovery import HostRules, Ownership
from te_core.dataplane.tables import DETOUR_TAGS
from te_core.model import Host
from te_core.model.addressing import gateway_address, host_address, node_label
from te_core.targets.openflow.compiler import Compiler, Features
from te_core.targets.openflow.rules import CONTROLLER_PORT, RuleSet, difference
from tests.live.running import running
from tests.strategies import network_of

NETWORK = network_of("AB BC CD DA DE", capacity=10e6)
C = NETWORK.nodes[2]
#: No prefix leads to this host, so its packets carry its node's label.
ROAMING = Host(ip_address("172.16.0.1"), C.host_mac, C.dpid, C.host_port)
SENDER, LABEL = "02:00:00:00:00:aa", node_label(C.dpid)


def modelled(table, node):
    switch, features = ModelSwitch(), Features(True, True)
    switch.live_ports = {1, *NETWORK.cable_ports[node]}
    hosts = HostRules(Ownership(NETWORK), [ROAMING], {})
    extras = hosts.flows(node, features), hosts.labelled
    rules = Compiler(NETWORK, node, features).compile(table, RuleSet(), *extras)
    for batch in difference(RuleSet(), rules).additions:
        assert [switch.apply(modification) for modification in batch] == [None] * len(batch)
    return switch


def traced(lab, node, packet, slot):
    """The packet as it leaves, or None."""
    family = "udp6,ipv6_dst" if ":" in packet.address else "udp,nw_dst"
    vlan = f",dl_vlan={packet.tag}" if packet.tag else ""
    flow = f"in_port={packet.port},dl_src={packet.eth_src},{family}={packet.address}"
    flow += f",nw_ttl=9,dp_hash={64 + slot}{vlan}"
    trace = lab.ovs.appctl("ofproto/trace", lab.wiring.switch(NETWORK.names[node]), flow)
    actions = trace.rpartition("Datapath actions: ")[2].strip()
    if actions == "drop":
        return None
    pushed = re.search(r"push_vlan\(vid=(\d+)", actions)
    tag = int(pushed[1]) if pushed else 0 if "pop_vlan" in actions else packet.tag
    source = re.search(r"eth\(src=([\w:]+)", actions)
    port = CONTROLLER_PORT if "controller" in actions else re.findall(r"output:(\d+)", trace)[-1]
    return Packet(int(port), tag, packet.address, source[1] if source else packet.eth_src)


def random_packet(random, table):
    key = random.choice(list(table.entries))
    node = NETWORK.nodes[random.randrange(5) if key.tag in DETOUR_TAGS else key.destination]
    address, source = host_address(random.choice(node.prefixes)), SENDER
    if node == C and random.random() < 0.7:
        address, source = ROAMING.address, random.choice([SENDER, LABEL])
    return Packet(random.randint(1, 3), max(key.tag, 0), str(address), source)


def test_the_model_forwards_as_open_vswitch_does(open_lab):
    tables = Decider().decide(Intent(NETWORK, "mtr"), None, Policy()).forwarding.tables
    random, outcomes = Random(0), set()
    with running(open_lab, NETWORK, scheme="mtr", interval=600) as (lab, controller):
        lab.run("ip", "address", "add", ROAMING.address, "dev", lab.hosts["C"].interface, host="C")
        lab.run("ip", "neighbour", "flush", "all", "nud", "all", host="C")
        gateway = gateway_address(C.prefixes[0])
        lab.run("ping", "-c1", "-w5", "-I", ROAMING.address, gateway, host="C")
        wait_until(lambda: controller.get("/v1/hosts")["hosts"])
        controller.wait_synced()
        controller.stop()
        switches = [modelled(table, node) for node, table in enumerate(tables)]
        for cut in (None, "A-B", "D-A"):
            if cut:
                lab.cables.cut(cut)
                for end in NETWORK.ends(NETWORK.links[NETWORK.link_index(cut)]):
                    switches[NETWORK.by_dpid[end.dpid]].set_port(end.port, live=False)
            nodes = random.choices([0, 0, 1, 2, 3], k=100)
            trials = [(node, random_packet(random, tables[node])) for node in nodes]
            trials += [(node, Packet(1, 0, str(ROAMING.address), SENDER)) for node in range(5)]
            for node, packet in trials:
                exits = switches[node].forward(packet)
                seen = {
                    traced(lab, node, packet, slot) for slot in range(12 if len(exits) > 1 else 1)
                }
                assert seen == (set(exits) or {None}), (node, packet, cut)
                outcomes.add(len(exits))
                outcomes.update("detour" for out in exits if out.tag in DETOUR_TAGS)
                outcomes.update("punt" for out in exits if out.port == CONTROLLER_PORT)
                outcomes.update("label" for out in exits if out.eth_src == LABEL != packet.eth_src)
    assert outcomes == {0, 1, 2, "detour", "punt", "label"}
