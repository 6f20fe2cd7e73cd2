"""The flows at a node's edge: what hosts may send, and how packets reach them."""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from ipaddress import ip_network
from typing import Any

from te_core.model import Attachment, Host, Network, Node, Prefix
from te_core.model.addressing import LINK_LOCAL, TEST_SOURCES, gateway_mac, gateways, node_label
from te_core.targets.openflow.pipeline import (
    CONTROLLER_TABLE,
    DELIVERY_TABLE,
    DETOUR_TABLE,
    ENTRY_PRIORITY,
    ETH_IP,
    ETH_IPV4,
    INGRESS_TABLE,
    PORT_PRIORITY,
    PORT_TABLE,
    ROUTE_TABLE,
    TOP_PRIORITY,
    pipeline_for,
    prefix_match,
)
from te_core.targets.openflow.punting import ICMPV6, NEIGHBOUR_MATCHES, PUNT, with_length_check
from te_core.targets.openflow.rules import Action, Features, Flow, FlowKey, RuleSet

Flows = dict[FlowKey, Flow]

_ECHO_REQUEST = {4: {"ip_proto": 1, "icmpv4_type": 8}, 6: {"ip_proto": ICMPV6, "icmpv6_type": 128}}
_DHCP: list[dict[str, Any]] = [
    {"eth_type": ETH_IPV4, "ip_proto": 17, "udp_dst": 67, "ipv4_dst": "255.255.255.255/32"},
    {"eth_type": ETH_IPV4, "ip_proto": 17, "udp_src": 67, "udp_dst": 68},
]
# In the port table, between the flows that admit IP and those for ARP.
_HOST_LABEL, _ROUTER_LABEL, _EXPIRY = 250, 260, 290
# In the delivery table, above every prefix.
_HOST, _GATEWAY, _ROUTER = 300, 310, 320


def edge_flows(network: Network, node: int, features: Features) -> Flows:
    """What the network alone decides. Whatever cannot be forwarded goes to the controller."""
    switch, pipeline = network.nodes[node], pipeline_for(network)
    punted = [FlowKey.of(table, 0) for table in (INGRESS_TABLE, ROUTE_TABLE, DELIVERY_TABLE)]
    punted += pipeline.from_edge(node, PORT_PRIORITY)
    # A node's one device is a router or has its address, so its DHCP is routed like all else.
    for match in (*NEIGHBOUR_MATCHES, *(() if switch.host_port else _DHCP)):
        punted += pipeline.from_edge(node, TOP_PRIORITY, **match)
    if features.inspection:
        punted += [FlowKey.of(PORT_TABLE, _EXPIRY, eth_type=e, nw_ttl=1) for e in ETH_IP.values()]
    for address in gateways(switch):
        to_gateway = prefix_match(ip_network(address)) | _ECHO_REQUEST[address.version]
        punted.append(FlowKey.of(DELIVERY_TABLE, _GATEWAY, **to_gateway))
    flows = dict.fromkeys([*punted, *map(_prefix_key, switch.prefixes)], PUNT)
    for each in switch.edge:
        if each.mac:
            keys = map(_prefix_key, each.prefixes)
            flows |= dict.fromkeys(keys, _deliver(switch, features, each.port, each.mac))
    # A default route must not take these away.
    return flows | subnet_flows([LINK_LOCAL, *map(ip_network, TEST_SOURCES.values())])


def subnet_flows(subnets: Iterable[Prefix]) -> Flows:
    """Pass up packets for addresses in these subnets that no known host has."""
    keys = (
        FlowKey.of(INGRESS_TABLE, ENTRY_PRIORITY + subnet.prefixlen, **prefix_match(subnet))
        for subnet in subnets
    )
    return dict.fromkeys(keys, PUNT)


def label_flows(network: Network, node: int, hosts: Iterable[Host]) -> Flows:
    """Label each packet for one of these hosts with the node that the host is on.

    Only the first switch looks the host up, so a host that moves cannot cause a loop.
    """
    switch = network.nodes[node]
    ports = (0,) if switch.any_port else tuple(each.port for each in switch.edge)
    return {key: flow for host in hosts for port in ports for key, flow in _labelling(host, port)}


