"""Flows from ordinary sockets, which pass through their host's own network stack."""

import ctypes
import os
import socket
from contextlib import suppress

from . import HEADERS, PORT, STAMP, FlowKey
from .pacing import Sender

_CLONE_NEWNET = 0x40000000
_LIBC = ctypes.CDLL(None, use_errno=True)


def open_socket(key: FlowKey, namespace: int, kind: int) -> socket.socket:
    """A flow's socket, which never blocks. The process stays in the host's `namespace`."""
    _, _, version, _, port = key
    if _LIBC.setns(namespace, _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    sock = socket.socket(socket.AF_INET if version == 4 else socket.AF_INET6, kind)
    sock.setblocking(False)
    # Flows to different hosts may share a port. If another program has it, the kernel picks one.
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    with suppress(OSError):
        sock.bind(("", port))
    return sock


class UdpSender(Sender):
    def __init__(self, key: FlowKey, namespace: int, size: int) -> None:
        _, _, version, address, _ = key
        self.sock = open_socket(key, namespace, socket.SOCK_DGRAM)
        self.target = address, PORT
        self.padding = bytes(size - HEADERS[version] - STAMP.size)
        self.latest = -1

    def send(self, mark: int, number: int) -> None:
        self.sock.sendto(STAMP.pack(mark, number) + self.padding, self.target)

    def overtaken(self, number: int) -> bool:
        self.latest = max(self.latest, number)
        return number < self.latest

    def close(self) -> None:
        self.sock.close()
