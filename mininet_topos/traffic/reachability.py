"""Ping and TCP tests between hosts, through their real network stacks."""

import selectors
import socket
import struct
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from itertools import permutations
from random import Random

from mininet_topos.traffic.hosts import Host

Pair = tuple[str, str]

_FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6}
_ICMP = {4: socket.IPPROTO_ICMP, 6: socket.IPPROTO_ICMPV6}
_ECHO_REQUEST = {4: 8, 6: 128}
_HEADERS = {4: 28, 6: 48}
# IP_MTU_DISCOVER and IPV6_MTU_DISCOVER, set to "never fragment".
_DONT_FRAGMENT = {4: (socket.IPPROTO_IP, 10, 2), 6: (socket.IPPROTO_IPV6, 23, 2)}
_WINDOW = 8
_RETRY_SECONDS = 0.25


def failed_pings(
    hosts: Mapping[str, Host],
    version: int = 4,
    size: int = 84,
    pairs: Iterable[Pair] | None = None,
    timeout: float = 5.0,
) -> list[Pair]:
    """The pairs for which some address of the destination answers no ping within `timeout`.

    `size` is that of the whole IP packet, which is never fragmented.
    """
    wanted = _pairs(hosts, version, pairs)
    missing = {(a, address): (a, b) for a, b in wanted for address in hosts[b].addresses(version)}
    request = struct.pack("!B7x", _ECHO_REQUEST[version]) + bytes(size - _HEADERS[version])
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        sockets = {}
        for name in {source for source, _ in wanted}:
            sock = hosts[name].namespace.socket(
                _FAMILIES[version], socket.SOCK_DGRAM, _ICMP[version]
            )
            sockets[name] = stack.enter_context(sock)
            sock.setsockopt(*_DONT_FRAGMENT[version])
            sock.setblocking(False)
            selector.register(sock, selectors.EVENT_READ, name)

        def listen(awaited: list[Pair], seconds: float) -> None:
            until = time.monotonic() + seconds
            while any(key in missing for key in awaited) and time.monotonic() < until:
                for ready, _ in selector.select(until - time.monotonic()):
                    with suppress(OSError):
                        reply, sender = sockets[ready.data].recvfrom(1 << 16)
                        if len(reply) == len(request):
                            missing.pop((ready.data, sender[0]), None)

        deadline = time.monotonic() + timeout
        while missing:
            attempt = list(missing)
            # A few at a time, so that the test itself fills no queue.
            for start in range(0, len(attempt), _WINDOW):
                window = attempt[start : start + _WINDOW]
                for source, address in window:
                    with suppress(OSError):
                        sockets[source].sendto(request, (address, 0))
                listen(window, 0.01)
            listen(attempt, _RETRY_SECONDS)
            if time.monotonic() > deadline:
                break
    failed = set(missing.values())
    return [pair for pair in wanted if pair in failed]


def failed_transfers(
    hosts: Mapping[str, Host],
    version: int = 4,
    size: int = 6000,
    pairs: Iterable[Pair] | None = None,
    timeout: float = 5.0,
) -> list[Pair]:
    """The pairs between which `size` bytes do not arrive intact over TCP."""
    wanted = _pairs(hosts, version, pairs)

    def fails(pair: Pair) -> bool:
        return transfer(hosts[pair[0]], hosts[pair[1]], size, version, timeout) is None

    with ThreadPoolExecutor(_WINDOW) as pool:
        return [
            pair for pair, failed in zip(wanted, pool.map(fails, wanted), strict=True) if failed
        ]


def transfer(
    source: Host, destination: Host, size: int, version: int = 4, timeout: float = 5.0
) -> float | None:
    """Send `size` bytes over TCP, and return the seconds that it took.

    Returns None if the data is damaged, or nothing moves for `timeout`.
    """
    data = Random(size).randbytes(size)
    family = _FAMILIES[version]
    with ExitStack() as stack, suppress(OSError):
        listener = stack.enter_context(destination.namespace.socket(family))
        sender = stack.enter_context(source.namespace.socket(family))
        listener.bind((destination.addresses(version)[0], 0))
        listener.listen()
        listener.settimeout(timeout)
        sender.settimeout(timeout)
        sender.connect(listener.getsockname())
        receiver = stack.enter_context(listener.accept()[0])
        receiver.settimeout(timeout)
        sender.setblocking(False)
        started, unsent, received = time.monotonic(), memoryview(data), bytearray()
        while len(received) < size:
            with suppress(BlockingIOError):
                unsent = unsent[sender.send(unsent) :]
            if not (chunk := receiver.recv(1 << 16)):
                break
            received += chunk
        if received == data:
            return time.monotonic() - started
    return None


def _pairs(hosts: Mapping[str, Host], version: int, pairs: Iterable[Pair] | None) -> list[Pair]:
    if pairs is not None:
        chosen = list(pairs)
        for name in {name for pair in chosen for name in pair}:
            if not hosts[name].addresses(version):
                raise ValueError(f"node {name!r} has no IPv{version} prefix")
        return chosen
    return list(permutations((name for name, host in hosts.items() if host.addresses(version)), 2))
