"""The `/v1/mtr` routes."""

from typing import Protocol

from pydantic import Field

from rest_api.endpoints import Document, Endpoint, Model, get


class VirtualTopology(Model):
    topology: int
    tag: int
    weights: dict[str, float]


class VirtualTopologies(Model):
    topologies: list[VirtualTopology]


class LinkTableRow(Model):
    link: str
    capacity_bps: float
    flows: dict[str, list[int]] = Field(description="The topologies that cross it, by destination.")


class DemandTableRow(Model):
    """Each list has one value for each topology."""

    destination: str
    volume_bps: float
    ratios: list[float]
    previous_ratios: list[float]
    in_use: list[bool]
    paths: list[list[str]]


class AgentTables(Model):
    node: str
    link_table: list[LinkTableRow]
    demand_table: list[DemandTableRow]


class Agents(Model):
    agents: list[AgentTables]


class AgentQuery(Model):
    node: str | None = Field(None, description="Only this source node.")


class PairRatios(Model):
    source: str
    destination: str
    ratios: list[float] = Field(description="What the agent has decided.")
    installed: list[float] = Field(description="What the ingress switch holds, in whole slots.")


class Ratios(Model):
    pairs: list[PairRatios]


class RatioChange(Model):
    source: str
    destination: str
    link: str
    link_utilisation: float
    from_topology: int
    to_topology: int
    moved_bps: float
    mlu: float


class RoundTrace(Model):
    number: int
    complete: bool
    mlu_before: float
    mlu_after: float
    changes: list[RatioChange]
    messages: dict[str, int]
    messages_lost: int
    hops: int


class MtrService(Protocol):
    def topologies(self) -> Document: ...
    def agents(self, query: AgentQuery) -> Document: ...
    def ratios(self, query: AgentQuery) -> Document: ...
    def round(self) -> Document: ...


def endpoints(service: MtrService) -> list[Endpoint]:
    weights = "The link weights of each virtual topology"
    tables = "Each source's Link and Demand Information Tables"
    shares = "Each pair's shares of the topologies, as decided and as installed"
    changes = "The changes and messages of the latest round"
    return [
        get("/v1/mtr/topologies", weights, service.topologies, VirtualTopologies),
        get("/v1/mtr/agents", tables, service.agents, Agents, AgentQuery),
        get("/v1/mtr/ratios", shares, service.ratios, Ratios, AgentQuery),
        get("/v1/mtr/round", changes, service.round, RoundTrace),
    ]
