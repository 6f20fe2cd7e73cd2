"""The delay relay's own process. It is run as a script, and imports only the standard library.

Each line of standard input is a JSON request, and is answered by one line. The first lists the
links. Each later one changes one link's delay or loss. The process ends when its input does.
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


class DelayQueue:
    """One direction of a cable. Frames leave in the order in which they came."""

    def __init__(self, source: socket.socket, sink: socket.socket, random: Random) -> None:
        self.source, self.sink = source, sink
        self.delay = self.loss = 0.0
        self.forwarded = self.dropped = 0
        self.waiting: deque[tuple[float, bytes]] = deque()
        self._random = random
        source.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
        source.setblocking(False)

    def receive(self) -> None:
        """Queue or drop the frames that have arrived."""
        for _ in range(_BATCH):
            try:
                frame, aux, _, _ = self.source.recvmsg(1 << 14, socket.CMSG_SPACE(_AUXDATA.size))
            except OSError:
                return
            if self._random.random() < self.loss or len(self.waiting) >= _MOST_IN_FLIGHT:
                self.dropped += 1
                continue
            # The kernel strips the VLAN tag before any socket sees the frame, so put it back.
            status, tag, kind = _AUXDATA.unpack(aux[0][2])
            if status & _VLAN_VALID:
                header = struct.pack("!HH", kind or 0x8100, tag)
                frame = frame[:_ADDRESSES] + header + frame[_ADDRESSES:]
            self.waiting.append((time.monotonic() + self.delay, frame))

    def release(self, now: float) -> None:
        """Send the frames whose delay has passed."""
        while self.waiting and self.waiting[0][0] <= now:
            try:
                self.sink.send(self.waiting.popleft()[1])
                self.forwarded += 1
            except OSError:
                self.dropped += 1

    def configure(self, request: dict[str, Any]) -> dict[str, int]:
        self.delay = request.get("delay", self.delay)
        self.loss = request.get("loss", self.loss)
        return {"forwarded": self.forwarded, "dropped": self.dropped}


def main() -> None:
    setup = json.loads(sys.stdin.readline())
    random = Random(setup["seed"])
    sockets = {number: socket.socket(fileno=number) for number in setup["sockets"]}
    queues = {}
    for name, link in setup["links"].items():
        queues[name] = DelayQueue(sockets[link["source"]], sockets[link["sink"]], random)
        queues[name].configure(link)
    print("{}", flush=True)
    # `select` has microsecond timeouts but takes only descriptors below 1,024, so it waits on an
    # epoll set of the sockets.
    arrivals = select.epoll()
    by_number = {queue.source.fileno(): queue for queue in queues.values()}
    for number in by_number:
        arrivals.register(number, select.EPOLLIN)
    while True:
        due = min((queue.waiting[0][0] for queue in queues.values() if queue.waiting), default=None)
        timeout = None if due is None else max(due - time.monotonic(), 0.0)
        ready = select.select([arrivals, sys.stdin], [], [], timeout)[0]
        if arrivals in ready:
            for number, _ in arrivals.poll(0):
                by_number[number].receive()
        if sys.stdin in ready:
            if not (line := sys.stdin.readline()):
                return
            request = json.loads(line)
            print(json.dumps(queues[request["link"]].configure(request)), flush=True)
        now = time.monotonic()
        for queue in queues.values():
            queue.release(now)


if __name__ == "__main__":
    main()
