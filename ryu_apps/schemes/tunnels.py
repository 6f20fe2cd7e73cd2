"""Serves the `tunnels` scheme's virtual network, and keeps its recent intervals."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from rest_api.endpoints import ApiError, Call, Endpoint, Model
from ryu_apps.control.extension import Extension
from ryu_apps.control.turns import Turn
from ryu_apps.platform.settings import Section
from te_core.errors import EdgesteerError
from te_core.formats import network_to_yaml
from te_core.schemes.tunnels.history import History
from te_core.schemes.tunnels.virtual import virtual_document, virtual_network

if TYPE_CHECKING:
    from ryu_apps.runtime import Runtime

_SCHEME = "tunnels"


class HistorySettings(Section):
    intervals: int = Field(300, ge=0)
    megabytes: float = Field(64, gt=0, le=1e6)

    @property
    def limits(self) -> tuple[int, int]:
        return self.intervals, int(self.megabytes * 1e6)


class VirtualLink(Model):
    kind: Literal["tunnel", "control"]
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    path: list[str] = Field(description="The ids of the real links.")
    capacity_bps: float
    queue_bits: float
    queue_delay: float
    delay: float
    price: float
    unexpected_loss: float


class VirtualNetwork(Model):
    main_node: str
    attached_to: str | None
    border_nodes: list[str]
    links: list[VirtualLink]


class HistoryQuery(Model):
    after: int = Field(0, ge=0, description="Only records with a higher id.")


class TunnelViews(Extension[HistorySettings]):
    section = "tunnel_history"
    settings_type = HistorySettings

    def __init__(self, runtime: "Runtime", settings: HistorySettings) -> None:
        super().__init__(runtime, settings)
        self._history = History(*settings.limits)

    def reconfigure(self, settings: HistorySettings) -> bool:
        self.settings = settings
        self._history.limit(*settings.limits)
        return True

    def turned(self, turn: Turn) -> None:
        if turn.intent.scheme == _SCHEME and self.settings.intervals:
            # If the solver's process has just died, the loop's next turn reports it.
            with suppress(EdgesteerError):
                if description := self.runtime.loop.describe():
                    self._history.add({"time": turn.time, "cause": turn.cause, **description})

    def endpoints(self) -> Sequence[Endpoint]:
        return [
            Endpoint(
                "GET",
                "/v1/tunnels/network",
                "The virtual network of border routers",
                lambda _: virtual_document(self.runtime.network, self._description()),
                VirtualNetwork,
            ),
            Endpoint(
                "GET",
                "/v1/tunnels/network.yaml",
                "The virtual network as a network file",
                self._network_file,
                media_type="application/yaml",
            ),
            Endpoint(
                "GET",
                "/v1/tunnels/history",
                "Recent intervals' paths and link values, one JSON object a line",
                lambda call: self._history.export(call.query.after),
                query=HistoryQuery,
                media_type="application/x-ndjson",
            ),
        ]

    def _network_file(self, call: Call) -> str:
        return network_to_yaml(virtual_network(self.runtime.network, self._description()))

    def _description(self) -> dict[str, Any]:
        # An override may have replaced the configured scheme.
        turn = self.runtime.loop.turn
        scheme = turn.intent.scheme if turn else self.runtime.config.loop.scheme
        if scheme != _SCHEME:
            raise ApiError(409, f"the scheme is {scheme}, not {_SCHEME}")
        description = self.runtime.loop.describe()
        if "tunnels" not in description:
            raise ApiError(409, "no tunnels have been planned yet")
        return description
