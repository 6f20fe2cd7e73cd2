"""Serves the REST API and the dashboard."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from rest_api.dashboard import dashboard_endpoints
from rest_api.endpoints import Endpoint
from rest_api.guard import Guard, is_loopback
from rest_api.tokens import read_tokens
from rest_api.wsgi import Api
from ryu_apps.control import Extension
from ryu_apps.northbound.http_server import HttpServer, Limits, listen
from ryu_apps.northbound.status import VERSION
from ryu_apps.platform.settings import Address, FilePath, HostPort
from ryu_apps.platform.tls import server_context
from te_core.control import EventSink, PositiveDuration, Section
from te_core.errors import InputError
from te_core.model import Network


def _names(text: str) -> list[str]:
    return text.lower().replace(",", " ").split()


class RestSettings(Section):
    listen: HostPort = Address("127.0.0.1", 8080)
    admin_token_file: FilePath | None = None
    read_token_file: FilePath | None = None
    certificate: FilePath | None = None
    private_key: FilePath | None = None
    hosts: Annotated[tuple[str, ...], BeforeValidator(_names)] = ()
    max_body: int = Field(1 << 20, ge=1024)
    max_connections: int = Field(128, ge=1, le=10_000)
    timeout: PositiveDuration = 15.0

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if not (is_loopback(self.listen.host) or self.admin_token_file or self.read_token_file):
            raise ValueError(
                f"{self.listen.host} is not a loopback address, so callers need tokens: "
                "set admin_token_file or read_token_file"
            )
        if self.private_key and not self.certificate:
            raise ValueError("private_key needs a certificate")
        return self

    def guard(self) -> Guard:
        files = self.admin_token_file, self.read_token_file
        admins, readers = (read_tokens(file) if file else () for file in files)
        if set(admins) & set(readers):
            raise InputError("a read-only token is an admin token too", str(self.read_token_file))
        return Guard(admins, readers, self.hosts, self.max_body)

    def limits(self) -> Limits:
        tls = server_context(self.certificate, self.private_key) if self.certificate else None
        return Limits(self.max_connections, self.timeout, tls)


class Rest(Extension[RestSettings]):
    section = "rest"

    core_endpoints: Sequence[Endpoint]
    extensions: Iterable[Extension[Any]]
    events: EventSink

    @classmethod
    def check(cls, settings: Any, network: Network) -> None:
        settings.guard()
        settings.limits()

    def start(self) -> None:
        self._guard = self.settings.guard()
        self._api = lru_cache(maxsize=1)(self._build_api)
        listener = listen(self.settings.listen)
        self._server = HttpServer(self._serve, self.settings.limits())
        self._server.accept_on(listener)
        self._announce()

    def stop(self) -> None:
        self._server.stop()

    def reconfigure(self, settings: RestSettings) -> bool:
        # `moving_to` applies new settings, so that a failure comes before anything has changed.
        return True

    @contextmanager
    def moving_to(self, settings: RestSettings) -> Iterator[None]:
        """Open the socket and files for new settings on entry. Use them if the block succeeds.

        Tokens and certificates are read again even if their files keep their names.
        """
        old, server = self.settings, self._server
        guard, limits = settings.guard(), settings.limits()
        moves = settings.listen != old.listen
        # On the same port the new address may overlap the old, as 0.0.0.0 does: close that first.
        overlaps = moves and settings.listen.port == old.listen.port
        listener = None
        try:
            if overlaps:
                server.accept_on(None)
            if moves:
                listener = listen(settings.listen)
            yield
        except BaseException:
            if listener is not None:
                listener.close()
            if overlaps:
                server.accept_on(listen(old.listen))
            raise
        relocated = moves or bool(settings.certificate) != bool(old.certificate)
        if relocated or guard != self._guard:
            server.retire_clients()
        self.settings, self._guard, server.limits = settings, guard, limits
        if moves:
            server.accept_on(listener)
        if relocated:
            self._announce()

    def _announce(self) -> None:
        address, secure = self.settings.listen, self.settings.certificate is not None
        self.events.info("rest", f"listening on http{'s' * secure}://{address}")
        if not (secure or is_loopback(address.host)):
            warning = "tokens cross the network in clear text: set [rest] certificate"
            self.events.warn("rest", warning)

    def _serve(self, environ: dict[str, Any], start: Callable[..., Any]) -> Iterable[bytes]:
        return self._api(tuple(self.extensions), self._guard)(environ, start)

    def _build_api(self, extensions: tuple[Extension[Any], ...], guard: Guard) -> Api:
        """Called again when a reload has replaced an extension or a token."""
        added = [endpoint for extension in extensions for endpoint in extension.endpoints()]
        return Api([*self.core_endpoints, *added, *dashboard_endpoints()], guard, VERSION)
