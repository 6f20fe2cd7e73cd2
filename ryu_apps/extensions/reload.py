"""Reads the configuration again on SIGHUP."""

import signal
from contextlib import suppress

from ryu_apps.extensions.base import Extension
from ryu_apps.settings import Section
from ryu_apps.signals import Signals
from te_core.errors import EdgesteerError


class Reload(Extension[Section]):
    section = "reload"

    def start(self) -> None:
        self.spawn(self._answer, Signals(signal.SIGHUP))

    def reconfigure(self, settings: Section) -> bool:
        return True

    def reload(self) -> None:
        """Validate first. If the file is bad, raise and keep the running configuration."""
        from ryu_apps.config import load_config

        runtime = self.runtime
        try:
            path = runtime.config.path
            runtime.reconfigure(
                load_config(path, lambda text: runtime.events.warn("network", text))
            )
        except EdgesteerError as error:
            runtime.events.warn("reload-refused", str(error))
            raise
        runtime.events.info("reload", f"applied {path}")

    def _answer(self, hangups: Signals) -> None:
        while True:
            hangups.wait()
            with suppress(EdgesteerError):
                self.reload()
