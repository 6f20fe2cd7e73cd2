"""Sends each stream's packets at even intervals, and counts them where they arrive."""

import heapq
import math
import os
import socket
import struct
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable
from random import Random
from typing import Any

from . import HEADERS, STAMP

_TIMESPEC = struct.Struct("ll")
_SO_TIMESTAMPNS = 35
_SOL_PACKET, _PACKET_STATISTICS = 263, 6
_READ_EVERY = 0.02
_GIVE_UP_AFTER = 10.0
_LONGEST_STEP = 0.02
_CATCH_UP = 1.25


class PairCounters:
    """Counters for the packets that one pair sent in one lap, the time between two reports."""

    def __init__(self) -> None:
        self.sent = self.received = self.reordered = 0
        self.delay = self.longest_gap = self.last_arrival = 0.0
        self.first_loss, self.last_loss = math.inf, -math.inf

    def lose(self, sent_at: float) -> None:
        self.first_loss = min(self.first_loss, sent_at)
        self.last_loss = max(self.last_loss, sent_at)


class Sender(ABC):
    """Sends one stream's packets. The generator sets its `pair` of hosts and its `period`."""

    pair: tuple[int, int]
    period: float

    @abstractmethod
    def send(self, mark: int, number: int) -> None: ...

    def overtaken(self, number: int) -> bool:
        """Note an arrival, and say whether a later packet of its flow came first, if known."""
        return False

    def close(self) -> None:  # noqa: B027
        """The stream has ended."""


class Generator:
    """`taps` has each host's packet socket. `open_sender` is given a key of `play`'s rates."""

    def __init__(
        self,
        taps: list[socket.socket],
        open_sender: Callable[[Any], Sender],
        random: Random,
        size: int,
        tick: float,
        drain: float,
    ) -> None:
        self.sockets, self.open_sender = taps, open_sender
        for sock in self.sockets:
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self.random, self.size, self.tick, self.drain = random, size, tick, drain
        self.mark = int.from_bytes(os.urandom(4))
        self.streams: dict[Any, Sender] = {}
        self.schedule: list[tuple[float, int, Sender]] = []
        self.in_flight: dict[int, tuple[PairCounters, Sender, float]] = {}
        self.counters: dict[tuple[int, int], PairCounters] = defaultdict(PairCounters)
        self.number = self.oldest = self.strays = 0
        self.longest_pause = 0.0
        self.clock = self.woke = self.read_at = self.lap_began = time.monotonic()
        self.deadline = math.inf

    def play(self, rates: dict[Any, float]) -> None:
        """Change rates. A stream that continues keeps its phase."""
        phases = {stream: (due - self.clock) / stream.period for due, _, stream in self.schedule}
        self.schedule = []
        for key in self.streams.keys() - rates.keys():
            self.streams.pop(key).close()
        for order, (key, rate) in enumerate(rates.items()):
            if key not in self.streams:
                self.streams[key] = self.open_sender(key)
            stream = self.streams[key]
            stream.pair, stream.period = key[:2], 8 * self.size / rate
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

    def progress(self) -> tuple[int, int]:
        """The packets sent and received so far in this lap."""
        counters = self.counters.values()
        return sum(each.sent for each in counters), sum(each.received for each in counters)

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
        return {
            "seconds": seconds,
            "longest_pause": pause,
            "strays": strays,
            "overruns": self._overruns(),
            "pairs": {pair: vars(counts) for pair, counts in counters.items()},
        }

    def _overruns(self) -> int:
        """The packets that arrived since the last call, and found no room at a tap."""
        statistics = (s.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8) for s in self.sockets)
        return sum(struct.unpack("II", counts)[1] for counts in statistics)

    def _send(self) -> None:
        schedule, now = self.schedule, time.time()
        while schedule and schedule[0][0] <= self.clock:
            due, order, stream = schedule[0]
            heapq.heapreplace(schedule, (due + stream.period, order, stream))
            self._send_one(stream, now)

    def _send_one(self, stream: Sender, now: float) -> None:
        counts = self.counters[stream.pair]
        counts.sent += 1
        self.in_flight[self.number] = (counts, stream, now)
        try:  # noqa: SIM105
            stream.send(self.mark, self.number)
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
                if packet is None or packet[1].pair[1] != host:
                    self.strays += 1
                    continue
                counts, stream, sent_at = self.in_flight.pop(number)
                counts.reordered += stream.overtaken(number)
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
