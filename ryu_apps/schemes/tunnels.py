"""Serves the `tunnels` scheme's virtual network, and keeps its recent intervals."""

from contextlib import suppress
from typing import Any

from pydantic import Field

from rest_api.endpoints import ApiError, Endpoint
from rest_api.routes import tunnels as routes
from ryu_apps.control import Describe, Extension, LoopView
from te_core.control import Configured, Section, Turn
from te_core.errors import EdgesteerError
from te_core.formats import network_to_yaml
from te_core.schemes.tunnels.history import History
from te_core.schemes.tunnels.virtual import virtual_document, virtual_network

_SCHEME = "tunnels"


class HistorySettings(Section):
    intervals: int = Field(300, ge=0)
    megabytes: float = Field(64, gt=0, le=1e6)

    @property
    def limits(self) -> tuple[int, int]:
        return self.intervals, int(self.megabytes * 1e6)


class Tunnels(Extension[HistorySettings]):
    section = "tunnel_history"

    configured: Configured
    loop: LoopView
    describe: Describe

    def __post_init__(self) -> None:
        self._history = History(*self.settings.limits)

    def reconfigure(self, settings: HistorySettings) -> bool:
        self.settings = settings
        self._history.limit(*settings.limits)
        return True

    def turned(self, turn: Turn) -> None:
        if turn.intent.scheme == _SCHEME and self.settings.intervals:
            # If the solver's process has just died, the loop's next turn reports it.
            with suppress(EdgesteerError):
                if description := self.describe():
                    self._history.add({"time": turn.time, "cause": turn.cause, **description})

    def endpoints(self) -> list[Endpoint]:
        return routes.endpoints(self)

    def network(self) -> dict[str, Any]:
        return virtual_document(self.configured.network, self._description())

    def history(self, query: routes.HistoryQuery) -> Any:
        return self._history.export(query.after)

    def network_file(self) -> str:
        return network_to_yaml(virtual_network(self.configured.network, self._description()))

    def _description(self) -> dict[str, Any]:
        if self.loop.scheme != _SCHEME:
            raise ApiError(409, f"the scheme is {self.loop.scheme}, not {_SCHEME}")
        description = self.describe()
        if "tunnels" not in description:
            raise ApiError(409, "no tunnels have been planned yet")
        return description
