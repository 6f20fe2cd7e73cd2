"""The addresses and the configuration of a lab's routers. Runs nothing."""

from collections.abc import Iterator
from ipaddress import IPv4Address

from mininet_topos.links.wiring import Wiring
from te_core.errors import InputError
from te_core.model import Network, Node, Prefix
from te_core.model.addressing import gateway_address, gateway_mac, host_address
from te_core.targets.pbr.inventory import Inventory, NextHop, RouterEntry

# RFC 2544 keeps 198.18.0.0/15 for test networks.
COLLECTOR = IPv4Address("198.18.0.1")
_ROUTER_IDS = IPv4Address("198.18.1.0")
_CABLES = IPv4Address("198.19.0.0")
_HIGHEST_COST = 65535


class RouterWiring(Wiring):
    """Each cable is a /30. A router's id is also its address on the management link."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        #: The address of each link's near and far end.
        self.addresses: dict[int, tuple[IPv4Address, IPv4Address]] = {}
        for number, cable in enumerate(network.cables):
            ends = _CABLES + 4 * number + 1, _CABLES + 4 * number + 2
            self.addresses.update(zip(cable, (ends, ends[::-1]), strict=False))

    def switch(self, node: str) -> str:
        return f"r{self.network.node_index(node) + 1}"

    def router_id(self, node: str) -> IPv4Address:
        return _ROUTER_IDS + self.network.node_index(node) + 1

    def check(self) -> None:
        """Refuse a network that OSPF cannot be configured for."""
        for node in self.network.nodes:
            if not node.host_port:
                cause = "a lab of routers needs one host a node: give it host_port, not attachments"
                raise InputError(cause, place=f"node {node.name!r}")
        for link, back in zip(self.network.links, self.network.reverse, strict=True):
            if back < 0:
                raise InputError("OSPF needs both directions", place=f"link {link.id!r}")
            if link.weight != round(link.weight) or link.weight > _HIGHEST_COST:
                cause = f"an OSPF cost is a whole number up to {_HIGHEST_COST}, not {link.weight}"
                raise InputError(cause, place=f"link {link.id!r}")

    def inventory(self) -> Inventory:
        """The routers file, without the `vtysh` commands that reach the routers."""
        network, ports = self.network, self.port_numbers()
        routers = {}
        for name, leaving in zip(network.names, network.outgoing, strict=True):
            links = {
                network.links[link].id: NextHop(
                    via=self.addresses[link][1], interface=self.ends(network.links[link])[0]
                )
                for link in leaving
            }
            interfaces = tuple(self.port(name, number) for number in ports[name])
            routers[name] = RouterEntry(
                router_id=self.router_id(name), interfaces=interfaces, links=links
            )
        return Inventory(routers=routers)

    def address_commands(self, node: Node) -> Iterator[str]:
        """The `ip` commands that set a router's interfaces up."""
        edge = self.port(node.name, node.host_port)
        yield "link set lo up"
        yield f"link set {edge} address {gateway_mac(node)} up"
        for prefix in _ipv4_prefixes(node):
            # Route the whole prefix via the host, which answers ARP only for its own address.
            host, own = host_address(prefix), gateway_address(prefix)
            yield f"address add {own}/{prefix.prefixlen} dev {edge} noprefixroute"
            yield f"neighbour add {host} lladdr {node.host_mac} dev {edge}"
            yield f"route add {prefix} via {host} dev {edge} onlink"
        for link in self.network.outgoing[self.network.node_index(node.name)]:
            interface = self.ends(self.network.links[link])[0]
            yield f"address add {self.addresses[link][0]}/30 dev {interface}"
            if self.network.links[link].up:
                yield f"link set {interface} up"
        yield f"address add {self.router_id(node.name)} peer {COLLECTOR} dev management"
        yield "link set management up"

    def zebra_configuration(self, node: Node) -> Iterator[str]:
        for index in self.network.outgoing[self.network.node_index(node.name)]:
            link = self.network.links[index]
            yield f"interface {self.ends(link)[0]}"
            yield f" bandwidth {min(max(round(link.capacity / 1e6), 1), 100_000)}"
            yield "exit"

    def ospf_configuration(self, node: Node) -> Iterator[str]:
        """Plain OSPF, with short timers."""
        yield "router ospf"
        yield f" ospf router-id {self.router_id(node.name)}"
        yield " timers throttle spf 0 20 200"
        yield " timers throttle lsa all 20"
        yield " timers lsa min-arrival 0"
        yield "exit"
        yield f"interface {self.port(node.name, node.host_port)}"
        yield " ip ospf passive"
        yield " ip ospf area 0"
        yield "exit"
        for index in self.network.outgoing[self.network.node_index(node.name)]:
            link = self.network.links[index]
            yield f"interface {self.ends(link)[0]}"
            yield " ip ospf network point-to-point"
            yield f" ip ospf cost {round(link.weight)}"
            yield " ip ospf hello-interval 1"
            yield " ip ospf dead-interval 20"
            yield " ip ospf retransmit-interval 1"
            yield " ip ospf area 0"
            yield "exit"


def _ipv4_prefixes(node: Node) -> list[Prefix]:
    return [prefix for prefix in node.prefixes if prefix.version == 4]
