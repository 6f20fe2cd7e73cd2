"""Reads the configuration again, on SIGHUP or when REST asks."""

import logging
import signal
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from rest_api.endpoints import ApiError, Call, Endpoint
from rest_api.routes.models import Reloaded
from ryu_apps.control.extension import Extension
from ryu_apps.northbound.rest import Rest, RestSettings
from ryu_apps.platform.framework import hub
from ryu_apps.platform.settings import Section
from ryu_apps.platform.signals import Signals
from ryu_apps.state.storage import State
from te_core.errors import EdgesteerError, InputError

if TYPE_CHECKING:
    from ryu_apps.config import Config


class Reload(Extension[Section]):
    section = "reload"

    def start(self) -> None:
        self._lock = hub.Semaphore()
        self.spawn(self._answer, Signals(signal.SIGHUP))

    def reconfigure(self, settings: Section) -> bool:
        return True

    def endpoints(self) -> Sequence[Endpoint]:
        return [
            Endpoint("POST", "/v1/reload", "Read the configuration again", self._post, Reloaded)
        ]

    def reload(self) -> Reloaded:
        """Validate first. If the file is bad, raise and keep the running configuration."""
        from ryu_apps.config import load_config

        events, warnings = self.runtime.events, list[str]()
        with self._lock:
            old = self.runtime.config
            try:
                new = load_config(old.path, warnings.append)
                self._apply(old, new)
            except EdgesteerError as error:
                events.warn("reload-refused", str(error))
                raise
        for warning in warnings:
            events.warn("network", warning)
        if new.ryu_options != old.ryu_options:
            warnings.append("Ryu reads [DEFAULT] only when it starts: restart to apply that change")
            events.warn("restart-needed", warnings[-1])
        changed = _differences(old, new)
        events.info("reload", f"applied {old.path}: {', '.join(changed) or 'nothing'} changed")
        return Reloaded(changed=changed, warnings=warnings)

    def _apply(self, old: "Config", new: "Config") -> None:
        if new.sections[State.section] != old.sections[State.section]:
            raise InputError("this change needs a restart", str(old.path), f"[{State.section}]")
        rest, settings = self.runtime.extensions[Rest.section], new.sections[Rest.section]
        assert isinstance(rest, Rest) and isinstance(settings, RestSettings)
        with rest.moving_to(settings):
            try:
                self.runtime.reconfigure(new)
            except EdgesteerError:
                # Some faults, such as a port in use, show only when an extension starts.
                if self.runtime.config is not old:
                    self.runtime.reconfigure(old)
                raise

    def _post(self, call: Call) -> Reloaded:
        try:
            return self.reload()
        except EdgesteerError as error:
            raise ApiError(409, f"{error}; the running configuration stays") from None

    def _answer(self, hangups: Signals) -> None:
        while True:
            hangups.wait()
            try:
                with suppress(EdgesteerError):
                    self.reload()
            except Exception:
                # The next signal must still find somebody listening.
                logging.getLogger("edgesteer").exception("the reload hit an error")


def _differences(old: "Config", new: "Config") -> list[str]:
    def parts(config: "Config") -> dict[str, object]:
        schemes = {f"scheme.{name}": values for name, values in config.schemes.items()}
        return {"edgesteer": config.loop, "network": config.network, **schemes, **config.sections}

    before, after = parts(old), parts(new)
    return [name for name in before | after if before.get(name) != after.get(name)]
