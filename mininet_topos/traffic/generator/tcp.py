"""TCP connections that are written to at an even pace, and counted by the kernel."""

import selectors
import socket
import struct
from contextlib import suppress
from typing import Any

from . import HEADERS, PORT, FlowKey
from .pacing import Generator, Sender
from .udp import open_socket

# From Linux's `struct tcp_info`: the state, and the segments sent again and sent with data.
_INFO = struct.Struct("B99xI52xI")
_ESTABLISHED = 1
_BEYOND_UDP_HEADER, _TIMESTAMPS = 12, 12
# Demand that TCP cannot send is given up, or it would come as a flood once the path is clear.
_MOST_UNSENT_SEGMENTS = 32
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)


class TcpSender(Sender):
    counted: tuple[int, int]

    def __init__(self, key: FlowKey, namespace: int, size: int) -> None:
        self.key, self.namespace = key, namespace
        self.segment_size = size - HEADERS[key[2]] - _BEYOND_UDP_HEADER
        self.payload = bytes(self.segment_size - _TIMESTAMPS)
        self._connect()

    def send(self, mark: int, number: int) -> None:
        try:
            self.sock.send(self.payload)
        except BlockingIOError:
            pass
        except OSError:
            self.close()
            self._connect()

    def count(self) -> tuple[bool, int, int]:
        """Whether it is connected, and the segments sent and sent again since the last count."""
        info = self.sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _INFO.size)
        state, resent, sent = _INFO.unpack(info)
        before, self.counted = self.counted, (sent, resent)
        return state == _ESTABLISHED, sent - before[0], resent - before[1]

    def close(self) -> None:
        self.sock.close()

    def _connect(self) -> None:
        self.sock = open_socket(self.key, self.namespace, socket.SOCK_STREAM)
        self.counted = 0, 0
        # A reset leaves nothing behind that would keep the port from being used again.
        self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
        for option, value in (
            (socket.TCP_NODELAY, 1),
            (socket.TCP_MAXSEG, self.segment_size),
            (socket.TCP_NOTSENT_LOWAT, _MOST_UNSENT_SEGMENTS * self.segment_size),
        ):
            self.sock.setsockopt(socket.IPPROTO_TCP, option, value)
        self.sock.connect_ex((self.key[3], PORT))


class TcpGenerator(Generator):
    """Its `sockets` are the hosts' listeners."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.selector = selectors.DefaultSelector()
        for listener in self.sockets:
            self.selector.register(listener, selectors.EVENT_READ, (self._accept, listener))

    def play(self, rates: dict[Any, float]) -> None:
        self._count()  # A connection that ends takes its counts with it.
        super().play(rates)

    def progress(self) -> tuple[int, int]:
        self._count()
        return super().progress()

    def lap(self) -> dict[str, Any]:
        unconnected = self._count()
        return {**super().lap(), "unconnected": unconnected}

    def _count(self) -> int:
        """Add the kernel's counts to the lap's. Returns the number of flows with no connection."""
        unconnected = 0
        for stream in self.streams.values():
            assert isinstance(stream, TcpSender)
            connected, sent, resent = stream.count()
            counts = self.counters[stream.pair]
            counts.sent += sent
            # The kernel also counts a SYN that was sent again.
            counts.received += max(sent - resent, 0)
            unconnected += not connected
        return unconnected

    def _overruns(self) -> int:
        return 0

    def _send_one(self, stream: Sender, now: float) -> None:
        stream.send(self.mark, self.number)

    def _receive(self) -> None:
        for ready, _ in self.selector.select(0):
            handle, sock = ready.data
            handle(sock)

    def _accept(self, listener: socket.socket) -> None:
        with suppress(BlockingIOError):
            while True:
                sock, _ = listener.accept()
                self.selector.register(sock, selectors.EVENT_READ, (self._discard, sock))

    def _discard(self, sock: socket.socket) -> None:
        with suppress(ConnectionError, TimeoutError):
            if sock.recv(1 << 20):
                return
        self.selector.unregister(sock)
        sock.close()
