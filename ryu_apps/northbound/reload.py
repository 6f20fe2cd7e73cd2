"""Starts a reload on SIGHUP, or when REST asks."""

import logging
import signal
from collections.abc import Callable
from contextlib import suppress

from rest_api.endpoints import Endpoint
from rest_api.routes import reload as routes
from ryu_apps.control import Extension
from ryu_apps.platform.signals import Signals
from te_core.control import Section
from te_core.errors import EdgesteerError


class ReloadTriggers(Extension[Section]):
    section = "reload"

    reload: Callable[[], routes.Reloaded]

    def start(self) -> None:
        self.spawn(self._answer, Signals(signal.SIGHUP))

    def reconfigure(self, settings: Section) -> bool:
        return True

    def endpoints(self) -> list[Endpoint]:
        return routes.endpoints(self.reload)

    def _answer(self, hangups: Signals) -> None:
        while True:
            hangups.wait()
            try:
                # A refused reload has already raised its event.
                with suppress(EdgesteerError):
                    self.reload()
            except Exception:
                # Keep this thread alive for the next signal.
                logging.getLogger("edgesteer").exception("the reload hit an error")
