"""The network and its traffic: topology, link loads and demands."""

from typing import Annotated, Protocol

from pydantic import Field

from rest_api.endpoints import Document, Endpoint, Model, get
from rest_api.paging import Page, PageQuery
from te_core.control.discovery.merging import CapacitySource


class Attachment(Model):
    port: int
    prefixes: list[str]
    mac: str | None
    router: str | None


class Node(Model):
    name: str
    dpid: str
    controlled: bool
    border: bool
    transit: bool
    role: str
    prefixes: list[str]
    host_port: int = Field(description="0 unless the node has just one attached device.")
    attachments: list[Attachment] | None = Field(
        description="The edge ports. Null if every port with no cable is one."
    )
    position: tuple[float, float] | None


class LinkEnds(Model):
    id: str
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    capacity_bps: float
    up: bool


class Link(LinkEnds):
    weight: float
    delay: float
    from_port: int
    to_port: int
    capacity_source: CapacitySource = Field(description="`port_speed` and `assumed` are guesses.")
    mtu: int | None = Field(description="Null unless it is less than what hosts may send.")


class Topology(Model):
    """The network as the loop sees it, with failures and overrides."""

    name: str
    nodes: list[Node]
    links: list[Link]


class LinkLoad(LinkEnds):
    load_bps: float | None = Field(description="Measured. Null if the link is unobserved.")
    utilisation: float | None
    planned_bps: float | None


class LinkLoads(Page):
    links: list[LinkLoad]


class PushedLoads(Model):
    """Loads of links that no controlled switch can count."""

    loads: dict[str, Annotated[float, Field(ge=0, le=1e15)]] = Field(description="By link id.")
    seconds: float = Field(0.0, ge=0, le=3600, description="The time that they are averaged over.")


class PairFilter(PageQuery):
    source: str | None = Field(None, description="Only what leaves this node.")
    destination: str | None = Field(None, description="Only what goes to this node.")


class Demand(Model):
    source: str
    destination: str
    rate_bps: float


class Demands(Page):
    """What entered at controlled nodes in the latest interval. Silent pairs are left out."""

    demands: list[Demand]


class NetworkService(Protocol):
    def topology(self) -> Topology: ...
    def link_loads(self, query: PageQuery) -> Document: ...
    def push_loads(self, pushed: PushedLoads) -> None: ...
    def demands(self, query: PairFilter) -> Document: ...


def endpoints(service: NetworkService) -> list[Endpoint]:
    return [
        get("/v1/topology", "Nodes and links", service.topology, Topology),
        get("/v1/links", "Measured and planned load", service.link_loads, LinkLoads, PageQuery),
        get("/v1/demands", "The measured traffic matrix", service.demands, Demands, PairFilter),
        Endpoint(
            "POST",
            "/v1/links/loads",
            "Report loads of links that the controller cannot count",
            lambda call: service.push_loads(call.body),
            body=PushedLoads,
            status=204,
        ),
    ]
