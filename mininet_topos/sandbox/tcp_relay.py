"""Forwarding a TCP port between two namespaces that have no route to each other."""

import socket
from contextlib import suppress
from threading import Thread

from mininet_topos.errors import LabError
from mininet_topos.sandbox.namespace import Namespace
from te_core.errors import InputError

LOOPBACK = "127.0.0.1"


def parse_address(text: str) -> tuple[str, int]:
    """Split `HOST:PORT`, or `[IPV6]:PORT`."""
    host, _, port = text.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and 0 < int(port) < 65536):
        raise InputError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:6653")
    return host.removeprefix("[").removesuffix("]"), int(port)


class Relay:
    """Listens on loopback in `near`, and forwards each connection to `target` as seen from `far`.

    `port` 0 takes any free port.
    """

    def __init__(self, near: Namespace, port: int, far: Namespace, target: tuple[str, int]) -> None:
        try:
            with near.entered():
                self._listener = socket.create_server((LOOPBACK, port), backlog=1024)
        except OSError as error:
            raise LabError(f"cannot listen on {LOOPBACK}:{port}: {error.strerror}") from None
        self.port: int = self._listener.getsockname()[1]
        self._target = target
        self._open: set[socket.socket] = set()
        self._acceptor = Thread(target=self._accept, daemon=True)
        with far.entered():
            self._acceptor.start()

    def close(self) -> None:
        _shut_down(self._listener)
        self._acceptor.join()
        self._listener.close()
        _shut_down(*self._open)

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                self._open.add(client)
                Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with client, suppress(OSError), socket.create_connection(self._target, 5) as server:
            server.settimeout(None)
            self._open.add(server)
            back = Thread(target=_copy, args=(server, client), daemon=True)
            back.start()
            _copy(client, server)
            back.join()
            self._open.discard(server)
        self._open.discard(client)


def _copy(source: socket.socket, sink: socket.socket) -> None:
    try:
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(1 << 16):
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)
    except OSError:
        _shut_down(source, sink)


def _shut_down(*sockets: socket.socket) -> None:
    for sock in sockets:
        with suppress(OSError):
            sock.shutdown(socket.SHUT_RDWR)
