"""Probes as Ethernet frames, and the flows that hand them to the controller."""

import struct
from collections.abc import Iterator
from ipaddress import ip_network
from typing import Any

from te_core.model import Address, Network, Node
from te_core.model.addressing import gateway_address, gateway_mac, host_address
from te_core.targets.openflow.pipeline import ETH_IPV4, ETH_IPV6, PORT_TABLE, TOP_PRIORITY
from te_core.targets.openflow.rules import CONTROLLER_PORT, Action, Flow, FlowKey

#: The most that Ethernet, a tag, IP, and UDP or ICMP put in front of a probe's own bytes.
HEADERS = 14 + 4 + 40 + 8

_VLAN = 0x8100
_UDP = 17
_ETHERTYPE = {4: ETH_IPV4, 6: ETH_IPV6}
_ICMP = {4: 1, 6: 58}
_ECHO_REQUEST, _ECHO_REPLY = {4: 8, 6: 128}, {4: 0, 6: 129}
_DONT_FRAGMENT = 0x4000
_HOP_LIMIT = 64


def probe_addresses(node: Node) -> dict[int, Address]:
    """By IP version, an address of the node's switch that no host has."""
    return {
        prefix.version: gateway_address(prefix)
        for prefix in reversed(node.prefixes)
        if prefix.prefixlen and gateway_address(prefix) != host_address(prefix)
    }


def probe_frame(
    hop: tuple[Node, Node],
    tag: int,
    ends: tuple[Address, Address],
    port: int | None,
    payload: bytes,
) -> bytes:
    """A tagged UDP datagram to `port`, or with no port an ICMP echo request."""
    version, addresses = ends[0].version, ends[0].packed + ends[1].packed
    protocol, length = _ICMP[version] if port is None else _UDP, 8 + len(payload)
    pseudo_header = addresses + struct.pack("!HH", protocol, length)
    if port is None:
        segment = struct.pack("!B7x", _ECHO_REQUEST[version]) + payload
        segment = _with_checksum(segment, 2, pseudo_header if version == 6 else b"")
    else:
        segment = struct.pack("!HHH2x", port, port, length) + payload
        segment = _with_checksum(segment, 6, pseudo_header)
    if version == 4:
        fields = struct.pack("!BxH2xHBB2x", 0x45, 20 + length, _DONT_FRAGMENT, _HOP_LIMIT, protocol)
        header = _with_checksum(fields + addresses, 10)
    else:
        header = struct.pack("!IHBB", 6 << 28, length, protocol, _HOP_LIMIT) + addresses
    macs = bytes.fromhex((gateway_mac(hop[1]) + gateway_mac(hop[0])).replace(":", ""))
    return macs + struct.pack("!HHH", _VLAN, tag, _ETHERTYPE[version]) + header + segment


def payload_of(frame: bytes) -> bytes | None:
    """What follows the UDP or ICMP header, if this is such a frame."""
    start = 18 if frame[12:14] == _VLAN.to_bytes(2) else 14
    ethertype, packet = int.from_bytes(frame[start - 2 : start]), frame[start:]
    if ethertype == ETH_IPV4 and len(packet) >= 20 and packet[9] in (_UDP, _ICMP[4]):
        return packet[(packet[0] & 15) * 4 + 8 :]
    if ethertype == ETH_IPV6 and len(packet) >= 40 and packet[6] in (_UDP, _ICMP[6]):
        return packet[48:]
    return None


def probe_flows(network: Network, node: int, port: int) -> dict[FlowKey, Flow]:
    """A site sends its probes to the controller. Every switch drops fake probes from its host."""
    switch, flows = network.nodes[node], {}
    for site in (each for each in network.nodes if each.role == "site"):
        for match, is_reply in _matches(site, port):
            if site is switch:
                to_controller = Flow((Action("output", CONTROLLER_PORT),))
                flows[FlowKey.of(PORT_TABLE, TOP_PRIORITY + 100, **match)] = to_controller
            if not (is_reply and switch.role == "internet"):
                for each in switch.edge:
                    key = FlowKey.of(PORT_TABLE, TOP_PRIORITY + 101, in_port=each.port, **match)
                    flows[key] = Flow()
    return flows


def _matches(site: Node, port: int) -> Iterator[tuple[dict[str, Any], bool]]:
    """What a probe to the site matches, and whether it is the reply to an echo request."""
    for version, address in probe_addresses(site).items():
        to_site = {"eth_type": _ETHERTYPE[version], f"ipv{version}_dst": str(ip_network(address))}
        yield {**to_site, "ip_proto": _UDP, "udp_dst": port}, False
        reply = {"ip_proto": _ICMP[version], f"icmpv{version}_type": _ECHO_REPLY[version]}
        yield {**to_site, **reply}, True


def _with_checksum(data: bytes, offset: int, pseudo_header: bytes = b"") -> bytes:
    # 2**16 is 1 modulo 0xffff, so the remainder is the ones' complement sum of the 16-bit words.
    total = int.from_bytes(pseudo_header + data + bytes(len(data) % 2)) % 0xFFFF
    return data[:offset] + (0xFFFF - total).to_bytes(2) + data[offset + 2 :]
