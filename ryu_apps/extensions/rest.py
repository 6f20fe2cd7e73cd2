"""Serves the REST API."""

import socket

import eventlet
import eventlet.wsgi

from rest_api.service import core_endpoints
from rest_api.wsgi import Api
from ryu_apps.extensions.base import Extension
from ryu_apps.service import RuntimeService
from ryu_apps.settings import Address, HostPort, Section
from te_core.errors import EdgesteerError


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
        endpoints = core_endpoints(RuntimeService(self.runtime))
        for extension in self.runtime.extensions.values():
            endpoints += extension.endpoints()
        self.spawn(lambda: eventlet.wsgi.server(listener, Api(endpoints), log_output=False))
        self.runtime.events.info("rest", f"listening on http://{address}")
