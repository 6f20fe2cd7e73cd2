"""A lab's interface names, and the commands that address and shape them. Runs nothing."""

from collections.abc import Iterable, Iterator
from ipaddress import ip_address

from te_core.model import Address, Link, Network, Node
from te_core.model.addressing import gateway_address, gateway_mac, host_address

# Room for tags on top of a host's 1,500 bytes.
TRUNK_MTU = 1600
QUEUE_SECONDS = 0.1
_FRAME = TRUNK_MTU + 18
_BURST_SECONDS = 0.01
_SPARE_GATEWAYS = {4: ip_address("169.254.0.1"), 6: ip_address("fe80::1")}

# A new namespace inherits some IPv4 settings from the machine, so set them explicitly.
HOST_SETTINGS: dict[str, int | str] = {
    "ipv4/ip_forward": 0,
    "ipv4/conf/all/rp_filter": 0,
    "ipv4/conf/default/rp_filter": 0,
    "ipv4/ping_group_range": "0 0",
    "ipv6/conf/all/disable_ipv6": 0,
    "ipv6/conf/default/accept_dad": 0,
    "ipv6/conf/default/router_solicitations": 0,
}


class Wiring:
    """The names of the n-th node's switch and host are `sN` and `hN`, counting from 1.

    Node names may be too long for an interface or hold any character, so commands never use them.
    """

    def __init__(self, network: Network) -> None:
        self.network = network

    def switch(self, node: str) -> str:
        return f"s{self.network.node_index(node) + 1}"

    def host(self, node: str) -> str:
        return f"h{self.network.node_index(node) + 1}"

    def port(self, node: str, number: int) -> str:
        """The interface of a switch's port."""
        return f"{self.switch(node)}-eth{number}"

    def host_interface(self, node: str) -> str:
        return f"{self.host(node)}-eth0"

    def ends(self, link: Link) -> tuple[str, str]:
        """The interfaces by which a link leaves and arrives."""
        return self.port(link.source, link.source_port), self.port(link.target, link.target_port)

    def cables(self) -> list[Link]:
        """One link of each cable."""
        return [self.network.links[cable[0]] for cable in self.network.cables]

    def port_numbers(self) -> dict[str, list[int]]:
        """The ports of each node's switch, the host's first."""
        numbers = {node.name: [node.host_port] for node in self.network.nodes}
        for link in self.cables():
            numbers[link.source].append(link.source_port)
            numbers[link.target].append(link.target_port)
        return numbers


def both_directions(network: Network, link_ids: Iterable[str]) -> list[Link]:
    """The named links and their reverse links, cable by cable."""
    chosen = {network.link_index(link_id) for link_id in link_ids}
    cables = (cable for cable in network.cables if not chosen.isdisjoint(cable))
    return [network.links[index] for cable in cables for index in cable]


def host_commands(node: Node, interface: str, static_neighbours: bool = False) -> Iterator[str]:
    """The `ip` commands that give a host its addresses and default routes."""
    yield "link set lo up"
    yield f"link set {interface} address {node.host_mac} up"
    gateways: dict[int, Address] = {}
    for prefix in node.prefixes:
        # No route for the prefix itself: a part of it may belong to another node.
        flags = "noprefixroute nodad" if prefix.version == 6 else "noprefixroute"
        yield f"address add {host_address(prefix)}/{prefix.prefixlen} dev {interface} {flags}"
        if gateway_address(prefix) != host_address(prefix):
            gateways.setdefault(prefix.version, gateway_address(prefix))
    for version in sorted({prefix.version for prefix in node.prefixes}):
        gateway = gateways.get(version, _SPARE_GATEWAYS[version])
        if static_neighbours or version not in gateways:
            yield f"neighbour add {gateway} lladdr {gateway_mac(node)} dev {interface}"
        yield f"route add {gateway} dev {interface}"
        yield f"route add default via {gateway} dev {interface}"


def shaping_commands(
    interface: str, capacity: float, queue_seconds: float = QUEUE_SECONDS, netem: str = ""
) -> Iterator[str]:
    """The `tc` commands that hold an interface to `capacity`, after netem with these options."""
    place = "root"
    if netem:
        yield f"qdisc replace dev {interface} root handle 1: netem limit 100000 {netem}"
        place = "parent 1:1"
    burst = max(round(capacity / 8 * _BURST_SECONDS), 2 * _FRAME)
    limit = min(max(round(capacity / 8 * queue_seconds), 10 * _FRAME), 1 << 30)
    yield (
        f"qdisc replace dev {interface} {place} handle 2: "
        f"tbf rate {max(round(capacity), 8)}bit burst {burst} limit {limit}"
    )
