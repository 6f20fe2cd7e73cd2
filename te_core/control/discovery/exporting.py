"""Turns the hosts that were learnt into declarations, for a network file."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from ipaddress import ip_network

from te_core.control.discovery.ownership import Ownership
from te_core.model import Attachment, End, Host, Network, Prefix


def with_hosts(
    ownership: Ownership, ports: Mapping[int, Iterable[int]], hosts: Iterable[Host]
) -> Network:
    """The network with every edge port listed, and each undeclared host pinned to its port.

    MAC addresses are left out, since Mininet makes new ones for each run.
    """
    network = ownership.network
    pinned: dict[End, list[Prefix]] = defaultdict(list)
    for host in sorted(hosts, key=lambda host: (host.address.version, host.address)):
        if ownership.owner(host.address) is None and not host.address.is_link_local:
            pinned[host.end].append(ip_network(host.address))
    nodes = []
    for node, cables in zip(network.nodes, network.cable_ports, strict=True):
        if node.any_port and node.dpid in ports:
            edge = tuple(Attachment(port) for port in sorted(set(ports[node.dpid]) - cables))
            node = replace(node, attachments=edge)
        if node.attachments:
            edge = tuple(
                each
                if each.has_device
                else replace(each, prefixes=(*each.prefixes, *pinned[End(node.dpid, each.port)]))
                for each in node.attachments
            )
            node = replace(node, attachments=edge)
        nodes.append(node)
    return Network(nodes, network.links, network.name)
