"""IP packets that reach the controller, and the ICMP messages that it sends."""

from ipaddress import ip_address
from typing import Any, Literal, NamedTuple

from ryu_apps.platform.framework import ethernet, icmp, icmpv6, ipv4, ipv6
from ryu_apps.topology.neighbour_frames import serialised
from te_core.model import Address
from te_core.targets.openflow.pipeline import ETH_IP, ETH_IPV4, ETH_IPV6
from te_core.targets.openflow.punting import ICMPV6

Error = Literal["no route", "no host", "no port", "too big", "expired"]

UDP, _HEADER, _TTL = 17, 14, 64
_ICMP = {4: 1, 6: ICMPV6}
_ECHO_REQUEST, _ECHO_REPLY = {4: 8, 6: 128}, {4: 0, 6: 129}
_DONT_FRAGMENT = 0b010
# The type and code in ICMP, and in ICMPv6.
_ERRORS: dict[Error, dict[int, tuple[int, int]]] = {
    "no route": {4: (3, 0), 6: (1, 0)},
    "no host": {4: (3, 1), 6: (1, 3)},
    "no port": {4: (3, 3), 6: (1, 4)},
    "too big": {4: (3, 4), 6: (2, 0)},
    "expired": {4: (11, 0), 6: (3, 0)},
}
# How much of a packet an error quotes: RFC 1812 allows 576 bytes in all, and RFC 4443 allows 1,280.
_QUOTED = {4: 548, 6: 1232}


class Datagram(NamedTuple):
    source_mac: str
    destination_mac: str
    source: Address
    destination: Address
    ttl: int
    protocol: int
    may_fragment: bool
    #: The whole IP packet, and what follows its headers. That is empty in a later fragment.
    packet: bytes
    payload: bytes

    @property
    def version(self) -> int:
        return self.source.version

    @property
    def icmp_type(self) -> int | None:
        return self.payload[0] if self.protocol == _ICMP[self.version] and self.payload else None

    @property
    def is_echo_request(self) -> bool:
        return self.icmp_type == _ECHO_REQUEST[self.version] and len(self.payload) >= 8

    @property
    def is_echo_reply(self) -> bool:
        return self.icmp_type == _ECHO_REPLY[self.version]

    @property
    def deserves_error(self) -> bool:
        """No error may answer another error, a later fragment, or a sender that is not one host."""
        query = self.icmp_type is None or self.is_echo_request or self.is_echo_reply
        return bool(query and self.payload and is_unicast(self.source))


def is_unicast(address: Address) -> bool:
    special = address.is_multicast or address.is_unspecified or address.is_loopback
    return not special and address.packed != b"\xff" * 4


def parse_datagram(frame: bytes) -> Datagram | None:
    """The packet in an untagged frame, or in one with the tag of a route."""
    start = _HEADER + 4 * (frame[12:14] == b"\x81\x00")
    kind, data = int.from_bytes(frame[start - 2 : start]), frame[start:]
    try:
        if kind == ETH_IPV4:
            header, _, payload = ipv4.ipv4.parser(data)
            may_fragment, length = not header.flags & _DONT_FRAGMENT, header.total_length
            ttl, protocol, later = header.ttl, header.proto, header.offset
        elif kind == ETH_IPV6:
            header, _, payload = ipv6.ipv6.parser(data)
            may_fragment, length, ttl = False, 40 + header.payload_length, header.hop_limit
            protocol = [header, *header.ext_hdrs][-1].nxt
            later = any(getattr(each, "offset", 0) for each in header.ext_hdrs)
        else:
            return None
        ends = ip_address(header.src), ip_address(header.dst)
    except Exception:
        # Ryu's parsers raise all manner of errors on a malformed frame.
        return None
    macs = frame[6:12].hex(":"), frame[:6].hex(":")
    payload = b"" if later else bytes(payload)
    return Datagram(*macs, *ends, ttl, protocol, may_fragment, data[:length], payload)


def framed(datagram: Datagram, source_mac: str, destination_mac: str) -> bytes:
    macs = bytes.fromhex((destination_mac + source_mac).replace(":", ""))
    return macs + ETH_IP[datagram.version].to_bytes(2) + datagram.packet


def echo_reply(request: Datagram) -> Datagram:
    kind = _ECHO_REPLY[request.version]
    return _message(
        request.destination, request.source, _echo(request.version, kind, request.payload[4:])
    )


def echo_request(source: Address, destination: Address, data: bytes) -> Datagram:
    kind = _ECHO_REQUEST[source.version]
    return _message(source, destination, _echo(source.version, kind, bytes(4) + data))


def error_about(cause: Datagram, error: Error, source: Address, mtu: int = 0) -> Datagram:
    (kind, code), quoted = _ERRORS[error][cause.version], cause.packet[: _QUOTED[cause.version]]
    if cause.version == 6:
        return _message(
            source, cause.source, icmpv6.icmpv6(kind, code, data=mtu.to_bytes(4) + quoted)
        )
    # Time exceeded has the same layout, with no MTU.
    body = icmp.dest_unreach(mtu=mtu, data=quoted)
    return _message(source, cause.source, icmp.icmp(kind, code, data=body))


def _echo(version: int, kind: int, body: bytes) -> Any:
    """`body` starts with the identifier and the sequence number."""
    fields = int.from_bytes(body[:2]), int.from_bytes(body[2:4]), body[4:]
    if version == 4:
        return icmp.icmp(kind, data=icmp.echo(*fields))
    return icmpv6.icmpv6(kind, data=icmpv6.echo(*fields))


def _message(source: Address, destination: Address, message: Any) -> Datagram:
    ends = {"src": str(source), "dst": str(destination)}
    if source.version == 4:
        header = ipv4.ipv4(proto=_ICMP[4], ttl=_TTL, **ends)
    else:
        header = ipv6.ipv6(nxt=ICMPV6, hop_limit=_TTL, **ends)
    link = ethernet.ethernet(ethertype=ETH_IP[source.version])
    datagram = parse_datagram(serialised(link, header, message))
    assert datagram is not None
    return datagram
