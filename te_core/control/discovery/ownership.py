"""Which address may be on which port, according to the network file and the configuration."""

from collections.abc import Collection, Mapping, Sequence
from ipaddress import ip_network
from typing import NamedTuple

from te_core.model import Address, Attachment, End, Host, Network, Node, Prefix
from te_core.model.addressing import (
    LINK_LOCAL,
    LINK_LOCAL_GATEWAY,
    TEST_SOURCES,
    gateways,
    node_label,
)


class Owner(NamedTuple):
    """The longest declared prefix that holds an address."""

    prefix: Prefix
    node: Node
    #: None if the prefix is for hosts on any of the node's edge ports.
    attachment: Attachment | None


class Ownership:
    """Hosts in `subnets` may be on any port. If there are none, so may all undeclared addresses.

    The nodes in `guessed` have a `host_mac` that was derived, so other hosts may be on that port.
    """

    def __init__(
        self, network: Network, subnets: Sequence[Prefix] = (), guessed: Collection[str] = ()
    ) -> None:
        self.network = network
        self.subnets = subnets
        self._guessed = guessed
        self._owners: dict[Prefix | None, Owner | None] = dict.fromkeys([*subnets, LINK_LOCAL])
        self._attachments: dict[End, Attachment] = {}
        self._routers: dict[Address, Owner] = {}
        #: The node that answers for each gateway address.
        self.gateways = {address: node for node in network.nodes for address in gateways(node)}
        for node in network.nodes:
            self._owners |= {prefix: Owner(prefix, node, None) for prefix in node.prefixes}
            for each in node.edge:
                self._attachments[End(node.dpid, each.port)] = each
                self._owners |= {prefix: Owner(prefix, node, each) for prefix in each.prefixes}
                if each.router:
                    place = Attachment(each.port)
                    self._routers[each.router] = Owner(ip_network(each.router), node, place)
        self._labels = {node_label(node.dpid) for node in network.nodes}
        self._lengths = sorted({(p.version, p.prefixlen) for p in self._owners if p}, reverse=True)

    def node(self, dpid: int) -> Node | None:
        index = self.network.by_dpid.get(dpid)
        return None if index is None else self.network.nodes[index]

    def is_cable(self, end: End) -> bool:
        index = self.network.by_dpid.get(end.dpid)
        return index is not None and end.port in self.network.cable_ports[index]

    def attachment(self, end: End) -> Attachment | None:
        """What is declared at an edge port, or None if it is no edge port."""
        node = self.node(end.dpid)
        if node and node.any_port and end.port and not self.is_cable(end):
            return Attachment(end.port)
        return self._attachments.get(end)

    def is_label(self, mac: str) -> bool:
        return mac in self._labels

    def is_guessed(self, node: Node) -> bool:
        return node.name in self._guessed

    def serves_hosts(self, end: End) -> bool:
        """Whether the port is an edge port that is not kept for one declared MAC."""
        here, node = self.attachment(end), self.node(end.dpid)
        return bool(here and node and (not here.mac or self.is_guessed(node)))

    def owner(self, address: Address) -> Owner | None:
        return self._routers.get(address) or self._owners.get(self._longest_prefix(address))

    def needs_label(self, host: Host) -> bool:
        """Whether no prefix leads packets to the host's node."""
        owner = self._owners.get(self._longest_prefix(host.address))
        return host.routes or owner is None or owner.node.dpid != host.dpid

    def is_behind_device(self, host: Host) -> bool:
        """Whether the file says all that there is to know about this address."""
        here, owner = self.attachment(host.end), self.owner(host.address)
        if here and here.mac == host.mac and not self.serves_hosts(host.end):
            return True
        same_port = owner and owner.node.dpid == host.dpid and owner.attachment == here
        return bool(here and same_port and (here.router or here.mac == host.mac))

    def places(
        self, address: Address, ports: Mapping[int, Sequence[int]]
    ) -> Mapping[int, Sequence[int]]:
        """Those of the edge ports, by dpid, on which a host could have this address."""
        if (owner := self.owner(address)) is None:
            return ports if not self.subnets or self._longest_prefix(address) else {}
        own, only = ports.get(owner.node.dpid, ()), owner.attachment
        if only and only.router:
            return {}
        return {owner.node.dpid: [port for port in own if not only or port == only.port]}

    def refusal(self, host: Host) -> str | None:
        """Why a host may not have its address, with the remedy."""
        here, address, owner = self.attachment(host.end), host.address, self.owner(host.address)
        if here is None:
            return "that is no edge port: list it under attachments"
        if not self.serves_hosts(host.end):
            return f"the network file expects {here.mac} there: correct that MAC, or leave it out"
        reserved = address in (LINK_LOCAL_GATEWAY, *TEST_SOURCES.values())
        if reserved or (address in self.gateways and address not in self._routers):
            return "that is the gateway's address: give the host another"
        if self.places(address, {host.dpid: [host.port]}).get(host.dpid):
            return None
        if owner is None:
            return "it is in no declared prefix: add its subnet to [neighbours] subnets"
        port = f"port {owner.attachment.port} of " if owner.attachment else ""
        return (
            f"the network file has {owner.prefix} at {port}{owner.node.name}: change the address, "
            "or add a longer prefix for it to the file or to [neighbours] subnets"
        )

    def _longest_prefix(self, address: Address) -> Prefix | None:
        lengths = (length for version, length in self._lengths if version == address.version)
        covering = (ip_network((address, length), strict=False) for length in lengths)
        return next((prefix for prefix in covering if prefix in self._owners), None)
