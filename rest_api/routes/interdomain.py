"""The `/v1/monitor` and `/v1/domains` routes. The feed's models are in `te_core`."""

from typing import Literal, Protocol

from pydantic import Field

from rest_api.endpoints import Document, Endpoint, Model, get
from te_core.interdomain.feed import Advertisement, FeedPage

FEED_PATH = "/v1/domains/advertisements"


class MonitorState(Model):
    """For the operator: unlike the feed, this names links of the interior."""

    domain: str
    policy: str
    links: int = Field(description="How many ports there are to read, measured exits included.")
    watched: list[str]
    monitoring_ratio: float = Field(description="The share of the network's links now watched.")
    intervals: int
    requests: int = Field(description="Port statistics requests sent, those of surveys included.")
    read_ratio: float = Field(description="requests / (links * intervals)")
    surveys: int
    advertisements: int
    survey_age: float | None = Field(description="Seconds since every link was last read.")


class DomainAbstraction(Advertisement):
    domain: str
    epoch: str


class FeedQuery(Model):
    after: int = Field(0, ge=0, description="The last sequence number that the caller has.")
    epoch: str | None = Field(None, description="The epoch that it belongs to.")


class Peer(Model):
    domain: str
    state: Literal["up", "waiting", "silent"]
    silence: float | None = Field(description="Seconds since it last answered.")
    gaps: int
    restarts: int
    problem: str | None
    abstraction: Advertisement | None


class Peers(Model):
    peers: list[Peer]


class RouteQuery(Model):
    from_domain: str | None = Field(None, description="Default: this controller's domain.")
    source: str = Field(alias="from")
    to_domain: str | None = Field(None, description="Default: this controller's domain.")
    target: str = Field(alias="to")
    bandwidth_bps: float = Field(0.0, ge=0)


class RouteLeg(Model):
    from_domain: str
    source: str = Field(alias="from")
    to_domain: str
    target: str = Field(alias="to")
    available_bps: float


class DomainRoute(Model):
    available_bps: float
    fits: bool
    legs: list[RouteLeg]
    missing_domains: list[str] = Field(description="Domains with no current advertisement.")


class DomainService(Protocol):
    def state(self) -> MonitorState: ...
    def abstraction(self) -> Document: ...
    def feed(self, query: FeedQuery) -> FeedPage: ...
    def peers(self) -> Peers: ...
    def route(self, query: RouteQuery) -> DomainRoute: ...


def endpoints(service: DomainService) -> list[Endpoint]:
    watched = "The links being watched, and what monitoring has cost"
    bandwidths = "The bandwidth between this domain's border nodes, as last advertised"
    advertisements = "The advertisements after a sequence number"
    widest = "The widest route between two border nodes, and whether a bandwidth fits"
    return [
        get("/v1/monitor", watched, service.state, MonitorState),
        get("/v1/domains/abstraction", bandwidths, service.abstraction, DomainAbstraction),
        get(FEED_PATH, advertisements, service.feed, FeedPage, FeedQuery),
        get("/v1/domains/peers", "What other domains advertise", service.peers, Peers),
        get("/v1/domains/route", widest, service.route, DomainRoute, RouteQuery),
    ]
