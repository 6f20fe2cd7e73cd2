"""The delay relay's own process. It is run as a script, and imports only the standard library.

Each line of standard input is a JSON request, and is answered by one line. The first lists the
lanes. Each later one names a lane and changes it. The process ends when its input does.
"""

import json
import select
import socket
import struct
import sys
import time
from collections import deque
from random import Random
from typing import Any

_SOL_PACKET, _PACKET_AUXDATA = 263, 8
# struct tpacket_auxdata, of which only the status and the VLAN fields matter here.
_AUXDATA = struct.Struct("I12xHH")
_VLAN_VALID = 1 << 4
_ADDRESSES = 12
_BATCH = 64
_MOST_IN_FLIGHT = 100_000


class Lane:
    """One direction of a cable. Frames leave in the order in which they came."""

    def __init__(self, source: socket.socket, sink: socket.socket, random: Random) -> None:
        self.source, self.sink = source, sink
        self.delay = self.loss = 0.0
        self.forwarded = self.dropped = 0
        self.waiting: deque[tuple[float, bytes]] = deque()
        self._random = random
        source.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
        source.setblocking(False)

    def take(self) -> None:
        """Read what has arrived."""
        for _ in range(_BATCH):
            try:
                frame, notes, _, _ = self.source.recvmsg(1 << 14, socket.CMSG_SPACE(_AUXDATA.size))
            except OSError:
                return
            if self._random.random() < self.loss or len(self.waiting) >= _MOST_IN_FLIGHT:
                self.dropped += 1
                continue
            # The kernel takes a frame's VLAN tag off before any socket sees it.
            status, tag, kind = _AUXDATA.unpack(notes[0][2])
            if status & _VLAN_VALID:
                header = struct.pack("!HH", kind or 0x8100, tag)
                frame = frame[:_ADDRESSES] + header + frame[_ADDRESSES:]
            self.waiting.append((time.monotonic() + self.delay, frame))

    def release(self, now: float) -> None:
        """Send what has waited long enough."""
        while self.waiting and self.waiting[0][0] <= now:
            try:
                self.sink.send(self.waiting.popleft()[1])
                self.forwarded += 1
            except OSError:
                self.dropped += 1

    def answer(self, request: dict[str, Any]) -> dict[str, int]:
        self.delay = request.get("delay", self.delay)
        self.loss = request.get("loss", self.loss)
        return {"forwarded": self.forwarded, "dropped": self.dropped}


def main() -> None:
    setup = json.loads(sys.stdin.readline())
    random = Random(setup["seed"])
    sockets = {number: socket.socket(fileno=number) for number in setup["sockets"]}
    lanes = {}
    for name, lane in setup["lanes"].items():
        lanes[name] = Lane(sockets[lane["source"]], sockets[lane["sink"]], random)
        lanes[name].answer(lane)
    print("{}", flush=True)
    # `select` wakes to the microsecond, but takes only low descriptors. An epoll set is one.
    arrivals = select.epoll()
    by_number = {lane.source.fileno(): lane for lane in lanes.values()}
    for number in by_number:
        arrivals.register(number, select.EPOLLIN)
    while True:
        due = min((lane.waiting[0][0] for lane in lanes.values() if lane.waiting), default=None)
        patience = None if due is None else max(due - time.monotonic(), 0.0)
        ready = select.select([arrivals, sys.stdin], [], [], patience)[0]
        if arrivals in ready:
            for number, _ in arrivals.poll(0):
                by_number[number].take()
        if sys.stdin in ready:
            if not (line := sys.stdin.readline()):
                return
            request = json.loads(line)
            print(json.dumps(lanes[request["lane"]].answer(request)), flush=True)
        now = time.monotonic()
        for lane in lanes.values():
            lane.release(now)


if __name__ == "__main__":
    main()
