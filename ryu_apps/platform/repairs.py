"""Repairs to Ryu's handshake and parsers, which os-ken has inherited with their faults."""

import logging
import socket
import struct
from collections.abc import Callable
from functools import lru_cache
from math import inf
from time import monotonic
from types import SimpleNamespace
from typing import Any

_LOG = logging.getLogger("edgesteer")
_HELLO, _VERSION_BITMAP, _HEADER_BYTES = 0, 1, 8
_TLS_HANDSHAKE = 0x16
_LONG_MESSAGE_BYTES = 16384
# A switch should send its hello at once, but one that waits for ours gets it after this long.
_PEER_FIRST_SECONDS = 2
# Instructions name groups, whose ids are not reused, so old ones would only fill the cache.
_INSTRUCTION_SECONDS = 120
# OpenFlow 1.5's standard statistics, by their header of class, field and length.
_STATISTICS = {
    0x8002_0008: ("duration", struct.Struct("!II")),
    0x8002_0208: ("idle_time", struct.Struct("!II")),
    0x8002_0604: ("flow_count", struct.Struct("!I")),
    0x8002_0808: ("packet_count", struct.Struct("!Q")),
    0x8002_0A08: ("byte_count", struct.Struct("!Q")),
}
_Parse = Callable[[bytes, int], Any]


def repair(hub: Any, messages: Any, parser13: Any, parser15: Any) -> None:
    """`messages` is Ryu's `ofproto_parser` module."""
    for parser in (parser13, parser15):
        _parse_alone(parser.OFPGroupDescStats, length_at=0, cache_size=0, instead=_unknown_group)
        _parse_alone(parser.OFPBucket, length_at=0, cache_size=8192)
        _parse_alone(
            parser.OFPInstruction,
            length_at=2,
            cache_size=8192,
            seconds=_INSTRUCTION_SECONDS,
            instead=_unknown_step,
        )
        _parse_alone(parser.OFPMatch, length_at=2, cache_size=16384)
        parser.OFPHello._serialize_body = _offer_versions
    _speed_up_statistics(parser15.OFPStats)
    _allow_any_length(parser15.OFPPropCommonExperimenter4ByteData)
    _guard_handshakes(hub)
    parse, turn_to_parse = messages.msg, hub.Semaphore()

    def msg(datapath: Any, version: int, kind: int, length: int, xid: int, data: bytes) -> Any:
        if kind == _HELLO:
            hello = parser15.OFPHello(datapath)
            hello.set_headers(version, kind, length, xid)
            if common := _offered_versions(version, data) & set(datapath.supported_ofp_version):
                hello.elements = [parser15.OFPHelloElemVersionBitmap(sorted(common))]
            else:
                # Ryu then refuses the switch, and logs which versions would do.
                hello.elements = [parser15.OFPHelloElemVersionBitmap([version])]
            return hello
        if version not in messages._MSG_PARSERS:
            _turn_away(datapath, version)
            return None
        if length > _LONG_MESSAGE_BYTES:
            # All switches answer a poll at once, so yield between replies to serve REST clients.
            with turn_to_parse:
                hub.sleep(0)
        message = parse(datapath, version, kind, length, xid, data)
        # Ryu skips a part that it cannot parse, so the rest would be taken for the whole reply.
        if message is None and hasattr(datapath, "on_unreadable"):
            datapath.on_unreadable(xid)
        return message

    messages.msg = msg


def _turn_away(datapath: Any, first_byte: int) -> None:
    """Refuse a peer with one line in the log, where Ryu would log a traceback."""
    if datapath.is_active:
        spoken = "TLS, but the port is plain TCP" if first_byte == _TLS_HANDSHAKE else "no OpenFlow"
        _LOG.warning("the peer at %s:%s speaks %s", *datapath.address[:2], spoken)
    datapath.is_active = False
    datapath.close()


def _guard_handshakes(hub: Any) -> None:
    """Let the peer speak first, and log one line, not a traceback, if it fails to set up TLS.

    Mininet tries the port with telnet. If that prints our hello, Mininet hangs or crashes.
    """
    original = hub.StreamServer.serve_forever

    def serve_forever(server: Any) -> None:
        serve = server.handle

        def handle(connection: Any, address: tuple[Any, ...]) -> None:
            try:
                with hub.Timeout(_PEER_FIRST_SECONDS, False):
                    if not connection.recv(1, socket.MSG_PEEK):
                        connection.close()
                        return
                serve(connection, address)
            except OSError as error:
                _LOG.warning("the peer at %s:%s could not connect: %s", *address[:2], error)

        server.handle = handle
        original(server)

    hub.StreamServer.serve_forever = serve_forever


