"""Reads the configuration again on SIGHUP."""

import os
import signal
from contextlib import suppress

from eventlet.hubs import trampoline
from eventlet.patcher import original

from ryu_apps.extensions.base import Extension
from ryu_apps.settings import Section
from te_core.errors import EdgesteerError


class Reload(Extension[Section]):
    section = "reload"

    def start(self) -> None:
        # A handler runs inside whichever green thread it interrupts, so it only rings a bell.
        bell, rope = os.pipe()
        signal.signal(signal.SIGHUP, lambda *_: original("os").write(rope, b"!"))
        self.spawn(self._answer, bell)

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

    def _answer(self, bell: int) -> None:
        while True:
            trampoline(bell, read=True)
            os.read(bell, 4096)
            with suppress(EdgesteerError):
                self.reload()
