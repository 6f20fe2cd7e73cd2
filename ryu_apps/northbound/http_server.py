"""Eventlet's WSGI server, with limits that keep slow and idle clients from costing anything."""

import errno
import logging
import socket
import ssl
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import eventlet
import eventlet.wsgi

from rest_api.wsgi import RECEIVED, problem
from ryu_apps.platform.settings import Address
from ryu_apps.platform.sharing import ryu_serves_on
from te_core.errors import EdgesteerError

Application = Callable[[dict[str, Any], Callable[..., Any]], Iterable[bytes]]
_SWEEP_SECONDS = 0.25
_MOVE = "set [rest] listen = HOST:PORT in a --config-file"


@dataclass(frozen=True)
class Limits:
    connections: int
    #: Seconds for a whole request to arrive, and for each part of an answer to be taken.
    timeout: float
    tls: ssl.SSLContext | None = None


@dataclass(eq=False)
class _Client:
    socket: Any
    #: Since when the server has been waiting for this client. None while the application runs.
    waited_since: float | None
    #: Whether the connection is to end after the answer under way.
    retired: bool = False

    def hang_up(self) -> None:
        # Unlike closing, this wakes the green thread that is reading or writing.
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)


def listen(address: Address) -> Any:
    if ryu_serves_on(address):
        raise EdgesteerError(
            f"cannot serve REST on {address}: Ryu's WSGI server needs that port: "
            f"move Ryu's with --wsapi-port, or {_MOVE}"
        )
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return eventlet.listen(address, family, backlog=256, reuse_port=False)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            cause = f"{cause}: stop what holds the port, or {_MOVE}"
        raise EdgesteerError(f"cannot serve REST on {address}: {cause}") from None


class HttpServer:
    """`limits` may be replaced, and the listener swapped, while requests are under way."""

    def __init__(self, application: Application, limits: Limits) -> None:
        self.limits = limits
        self._application = application
        self._clients: set[_Client] = set()
        self._listener: Any = None
        self._acceptor: Any = None
        self._sweeper = eventlet.spawn(self._sweep)

    def accept_on(self, listener: Any) -> None:
        """Close the present listener, and take connections from this one, if any."""
        if self._listener is not None:
            self._acceptor.kill()
            self._listener.close()
        self._listener = listener
        if listener is not None:
            self._acceptor = eventlet.spawn(self._accept, listener)

    def retire_clients(self) -> None:
        """End every connection, but let answers that are being made go out."""
        for client in self._clients:
            client.retired = True
            if client.waited_since is not None:
                client.hang_up()

    def stop(self) -> None:
        self.accept_on(None)
        self._sweeper.kill()
        for client in self._clients:
            client.hang_up()

    def _accept(self, listener: Any) -> None:
        while True:
            try:
                connection, peer = listener.accept()
            except OSError:
                # The process is probably out of descriptors, so wait for some to be freed.
                eventlet.sleep(_SWEEP_SECONDS)
                continue
            if self._make_room():
                # TLS takes over the socket's descriptor, so keep a duplicate for `hang_up`.
                client = _Client(connection.dup(), time.monotonic())
                self._clients.add(client)
                eventlet.spawn(self._serve, client, connection, peer)
            else:
                self._turn_away(connection)
            eventlet.sleep(0)

    def _make_room(self) -> bool:
        """When full, drop the client that has kept the server waiting longest."""
        if len(self._clients) < self.limits.connections:
            return True
        waiting = {c: c.waited_since for c in self._clients if c.waited_since is not None}
        if waiting:
            slowest = min(waiting, key=waiting.__getitem__)
            slowest.hang_up()
            self._clients.discard(slowest)
        return bool(waiting)

    def _turn_away(self, connection: Any) -> None:
        with connection, suppress(OSError):
            if self.limits.tls is None:
                headers = {"Connection": "close", "Retry-After": "1"}
                refusal = problem(503, "all connections are in use", headers)
                lines = "".join(f"{name}: {value}\r\n" for name, value in refusal.headerlist)
                connection.settimeout(0)
                connection.send(f"HTTP/1.1 {refusal.status}\r\n{lines}\r\n".encode() + refusal.body)

    def _sweep(self) -> None:
        while True:
            eventlet.sleep(_SWEEP_SECONDS)
            overdue = time.monotonic() - self.limits.timeout
            for client in self._clients:
                if client.waited_since is not None and client.waited_since < overdue:
                    client.hang_up()

    def _serve(self, client: _Client, connection: Any, peer: Any) -> None:
        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            if self.limits.tls is not None:
                connection = self.limits.tls.wrap_socket(connection, server_side=True)
            state = [peer, connection, eventlet.wsgi.STATE_IDLE]
            server = eventlet.wsgi.Server(
                connection,
                connection.getsockname(),
                lambda environ, start: self._answer(client, state, environ, start),
                protocol=_Protocol,
                minimum_chunk_size=0,
                log_output=False,
                debug=False,
            )
            server.process_request(state)
        except OSError as error:
            logging.getLogger("edgesteer").debug("a REST connection failed: %s", error)
        finally:
            self._clients.discard(client)
            client.socket.close()
            connection.close()

    def _answer(
        self, client: _Client, state: list[Any], environ: dict[str, Any], start: Callable[..., Any]
    ) -> Iterator[bytes]:
        def received() -> None:
            client.waited_since = None

        # A client that always has its next request ready would otherwise never let others run.
        eventlet.sleep(0)
        body = self._application({**environ, RECEIVED: received}, start)
        try:
            for number, chunk in enumerate(body):
                if number and client.retired:
                    break
                client.waited_since = time.monotonic()
                yield chunk
                client.waited_since = None
        finally:
            client.waited_since = time.monotonic()
            getattr(body, "close", lambda: None)()
            if client.retired:
                state[2] = eventlet.wsgi.STATE_CLOSE


class _Protocol(eventlet.wsgi.HttpProtocol):  # type: ignore[misc]
    def log_message(self, *_: object) -> None:
        """A malformed request is not logged: it would be quoted, with any token in it."""
