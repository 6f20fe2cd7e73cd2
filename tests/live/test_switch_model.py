"""The fault simulator's model of a switch, against Open vSwitch's own account of each packet."""

import re
from random import Random

from benchmarks.simulation.switch import ModelSwitch, Packet
from te_core.control import Intent
from te_core.control.decider import Decider, Policy
from te_core.dataplane.tables import DETOUR_TAGS
from te_core.model.addressing import host_address
from te_core.targets.openflow.compiler import Compiler, Features
from te_core.targets.openflow.rules import RuleSet, difference
from tests.live.running import running
from tests.strategies import network_of

NETWORK = network_of("AB BC CD DA DE", capacity=10e6)


def modelled(table, node):
    switch = ModelSwitch()
    rules = Compiler(NETWORK, node, Features(True, True)).compile(table, RuleSet())
    for batch in difference(RuleSet(), rules).additions:
        assert [switch.apply(modification) for modification in batch] == [None] * len(batch)
    return switch


def traced(lab, node, packet, slot):
    """The (port, tag) by which the packet leaves, or None."""
    family = "udp6,ipv6_dst" if ":" in packet.address else "udp,nw_dst"
    vlan = f",dl_vlan={packet.tag}" if packet.tag else ""
    flow = f"in_port={packet.port},{family}={packet.address},nw_ttl=9,dp_hash={64 + slot}{vlan}"
    trace = lab.ovs.appctl("ofproto/trace", lab.wiring.switch(NETWORK.names[node]), flow)
    actions = trace.rpartition("Datapath actions: ")[2].strip()
    if actions == "drop":
        return None
    pushed = re.search(r"push_vlan\(vid=(\d+)", actions)
    tag = int(pushed[1]) if pushed else 0 if "pop_vlan" in actions else packet.tag
    return int(re.findall(r"output:(\d+)", trace)[-1]), tag


def test_the_model_forwards_as_open_vswitch_does(open_lab):
    tables = Decider().decide(Intent(NETWORK, "mtr"), None, Policy()).forwarding.tables
    random, outcomes = Random(0), set()
    with running(open_lab, NETWORK, scheme="mtr", interval=600) as (lab, controller):
        controller.stop()
        switches = [modelled(table, node) for node, table in enumerate(tables)]
        for cut in (None, "A-B"):
            if cut:
                lab.cables.cut(cut)
                for node in (0, 1):
                    switches[node].set_port(2, live=False)
            for _ in range(120):
                node = random.choice([0, 0, 1, 2, 3])
                key = random.choice(list(tables[node].entries))
                destination = NETWORK.nodes[
                    random.randrange(5) if key.tag in DETOUR_TAGS else key.destination
                ]
                address = str(host_address(random.choice(destination.prefixes)))
                packet = Packet(random.randint(1, 3), max(key.tag, 0), address)
                exits = switches[node].forward(packet)
                seen = {
                    traced(lab, node, packet, slot) for slot in range(12 if len(exits) > 1 else 1)
                }
                assert seen == (set(exits) or {None}), (node, packet, cut)
                outcomes.add(len(exits))
                outcomes.update("detour" for _, tag in exits if tag in DETOUR_TAGS)
    assert outcomes == {0, 1, 2, "detour"}
