"""The `/v1/tunnels` routes."""

from typing import Any, Literal, Protocol

from pydantic import Field

from rest_api.endpoints import Document, Endpoint, Model, get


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


class TunnelService(Protocol):
    def network(self) -> Document: ...
    def network_file(self) -> str: ...
    def history(self, query: HistoryQuery) -> Any: ...


def endpoints(service: TunnelService) -> list[Endpoint]:
    network = "The virtual network of border routers"
    as_file = "The virtual network as a network file"
    recent = "Recent intervals' paths and link values, one JSON object a line"
    yaml, lines = "application/yaml", "application/x-ndjson"
    return [
        get("/v1/tunnels/network", network, service.network, VirtualNetwork),
        get("/v1/tunnels/network.yaml", as_file, service.network_file, media_type=yaml),
        get("/v1/tunnels/history", recent, service.history, query=HistoryQuery, media_type=lines),
    ]
