"""Long, slow TCP transfers, to show that connections survive faults and rerouting."""

import socket
import time
from contextlib import AbstractContextManager, ExitStack
from random import Random
from threading import Event, Thread
from typing import NamedTuple

from mininet_topos.traffic.hosts import Host

_CHUNK = 500
_PAUSE = 0.1
_TIMEOUT = 30.0


class TransferReport(NamedTuple):
    """`intact` of the `connections` delivered every byte. `longest_stall` is in seconds."""

    connections: int
    intact: int
    bytes: int
    longest_stall: float


class Transfers(AbstractContextManager["Transfers"]):
    """Connections that each send 40 kbit/s, until `finish` or for `seconds` at most."""

    def __init__(self, source: Host, destination: Host, connections: int, seconds: float) -> None:
        self._ending = Event()
        self._deadline = time.monotonic() + seconds
        self._sent = [bytearray() for _ in range(connections)]
        self._received = [bytearray() for _ in range(connections)]
        self._stalls = [0.0] * connections
        self._broken: set[int] = set()
        self._threads = []
        with ExitStack() as stack:
            listener = stack.enter_context(destination.namespace.socket())
            listener.bind((destination.addresses(4)[0], 0))
            listener.listen()
            listener.settimeout(_TIMEOUT)
            for number in range(connections):
                sender = stack.enter_context(source.namespace.socket())
                sender.settimeout(_TIMEOUT)
                sender.connect(listener.getsockname())
                receiver = stack.enter_context(listener.accept()[0])
                receiver.settimeout(_TIMEOUT)
                self._threads += [
                    Thread(target=self._send, args=(number, sender), daemon=True),
                    Thread(target=self._receive, args=(number, receiver), daemon=True),
                ]
            self._sockets = stack.pop_all()
        for thread in self._threads:
            thread.start()

    def __exit__(self, *_: object) -> None:
        self._ending.set()
        self._sockets.close()

    def finish(self) -> TransferReport:
        """Stop sending, and wait for the data in flight."""
        self._ending.set()
        for thread in self._threads:
            thread.join()
        intact = sum(
            number not in self._broken and sent == self._received[number]
            for number, sent in enumerate(self._sent)
        )
        received = sum(map(len, self._received))
        return TransferReport(len(self._sent), intact, received, max(self._stalls))

    def _send(self, number: int, sock: socket.socket) -> None:
        random = Random(number)
        try:
            while not self._ending.wait(_PAUSE) and time.monotonic() < self._deadline:
                chunk = random.randbytes(_CHUNK)
                self._sent[number] += chunk
                sock.sendall(chunk)
            sock.shutdown(socket.SHUT_WR)
        except OSError:
            self._broken.add(number)

    def _receive(self, number: int, sock: socket.socket) -> None:
        last = time.monotonic()
        try:
            while chunk := sock.recv(1 << 16):
                self._received[number] += chunk
                before, last = last, time.monotonic()
                self._stalls[number] = max(self._stalls[number], last - before)
        except OSError:
            self._broken.add(number)
