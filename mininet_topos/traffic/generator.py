"""The process that sends and counts test traffic. `player.py` is its interface.

It writes whole frames to a packet socket on each host, so it can use any address and needs no ARP.
It runs as a plain script, so it imports only the standard library and exchanges built-in types.
"""

import heapq
import math
import os
import socket
import struct
import sys
import time
from collections import defaultdict
from multiprocessing.connection import Connection
from random import Random
from typing import Any

PORT = 9
HEADERS = {4: 14 + 20 + 8, 6: 14 + 40 + 8}
# The payload starts with a random mark that identifies this generator, and a sequence number.
STAMP = struct.Struct("!IQ")

_IPV4_UDP = struct.Struct("!HHIHHIIHHHHIQ")
_IPV6_UDP = struct.Struct("!IHH16s16sHHHHIQ")
_TTL_AND_UDP = 64 << 8 | 17
_TIMESPEC = struct.Struct("ll")
_SO_TIMESTAMPNS = 35
_SOL_PACKET, _PACKET_STATISTICS = 263, 6
# A prime above any number of address pairs, so that stepping by it visits each pair once.
_STRIDE = 2_654_435_761
_READ_EVERY = 0.02
_GIVE_UP_AFTER = 10.0
_LONGEST_STEP = 0.02
_CATCH_UP = 1.25

Block = tuple[int, int]
"""A first address and a count."""
Key = tuple[int, int, int, bytes, tuple[Block, ...], tuple[Block, ...]]
"""A stream: source host, destination host, IP version, Ethernet header, and both ends' blocks."""


class PairCounters:
    """Counters for the packets that one pair sent in one lap, the time between two reports."""

    def __init__(self) -> None:
        self.sent = self.received = 0
        self.delay = self.longest_gap = self.last_arrival = 0.0
        self.first_loss, self.last_loss = math.inf, -math.inf

    def lose(self, sent_at: float) -> None:
        self.first_loss = min(self.first_loss, sent_at)
        self.last_loss = max(self.last_loss, sent_at)


class Stream:
    """Evenly paced packets that cycle through many flows."""

    def __init__(self, key: Key, size: int, flows: int, random: Random) -> None:
        source, self.destination, self.version, self.ethernet, self.sources, self.targets = key
        self.source = source
        self.pair = (source, self.destination)
        self.flows = flows
        self.first_flow = random.randrange(1 << 30)
        self.count = 0
        self.udp_length = size - HEADERS[self.version] + 8
        self.padding = bytes(self.udp_length - 8 - STAMP.size)
        self.period = math.inf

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


