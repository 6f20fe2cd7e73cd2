"""Whole frames for a host's packet socket, so they can use any address and need no ARP."""

import socket
import struct
from random import Random

from . import HEADERS, PORT, STAMP, Key
from .pacing import Sender

_IPV4_UDP = struct.Struct("!HHIHHIIHHHHIQ")
_IPV6_UDP = struct.Struct("!IHH16s16sHHHHIQ")
_TTL_AND_UDP = 64 << 8 | 17
# A prime above any number of address pairs, so that stepping by it visits each pair once.
_STRIDE = 2_654_435_761


class Stream:
    """Frames that cycle through many flows."""

    def __init__(self, key: Key, size: int, flows: int, random: Random) -> None:
        self.version, self.ethernet, self.sources, self.targets = key[2:]
        self.flows = flows
        self.first_flow = random.randrange(1 << 30)
        self.count = 0
        self.udp_length = size - HEADERS[self.version] + 8
        self.padding = bytes(self.udp_length - 8 - STAMP.size)

    def frame(self, mark: int, number: int) -> bytes:
        flow = self.first_flow + self.count % self.flows
        self.count += 1
        rest, which = divmod(flow, len(self.sources))
        source, source_count = self.sources[which]
        rest, which = divmod(rest, len(self.targets))
        target, target_count = self.targets[which]
        rest, offset = divmod(rest * _STRIDE, source_count)
        source += offset
        target += rest % target_count
        port, length = 10000 + flow % 50000, self.udp_length
        # 2^16 is 1 modulo 0xffff, so the checksum can add wide fields without splitting them.
        total = source + target + 17 + 2 * length + port + PORT + mark + number
        udp = (port, PORT, length, 0xFFFF - total % 0xFFFF, mark, number)
        if self.version == 4:
            checksum = -(0x4500 + length + 20 + _TTL_AND_UDP + source + target) % 0xFFFF
            packet = _IPV4_UDP.pack(
                0x4500, length + 20, 0, _TTL_AND_UDP, checksum, source, target, *udp
            )
        else:
            addresses = source.to_bytes(16), target.to_bytes(16)
            packet = _IPV6_UDP.pack(6 << 28, length, 17 << 8 | 64, *addresses, *udp)
        return self.ethernet + packet + self.padding


class FrameSender(Sender):
    def __init__(self, stream: Stream, tap: socket.socket) -> None:
        self.stream, self.tap = stream, tap

    def send(self, mark: int, number: int) -> None:
        self.tap.send(self.stream.frame(mark, number))
