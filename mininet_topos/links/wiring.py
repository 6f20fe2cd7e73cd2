"""A lab's interface names, and the commands that address and shape them. Runs nothing."""

from collections.abc import Iterable, Iterator
from functools import cached_property

from mininet_topos.layout import HostPlan, Layout, Shape, default_layout
from te_core.errors import InputError
from te_core.model import Link, Network
from te_core.model.addressing import gateway_mac

# Room for tags on top of a host's 1,500 bytes.
TRUNK_MTU = 1600
QUEUE_SECONDS = 0.1
_FRAME = TRUNK_MTU + 18
_BURST_SECONDS = 0.01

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
    """The names of a network's switches, hosts and interfaces, by default `sN` and `hN`.

    Node names may be too long for an interface or hold any character, so commands never use them.
    """

    def __init__(self, network: Network, layout: Layout | None = None) -> None:
        self.network = network
        self._layout = layout

    @cached_property
    def layout(self) -> Layout:
        return self._layout or default_layout(self.network)

    def switch(self, node: str) -> str:
        self.network.node_index(node)
        return self.layout.switches[node]

    def first_host(self, node: str) -> HostPlan:
        self.network.node_index(node)
        for host in self.layout.hosts:
            if host.node.name == node:
                return host
        raise InputError(f"node {node!r} has no host")

    def host(self, node: str) -> str:
        return self.first_host(node).name

    def port(self, node: str, number: int) -> str:
        """The interface of a switch's port."""
        return f"{self.switch(node)}-eth{number}"

    def host_interface(self, node: str) -> str:
        return self.first_host(node).interface

    def ends(self, link: Link) -> tuple[str, str]:
        """The interfaces by which a link leaves and arrives."""
        return self.port(link.source, link.source_port), self.port(link.target, link.target_port)

    def cables(self) -> list[Link]:
        """One link of each cable."""
        return [self.network.links[cable[0]] for cable in self.network.cables]

    def mtu(self, link: Link) -> int:
        """The MTU of a link's cable. An interface has one for both directions: the smaller."""
        back = self.network.reverse[self.network.link_index(link.id)]
        both = link, self.network.links[back] if back >= 0 else link
        return min((each.mtu for each in both if each.mtu), default=TRUNK_MTU)

    def port_numbers(self) -> dict[str, list[int]]:
        """The ports of each node's switch, the hosts' first."""
        numbers: dict[str, list[int]] = {name: [] for name in self.network.names}
        for host in self.layout.hosts:
            numbers[host.node.name].append(host.port)
        for link in self.cables():
            numbers[link.source].append(link.source_port)
            numbers[link.target].append(link.target_port)
        return numbers


def both_directions(network: Network, link_ids: Iterable[str]) -> list[Link]:
    """The named links and their reverse links, cable by cable."""
    chosen = {network.link_index(link_id) for link_id in link_ids}
    cables = (cable for cable in network.cables if not chosen.isdisjoint(cable))
    return [network.links[index] for cable in cables for index in cable]


def host_commands(host: HostPlan, static_neighbours: bool = False) -> Iterator[str]:
    """The `ip` commands that give a host its addresses and default routes."""
    device = f"dev {host.interface}"
    yield "link set lo up"
    yield f"link set {host.interface} address {host.mac} up"
    for address in host.addresses:
        flags = ["noprefixroute"] * (not host.on_link) + ["nodad"] * (address.version == 6)
        yield " ".join([f"address add {address} {device}", *flags])
    for gateway, answered in host.gateways:
        if gateway is None:
            yield f"route add default {device}"
            continue
        if static_neighbours or not answered:
            yield f"neighbour add {gateway} lladdr {gateway_mac(host.node)} {device}"
        yield f"route add {gateway} {device}"
        yield f"route add default via {gateway} {device}"


def netem_options(shape: Shape) -> str:
    """What netem needs for this delay and loss, or nothing if there is neither."""
    wanted = shape.delay or shape.loss
    return f"delay {shape.delay * 1e6:.0f}us loss {shape.loss:.4%}" if wanted else ""


def shaping_commands(
    interface: str, capacity: float, queue_seconds: float = QUEUE_SECONDS, netem: str = ""
) -> Iterator[str]:
    """The `tc` commands that hold an interface to any `capacity`, after any `netem`."""
    place = "root"
    if netem:
        yield f"qdisc replace dev {interface} root handle 1: netem limit 100000 {netem}"
        place = "parent 1:1"
    if not capacity:
        return
    burst = max(round(capacity / 8 * _BURST_SECONDS), 2 * _FRAME)
    limit = min(max(round(capacity / 8 * queue_seconds), 10 * _FRAME), 1 << 30)
    yield (
        f"qdisc replace dev {interface} {place} handle 2: "
        f"tbf rate {max(round(capacity), 8)}bit burst {burst} limit {limit}"
    )