class Generator:
    def __init__(
        self, descriptors: list[int], size: int, flows: int, tick: float, drain: float, seed: int
    ) -> None:
        self.sockets = [socket.socket(fileno=descriptor) for descriptor in descriptors]
        for sock in self.sockets:
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self.size, self.flows, self.tick, self.drain = size, flows, tick, drain
        self.random = Random(seed)
        self.mark = int.from_bytes(os.urandom(4))
        self.streams: dict[Key, Stream] = {}
        self.schedule: list[tuple[float, int, Stream]] = []
        self.in_flight: dict[int, tuple[PairCounters, int, float]] = {}
        self.counters: dict[tuple[int, int], PairCounters] = defaultdict(PairCounters)
        self.number = self.oldest = self.strays = 0
        self.longest_pause = 0.0
        self.clock = self.woke = self.read_at = self.lap_began = time.monotonic()
        self.deadline = math.inf

    def play(self, rates: dict[Key, float]) -> None:
        """Change rates. A stream that continues keeps its phase."""
        phases = {stream: (due - self.clock) / stream.period for due, _, stream in self.schedule}
        self.schedule = []
        for order, (key, rate) in enumerate(rates.items()):
            if key not in self.streams:
                self.streams[key] = Stream(key, self.size, self.flows, self.random)
            stream = self.streams[key]
            stream.period = 8 * self.size / rate
            phase = phases.get(stream, self.random.random())
            self.schedule.append((self.clock + phase * stream.period, order, stream))
        heapq.heapify(self.schedule)

    def step(self) -> float:
        """Send the packets that are due, count arrivals, and return how long to sleep."""
        now = time.monotonic()
        elapsed, self.woke = now - self.woke, now
        if self.clock < self.deadline:
            self.longest_pause = max(self.longest_pause, elapsed)
            # After a stall, catch up gradually, because a burst would overflow the queues.
            ahead = self.clock + _CATCH_UP * min(elapsed, _LONGEST_STEP)
            self.clock = min(now, ahead, self.deadline)
            self._send()
            if now > self.deadline + 1:
                self.deadline = self.clock
        if now > self.read_at + _READ_EVERY:
            self.read_at = now
            self._receive()
            self._count_lost(self.number, time.time() - _GIVE_UP_AFTER)
        sending = self.schedule and self.clock < self.deadline
        idle = self.schedule[0][0] - self.clock if sending else math.inf
        return max(min(idle, _LONGEST_STEP / 2), self.tick)

    def lap(self) -> dict[str, Any]:
        """Start new counters, and report the old ones once their packets arrive or are lost."""
        counters, self.counters = self.counters, defaultdict(PairCounters)
        seconds, self.lap_began = self.clock - self.lap_began, self.clock
        pause, self.longest_pause = self.longest_pause, 0.0
        boundary = self.number
        waiting, changed = -1, 0.0
        while waiting and (waiting < 0 or self.read_at < changed + self.drain):
            read_at = self.read_at
            while self.read_at == read_at:
                time.sleep(self.step())
            count = sum(number < boundary for number in self.in_flight)
            if count != waiting:
                waiting, changed = count, self.read_at
        self._count_lost(boundary, math.inf)
        strays, self.strays = self.strays, 0
        statistics = (s.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8) for s in self.sockets)
        return {
            "seconds": seconds,
            "longest_pause": pause,
            "strays": strays,
            "overruns": sum(struct.unpack("II", counts)[1] for counts in statistics),
            "pairs": {pair: vars(counts) for pair, counts in counters.items()},
        }

    def _send(self) -> None:
        schedule, now = self.schedule, time.time()
        while schedule and schedule[0][0] <= self.clock:
            due, order, stream = schedule[0]
            heapq.heapreplace(schedule, (due + stream.period, order, stream))
            counts = self.counters[stream.pair]
            counts.sent += 1
            self.in_flight[self.number] = (counts, stream.destination, now)
            try:  # noqa: SIM105
                self.sockets[stream.source].send(stream.frame(self.mark, self.number))
            except OSError:
                pass  # The host's own link is down, and the packet counts as lost.
            self.number += 1

    def _receive(self) -> None:
        for host, sock in enumerate(self.sockets):
            while True:
                try:
                    frame, control, _, _ = sock.recvmsg(HEADERS[6] + STAMP.size, 64)
                except OSError:
                    break
                start = HEADERS[4 if frame[12] == 0x08 else 6]
                if len(frame) < start + STAMP.size:
                    continue
                mark, number = STAMP.unpack_from(frame, start)
                if mark != self.mark:
                    continue
                packet = self.in_flight.get(number)
                if packet is None or packet[1] != host:
                    self.strays += 1
                    continue
                counts, _, sent_at = self.in_flight.pop(number)
                # The kernel's time of arrival, which does not depend on when it is read.
                seconds, nanoseconds = _TIMESPEC.unpack(control[0][2])
                arrival = seconds + nanoseconds * 1e-9
                if counts.received:
                    counts.longest_gap = max(counts.longest_gap, arrival - counts.last_arrival)
                counts.received += 1
                counts.last_arrival = arrival
                counts.delay += arrival - sent_at

    def _count_lost(self, boundary: int, sent_before: float) -> None:
        while self.oldest < boundary:
            if packet := self.in_flight.get(self.oldest):
                if packet[2] >= sent_before:
                    return
                packet[0].lose(packet[2])
                del self.in_flight[self.oldest]
            self.oldest += 1


def serve(channel: Connection) -> None:
    """Run and answer (command, argument) messages until the channel closes."""
    settings, rates, seconds = channel.recv()
    generator = Generator(**settings)
    generator.play(rates)
    generator.clock = generator.woke = generator.lap_began = time.monotonic()
    generator.deadline = generator.clock + seconds
    channel.send(None)
    while True:
        time.sleep(generator.step())
        if generator.read_at != generator.woke or not channel.poll():
            continue
        command, argument = channel.recv()
        if command == "play":
            generator.play(argument)
            channel.send(None)
        elif command == "progress":
            counters = generator.counters.values()
            channel.send((sum(t.sent for t in counters), sum(t.received for t in counters)))
        else:
            if command == "stop":
                generator.deadline = generator.clock
            while command == "wait" and generator.clock < generator.deadline:
                time.sleep(generator.step())
            channel.send(generator.lap())


if __name__ == "__main__":
    try:
        serve(Connection(int(sys.argv[1])))
    except (EOFError, ConnectionError):
        sys.exit()
