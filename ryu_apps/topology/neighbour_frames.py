"""ARP and IPv6 neighbour discovery, as one kind of message."""

from ipaddress import IPv6Address, ip_address
from typing import Any, NamedTuple

from ryu_apps.platform.framework import arp, ethernet, icmpv6, ipv6, packet
from te_core.model import Address
from te_core.model.addressing import LINK_LOCAL_GATEWAY
from te_core.targets.openflow.pipeline import ETH_ARP, ETH_IPV6
from te_core.targets.openflow.punting import ICMPV6

# RFC 4861: only a hop limit of 255 proves that a message is from the link itself.
_ON_LINK = 255
_ROUTER, _SOLICITED_OVERRIDE = 0b100, 0b011
_SOLICITED_NODES = IPv6Address("ff02::1:ff00:0")
_BROADCAST, _NO_MAC = "ff:ff:ff:ff:ff:ff", "00:00:00:00:00:00"


class Neighbour(NamedTuple):
    """`mac` says that it has `address`, which is unspecified in a check for duplicates."""

    mac: str
    address: Address
    #: The address that it asks for, if it asks.
    target: Address | None = None


def parse_neighbour(frame: bytes) -> Neighbour | None:
    try:
        found = _neighbour(packet.Packet(frame).protocols)
    except Exception:
        # Ryu's parsers raise all manner of errors on a malformed frame.
        return None
    return found if found and not is_group(found.mac) and found.mac != _NO_MAC else None


def is_group(mac: str) -> bool:
    """Whether this is a multicast or the broadcast address."""
    return bool(int(mac[:2], 16) & 1)


def answer(request: Neighbour, mac: str, *, router: bool) -> bytes:
    """The reply that the target is at `mac`."""
    target, asker = str(request.target), str(request.address)
    if request.address.version == 4:
        reply = arp.arp_ip(arp.ARP_REPLY, mac, target, request.mac, asker)
        return serialised(ethernet.ethernet(request.mac, mac, ETH_ARP), reply)
    flags, option = _SOLICITED_OVERRIDE | _ROUTER * router, icmpv6.nd_option_tla(hw_src=mac)
    return serialised(
        ethernet.ethernet(request.mac, mac, ETH_IPV6),
        ipv6.ipv6(nxt=ICMPV6, hop_limit=_ON_LINK, src=target, dst=asker),
        icmpv6.icmpv6(icmpv6.ND_NEIGHBOR_ADVERT, data=icmpv6.nd_neighbor(flags, target, option)),
    )


def probe(target: Address, mac: str) -> bytes:
    """A request from `mac` that a host answers whatever its subnet is."""
    if target.version == 4:
        request = arp.arp_ip(arp.ARP_REQUEST, mac, "0.0.0.0", _NO_MAC, str(target))
        return serialised(ethernet.ethernet(_BROADCAST, mac, ETH_ARP), request)
    group = _SOLICITED_NODES + (int(target) & 0xFFFFFF)
    solicitation = icmpv6.nd_neighbor(0, str(target), icmpv6.nd_option_sla(hw_src=mac))
    return serialised(
        ethernet.ethernet("33:33:" + group.packed[-4:].hex(":"), mac, ETH_IPV6),
        ipv6.ipv6(nxt=ICMPV6, hop_limit=_ON_LINK, src=str(LINK_LOCAL_GATEWAY), dst=str(group)),
        icmpv6.icmpv6(icmpv6.ND_NEIGHBOR_SOLICIT, data=solicitation),
    )


def serialised(*layers: Any) -> bytes:
    built = packet.Packet(protocols=list(layers))
    built.serialize()
    return bytes(built.data)


def _neighbour(layers: list[Any]) -> Neighbour | None:
    match layers:
        case [_, arp.arp(hlen=6, plen=4) as message, *_]:
            target = ip_address(message.dst_ip) if message.opcode == arp.ARP_REQUEST else None
            return Neighbour(message.src_mac, ip_address(message.src_ip), target)
        case [
            link,
            ipv6.ipv6() as header,
            icmpv6.icmpv6(data=icmpv6.nd_neighbor() as about) as message,
            *_,
        ] if header.hop_limit == _ON_LINK:
            if message.type_ == icmpv6.ND_NEIGHBOR_SOLICIT:
                return Neighbour(link.src, ip_address(header.src), ip_address(about.dst))
            return Neighbour(link.src, ip_address(about.dst))
    return None
