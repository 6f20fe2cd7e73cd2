"""The addresses that switches and attached hosts take."""

from ipaddress import IPv4Address, IPv6Address, IPv6Network
from zlib import crc32

from te_core.model.attachments import Address, Prefix
from te_core.model.elements import Node

LINK_LOCAL, LINK_LOCAL_GATEWAY = IPv6Network("fe80::/10"), IPv6Address("fe80::1")
#: Sources that are on no host's subnet, so a host's answer goes through its gateway. The first is
#: RFC 7600's dummy address, and the second is from RFC 6666's discard prefix.
TEST_SOURCES: dict[int, Address] = {4: IPv4Address("192.0.0.8"), 6: IPv6Address("100::8")}
STAND_IN_MACS = "0a:ed:"
_FIVE_BYTES = (1 << 40) - 1


def gateway_address(prefix: Prefix) -> Address:
    """The address for which the switch answers ARP or neighbour discovery."""
    return prefix[min(1, prefix.num_addresses - 1)]


def host_address(prefix: Prefix) -> Address:
    """The address of an emulated node's host."""
    return prefix[min(2, prefix.num_addresses - 1)]


def gateways(node: Node) -> list[Address]:
    """The node's own addresses. A prefix behind a router, or with room for one host, has none."""
    routed = {prefix for each in node.edge if each.router for prefix in each.prefixes}
    subnets = (p for p in node.prefixes if p.num_addresses > 2 and p not in routed)
    return list(map(gateway_address, subnets))


def gateway_mac(node: Node) -> str:
    """The MAC address that the switch uses towards its hosts."""
    return switch_mac(node.dpid)


def switch_mac(dpid: int) -> str:
    return "06:" + (dpid & _FIVE_BYTES).to_bytes(5).hex(":")


def stand_in_mac(address: Address) -> str:
    """The MAC that answers for an address that no host has, in case it is the asker's gateway."""
    return STAND_IN_MACS + crc32(address.packed).to_bytes(4).hex(":")


def node_label(dpid: int) -> str:
    """The source MAC address that marks a packet as bound for this switch."""
    # Hardware often has several dpids that differ only in their upper bytes.
    number = dpid if dpid <= _FIVE_BYTES else 0xFF << 32 | crc32(dpid.to_bytes(8))
    return "0e:" + number.to_bytes(5).hex(":")