def host_flows(switch: Node, features: Features, host: Host, mtu: int = 0) -> Flows:
    """Deliver to a host, and to the prefixes of which it is the declared router."""
    keys = [FlowKey.of(DELIVERY_TABLE, _HOST, **prefix_match(ip_network(host.address)))]
    if host.routes:
        for eth_type in ETH_IP.values():
            keys.append(FlowKey.of(DELIVERY_TABLE, _ROUTER, eth_type=eth_type, eth_dst=host.mac))
    for each in switch.edge:
        if each.router == host.address:
            keys += [_prefix_key(prefix, learnt=True) for prefix in each.prefixes]
    flow = with_length_check(_deliver(switch, features, host.port, host.mac), features, mtu)
    return dict.fromkeys(keys, flow)


def device_flows(
    switch: Node, features: Features, device: Attachment, mtu: int, copy: bool
) -> Flows:
    """Deliver to a declared device, and `copy` every packet, or those over `mtu`, upwards."""
    flow = _deliver(switch, features, device.port, device.mac)
    flow = flow._replace(goto=CONTROLLER_TABLE) if copy else with_length_check(flow, features, mtu)
    return dict.fromkeys((_prefix_key(prefix, learnt=True) for prefix in device.prefixes), flow)


def hosts_in(rules: RuleSet, dpid: int) -> list[Host]:
    """The hosts that a switch's rules deliver to."""
    deliveries = [each for each in _deliveries(rules) if each[0].table == DELIVERY_TABLE]
    routers = {mac for key, _, mac in deliveries if key.priority == _ROUTER}
    return [
        Host(prefix.network_address, mac, dpid, port, mac in routers)
        for key, port, mac in deliveries
        if key.priority == _HOST and (prefix := _prefix_in(key))
    ]


def devices_in(rules: RuleSet) -> list[Attachment]:
    """The devices, with their prefixes, that a network file has left in a switch's rules."""
    found: dict[tuple[int, str], dict[Prefix, None]] = {}
    for key, port, mac in _deliveries(rules):
        # The first release delivered from the route table.
        declared = key.table == ROUTE_TABLE or (key.priority < _HOST and not key.priority % 2)
        if declared and (prefix := _prefix_in(key)):
            found.setdefault((port, mac), {})[prefix] = None
    return [
        Attachment(port, tuple(sorted(prefixes, key=str)), mac)
        for (port, mac), prefixes in sorted(found.items())
    ]


def cable_ports_in(rules: RuleSet) -> set[int]:
    """The ports that a switch's rules take for cables."""
    flows = rules.flows.items()
    matches = (dict(key.match) for key, flow in flows if flow.goto == DETOUR_TABLE)
    return {match["in_port"] for match in matches if "in_port" in match}


def _deliver(switch: Node, features: Features, port: int, mac: str) -> Flow:
    addresses = Action("eth_src", gateway_mac(switch)), Action("eth_dst", mac)
    return Flow((*features.routing_actions, *addresses, Action("output", port)))


def _prefix_key(prefix: Prefix, learnt: bool = False) -> FlowKey:
    """The longest prefix wins, and then what has been learnt about it."""
    return FlowKey.of(DELIVERY_TABLE, 2 * (prefix.prefixlen + 1) + learnt, **prefix_match(prefix))


# Cached, because every switch has the same flows, and one more host changes few of them.
@lru_cache(maxsize=16384)
def _labelling(host: Host, port: int) -> list[tuple[FlowKey, Flow]]:
    """Port 0 stands for any port."""
    flow = Flow((Action("eth_src", node_label(host.dpid)),), goto=INGRESS_TABLE)
    matches = [(_HOST_LABEL, prefix_match(ip_network(host.address)))]
    if host.routes:
        matches += [(_ROUTER_LABEL, {"eth_dst": host.mac, "eth_type": e}) for e in ETH_IP.values()]
    where, scale = ({"in_port": port}, 1) if port else ({}, 10)
    return [
        (FlowKey.of(PORT_TABLE, priority // scale, vlan_vid=0, **where, **match), flow)
        for priority, match in matches
    ]


def _deliveries(rules: RuleSet) -> Iterator[tuple[FlowKey, int, str]]:
    for key, flow in rules.flows.items():
        actions: Mapping[str, Any] = dict(flow.actions)
        if "eth_dst" in actions and "output" in actions:
            yield key, actions["output"], actions["eth_dst"]


def _prefix_in(key: FlowKey) -> Prefix | None:
    match = dict(key.match)
    for version, everything in ((4, "0.0.0.0/0"), (6, "::/0")):
        if match.get("eth_type") == ETH_IP[version]:
            return ip_network(match.get(f"ipv{version}_dst", everything), strict=False)
    return None
