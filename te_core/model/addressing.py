"""The addresses that switches and attached hosts take inside a node's prefixes."""

from te_core.model.attachments import Address, Prefix
from te_core.model.elements import Node


def gateway_address(prefix: Prefix) -> Address:
    """The address for which the switch answers ARP or neighbour discovery."""
    return prefix[min(1, prefix.num_addresses - 1)]


def host_address(prefix: Prefix) -> Address:
    """The address of an emulated node's host."""
    return prefix[min(2, prefix.num_addresses - 1)]


def gateway_mac(node: Node) -> str:
    """The MAC address that the switch uses towards its attached host."""
    return "06:" + (node.dpid & (1 << 40) - 1).to_bytes(5).hex(":")
