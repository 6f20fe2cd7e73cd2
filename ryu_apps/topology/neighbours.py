"""Answers ARP and neighbour discovery for each node's gateway addresses."""

from ipaddress import IPv6Address, ip_address

from ryu_apps.control import Extension, Ports
from ryu_apps.platform.framework import arp, ethernet, icmpv6, ipv6, packet
from te_core.control import Configured, Section
from te_core.model import Node
from te_core.model.addressing import gateway_address, gateway_mac
from te_core.targets.openflow.pipeline import ETH_ARP, ETH_IPV6

LINK_LOCAL_GATEWAY = IPv6Address("fe80::1")
_ICMPV6 = 58
# RFC 4861: only a hop limit of 255 proves that a message is from the link itself.
_ON_LINK = 255
_ROUTER_SOLICITED_OVERRIDE = 0b111


class Neighbours(Extension[Section]):
    section = "neighbours"

    configured: Configured
    ports: Ports

    def packet_in(self, node: int, port: int, frame: bytes) -> None:
        switch = self.configured.network.nodes[node]
        if port == switch.host_port and (reply := answer(switch, frame)):
            self.ports.send_frame(node, port, reply)


def answer(node: Node, frame: bytes) -> bytes | None:
    """The reply to a request for one of the node's gateway addresses."""
    if int.from_bytes(frame[12:14]) not in (ETH_ARP, ETH_IPV6):
        return None
    try:
        layers = packet.Packet(frame).protocols
    except Exception:
        # Ryu's parsers raise all manner of errors on a malformed frame.
        return None
    gateways = {LINK_LOCAL_GATEWAY, *map(gateway_address, node.prefixes)}
    mac = gateway_mac(node)
    match layers:
        case [link, arp.arp(opcode=arp.ARP_REQUEST) as request, *_] if (
            ip_address(request.dst_ip) in gateways
        ):
            reply = [
                ethernet.ethernet(link.src, mac, ETH_ARP),
                arp.arp_ip(arp.ARP_REPLY, mac, request.dst_ip, request.src_mac, request.src_ip),
            ]
        case [
            link,
            ipv6.ipv6() as header,
            icmpv6.icmpv6(data=icmpv6.nd_neighbor() as asked) as message,
            *_,
        ] if (
            message.type_ == icmpv6.ND_NEIGHBOR_SOLICIT
            and header.hop_limit == _ON_LINK
            and not ip_address(header.src).is_unspecified
            and ip_address(asked.dst) in gateways
        ):
            option = icmpv6.nd_option_tla(hw_src=mac)
            advertisement = icmpv6.nd_neighbor(_ROUTER_SOLICITED_OVERRIDE, asked.dst, option)
            reply = [
                ethernet.ethernet(link.src, mac, ETH_IPV6),
                ipv6.ipv6(nxt=_ICMPV6, hop_limit=_ON_LINK, src=asked.dst, dst=header.src),
                icmpv6.icmpv6(icmpv6.ND_NEIGHBOR_ADVERT, data=advertisement),
            ]
        case _:
            return None
    built = packet.Packet(protocols=reply)
    built.serialize()
    return bytes(built.data)
