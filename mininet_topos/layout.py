"""What a lab needs beyond the network: its switches' names, and its hosts. Runs nothing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Interface, IPv4Network, IPv6Interface, ip_address, ip_interface
from itertools import count
from typing import NamedTuple

from te_core.model import Address, Attachment, Network, Node, Prefix
from te_core.model.addressing import gateway_address, host_address

Interface = IPv4Interface | IPv6Interface

#: Where Mininet numbers the hosts that are given no address.
HOST_RANGE = IPv4Network("10.0.0.0/8")
_SPARE_GATEWAYS = {4: ip_address("169.254.0.1"), 6: ip_address("fe80::1")}


class Gateway(NamedTuple):
    """A default route. With no `address`, the host asks its link for every destination.

    If the controller is not known to answer for the address, the host gets a static neighbour.
    """

    address: Address | None
    answered: bool = True


class Shape(NamedTuple):
    """One direction of a cable, in a `Link`'s units. A capacity of 0 is no limit."""

    capacity: float = 0.0
    delay: float = 0.0
    loss: float = 0.0


@dataclass(frozen=True)
class HostPlan:
    """The host `name` on a `port` of `node`. `Lab.hosts` has it under `key`."""

    name: str
    key: str
    node: Node
    port: int
    mac: str
    interface: str
    addresses: tuple[Interface, ...]
    gateways: tuple[Gateway, ...]
    #: The prefixes for which it gets all traffic. An ordinary host has none.
    behind: tuple[Prefix, ...] = ()
    #: Whether it reaches the rest of its subnets without a gateway.
    on_link: bool = False
    sending: Shape = Shape()  # noqa: RUF009
    receiving: Shape = Shape()  # noqa: RUF009

    @property
    def main_address(self) -> str | None:
        """The address that the host's name stands for at the prompt."""
        ordered = sorted(self.addresses, key=lambda address: address.version)
        return str(ordered[0].ip) if ordered else None


@dataclass(frozen=True)
class Layout:
    """`switches` has each node's bridge. Every name here must be safe in a command."""

    switches: Mapping[str, str]
    hosts: Sequence[HostPlan]


def default_layout(network: Network) -> Layout:
    """`sN` for the n-th node, and `hN` for a host on the n-th edge port."""
    hosts = []
    numbers, spare = count(1), _spare_addresses(network)
    for node in network.nodes:
        edge = node.edge if not node.any_port else (Attachment(_free_port(network, node)),)
        for attachment, addresses in zip(edge, _addresses(node, edge), strict=True):
            # Nodes and hosts share the keys of `Lab.hosts`.
            number = next(n for n in numbers if node.host_port or f"h{n}" not in network.names)
            name = f"h{number}"
            plan = HostPlan(
                name,
                key=node.name if node.host_port else name,
                node=node,
                port=attachment.port,
                mac=attachment.mac or host_mac(number),
                interface=f"{name}-eth0",
                addresses=addresses or (next(spare),),
                gateways=_gateways(addresses, attachment.router),
                behind=attachment.prefixes if attachment.has_device else (),
                # Otherwise a part of the host's subnet may belong to another node.
                on_link=not addresses,
            )
            hosts.append(plan)
    return Layout({name: f"s{n}" for n, name in enumerate(network.names, 1)}, hosts)


def host_mac(number: int) -> str:
    """The n-th host's MAC address, which no node's default `host_mac` equals."""
    return "02:00:01:" + number.to_bytes(3).hex(":")


def _free_port(network: Network, node: Node) -> int:
    taken = {link.source_port for link in network.links if link.source == node.name}
    taken |= {link.target_port for link in network.links if link.target == node.name}
    return next(port for port in count(1) if port not in taken)


def _addresses(node: Node, edge: Sequence[Attachment]) -> Iterator[tuple[Interface, ...]]:
    """Each port's addresses. The ports with no prefixes share those that name no port."""
    shared = [p for p in node.prefixes if not any(p in each.prefixes for each in edge)]
    ordinary = [each for each in edge if not each.has_device]
    sharing = [each for each in ordinary if not each.prefixes] or ordinary[:1]
    taken = {each.router for each in edge}
    for each in edge:
        addresses = [_router_address(node, each.router)] if each.router else []
        for prefix in (*each.prefixes, *(shared if each in sharing else ())):
            first = host_address(prefix)
            free = first if node.host_port else next(_free(prefix, first, node, taken), None)
            if free is not None:
                taken.add(free)
                addresses.append(ip_interface((free, prefix.prefixlen)))
        yield tuple(addresses)


def _free(
    prefix: Prefix, first: Address, node: Node, taken: set[Address | None]
) -> Iterator[Address]:
    inner = [p for p in node.prefixes if p.prefixlen > prefix.prefixlen]
    # A node has fewer ports than this, and a wide prefix would take too long to search.
    for offset in range(min(int(prefix[-1]) - int(first), 1 << 16) or 1):
        if (address := first + offset) not in taken and not any(address in p for p in inner):
            yield address


def _router_address(node: Node, router: Address) -> Interface:
    behind = {prefix for each in node.edge if each.has_device for prefix in each.prefixes}
    lengths = [p.prefixlen for p in node.prefixes if router in p and p not in behind]
    return ip_interface((router, max(lengths, default=router.max_prefixlen)))


def _gateways(addresses: Sequence[Interface], router: Address | None) -> tuple[Gateway, ...]:
    gateways = {
        version: Gateway(_SPARE_GATEWAYS[version], answered=False)
        for version in sorted({address.version for address in addresses} or {4})
    }
    # What lies behind a router is not on the switch's link, so it has no gateway there.
    for address in reversed(addresses[:1] if router else addresses):
        if (gateway := gateway_address(address.network)) != address.ip:
            gateways[address.version] = Gateway(gateway)
    return tuple(gateways.values())


def _spare_addresses(network: Network) -> Iterator[Interface]:
    """Addresses for hosts that the controller must learn, outside every prefix but a default."""
    prefixes = [p for node in network.nodes for p in node.prefixes if p.prefixlen]
    address = HOST_RANGE[1]
    while True:
        if holder := next((p for p in prefixes if address in p), None):
            address += int(holder[-1]) - int(address)
        elif address.packed[-1] not in (0, 255):
            yield IPv4Interface((address, HOST_RANGE.prefixlen))
        address += 1