def _offer_versions(hello: Any) -> None:
    """Send a version bitmap. Without one, a switch whose highest is 1.4 would choose 1.4."""
    bitmap = sum(1 << version for version in hello.datapath.supported_ofp_version)
    hello.buf += struct.pack("!HHI", _VERSION_BITMAP, 8, bitmap)


def _offered_versions(highest: int, hello: bytes) -> set[int]:
    """Ryu's own parser forgets the elements' padding, and then spins for ever."""
    offset = _HEADER_BYTES
    while offset + 8 <= len(hello):
        kind, length, bitmap = struct.unpack_from("!HHI", hello, offset)
        if kind == _VERSION_BITMAP:
            return {version for version in range(32) if bitmap >> version & 1}
        offset += max(length + -length % 8, 8)
    # Open vSwitch sends no bitmap if it has every version up to its highest.
    return set(range(1, highest + 1))


def _parse_alone(
    structure: Any,
    length_at: int,
    cache_size: int,
    seconds: float = inf,
    instead: Callable[[bytes], Any] | None = None,
) -> None:
    """Give a structure's parser only that structure's bytes, and cache its results.

    Ryu's OpenFlow 1.5 parsers for groups and buckets read on into the next one, and can spin for
    ever. Caching helps because every poll repeats the same matches and instructions.
    The cache is cleared at the first miss after every `seconds`.
    `instead` makes a placeholder for a structure that cannot be parsed, to save the whole reply.
    Each result keeps its bytes in `as_sent`, since Ryu cannot write back all that it can read.
    """
    original: _Parse = structure.parser
    forget_at = monotonic() + seconds

    @lru_cache(maxsize=cache_size)
    def parse(own: bytes) -> Any:
        nonlocal forget_at
        if (now := monotonic()) > forget_at:
            forget_at = now + seconds
            parse.cache_clear()
        try:
            parsed = original(own, 0)
        except Exception:
            if instead is None or len(own) < 8:
                raise
            return instead(own)
        parsed.as_sent = own
        return parsed

    def parser(buffer: bytes, offset: int) -> Any:
        (length,) = struct.unpack_from("!H", buffer, offset + length_at)
        return parse(bytes(buffer[offset : offset + length]))

    structure.parser = staticmethod(parser)


def _speed_up_statistics(statistics: Any) -> None:
    """Ryu builds each counter a byte at a time, which is most of the cost of a poll."""
    original: _Parse = statistics.parser

    def parser(buffer: bytes, offset: int) -> Any:
        (length,) = struct.unpack_from("!H", buffer, offset + 2)
        fields, position = [], offset + 4
        while position < offset + length:
            (header,) = struct.unpack_from("!I", buffer, position)
            if header not in _STATISTICS:
                return original(buffer, offset)
            name, layout = _STATISTICS[header]
            value = layout.unpack_from(buffer, position + 4)
            fields.append((name, value if len(value) > 1 else value[0]))
            position += 4 + layout.size
        return statistics(length, fields)

    statistics.parser = staticmethod(parser)


def _unknown_group(own: bytes) -> Any:
    number = int.from_bytes(own[4:8])
    return SimpleNamespace(length=len(own), group_id=number, type=None, buckets=[], properties=[])


def _unknown_step(own: bytes) -> Any:
    return SimpleNamespace(len=len(own), type=None)


def _allow_any_length(experimenter_property: Any) -> None:
    """Ryu expects whole words, but a DPDK port's named counters can end at any byte."""
    original = experimenter_property.parser.__func__

    def parser(kind: Any, buffer: bytes) -> Any:
        length = int.from_bytes(buffer[2:4])
        whole = length + -length % 4
        padded = bytes(buffer[:2]) + whole.to_bytes(2) + bytes(buffer[4:length])
        return original(kind, padded.ljust(whole, b"\0"))

    experimenter_property.parser = classmethod(parser)
