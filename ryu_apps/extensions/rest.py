"""Serves the REST API."""

import socket
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import eventlet
import eventlet.wsgi

from rest_api.service import core_endpoints
from rest_api.wsgi import Api
from ryu_apps.extensions.base import Extension
from ryu_apps.service import RuntimeService
from ryu_apps.settings import Address, HostPort, Section
from te_core.errors import EdgesteerError

if TYPE_CHECKING:
    from ryu_apps.runtime import Runtime


class RestSettings(Section):
    listen: HostPort = Address("127.0.0.1", 8080)


class Rest(Extension[RestSettings]):
    section = "rest"
    settings_type = RestSettings

    def start(self) -> None:
        address = self.settings.listen
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        try:
            listener = eventlet.listen(address, family, reuse_port=False)
        except OSError as error:
            raise EdgesteerError(f"cannot serve REST on {address}: {error.strerror}") from None
        self.spawn(lambda: eventlet.wsgi.server(listener, self._serve, log_output=False))
        self.runtime.events.info("rest", f"listening on http://{address}")

    def reconfigure(self, settings: RestSettings) -> bool:
        return settings == self.settings

    def _serve(self, environ: dict[str, Any], start: Callable[..., Any]) -> Iterable[bytes]:
        return _api(self.runtime, tuple(self.runtime.extensions.values()))(environ, start)


@lru_cache(maxsize=1)
def _api(runtime: "Runtime", extensions: tuple[Extension[Any], ...]) -> Api:
    """Built again when a reload has replaced an extension."""
    added = [endpoint for extension in extensions for endpoint in extension.endpoints()]
    return Api([*core_endpoints(RuntimeService(runtime)), *added])
