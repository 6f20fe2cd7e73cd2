"""The rules that version 2 leaves on a triangle that it has discovered, with three hosts."""

import json
from ipaddress import ip_address
from pathlib import Path

from te_core import Network, Plan
from te_core.control.discovery import HostRules, Ownership, PortFacts, Topology
from te_core.dataplane.forwarding import build_tables
from te_core.model import Declared, End, Host
from te_core.targets.openflow.decompiler import detours_in
from te_core.targets.openflow.edge import cable_ports_in, hosts_in
from te_core.targets.openflow.installed_rules import InstalledRules
from te_core.targets.openflow.rules import Features, difference
from tests.stored.test_switch_rules import rule_set

FILE = Path(__file__).parent / "2" / "openflow.json"
FEATURES = Features(hash_basis=True, hairpin=True, inspection=True, meters=True)
CABLES = [(End(1, 2), End(2, 2)), (End(2, 3), End(3, 2)), (End(1, 3), End(3, 3))]
HOSTS = [
    Host(ip_address("10.0.0.1"), "aa:00:00:00:00:01", 1, 1),
    Host(ip_address("fd00::2"), "aa:00:00:00:00:02", 2, 1),
    Host(ip_address("10.0.0.3"), "aa:00:00:00:00:03", 3, 1, routes=True),
]


def discovered(held):
    topology = Topology()
    for dpid, rules in held.items():
        ports = dict.fromkeys((1, 2, 3), PortFacts())
        topology.joined(dpid, f"s{dpid}", ports, 0, detours=detours_in(rules))
    for one, other in CABLES:
        topology.heard(one, other, 0, 30)
        topology.heard(other, one, 0, 30)
    return topology.merged(Declared(), None, Network.empty(), 0).network


def test_they_give_back_the_hosts_the_cables_and_the_plan_and_nothing_changes():
    held = {int(dpid): rule_set(each) for dpid, each in json.loads(FILE.read_text()).items()}
    assert [host for dpid in held for host in hosts_in(held[dpid], dpid)] == HOSTS
    assert list(map(cable_ports_in, held.values())) == [{2, 3}] * 3
    network = discovered(held)
    hosts = HostRules(Ownership(network), HOSTS, {})
    for node, table in enumerate(build_tables(network, Plan.igp(network))):
        switch = InstalledRules(network, node, FEATURES)
        assert switch.found(held[node + 1]) == table
        wanted = switch.rules_for(table, 0, hosts.flows(node, FEATURES), hosts.labelled)
        assert difference(switch.rules, wanted).size == 0
