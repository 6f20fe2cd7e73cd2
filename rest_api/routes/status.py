"""The status, and the health checks."""

from typing import Literal, Protocol

from pydantic import Field

from rest_api.endpoints import Document, Endpoint, Model, Reply, get
from rest_api.paging import Page, PageQuery


class Switch(Model):
    name: str
    dpid: str = Field(description="16 hexadecimal digits.")
    state: Literal["absent", "lost", "updating", "synced"]
    address: str | None = None
    protocol: str | None = None
    modifications: int = Field(description="Rule changes confirmed since it joined the network.")
    problem: str | None = Field(description="Why its update has stopped.")


class Switches(Page):
    switches: list[Switch]


class Stages(Model):
    """The seconds that the latest change of plan took."""

    measure: float
    decide: float
    update: float | None = Field(description="Null until every switch has confirmed it.")


class Status(Model):
    version: str
    network: str
    domain: str | None = Field(description="Null unless partial link monitoring is on.")
    scheme: str
    interval: float
    synced: bool = Field(description="Whether every switch has confirmed the plan.")
    frozen: bool = Field(description="Whether an override has frozen the loop.")
    turns: int = Field(description="Decisions taken, whether or not they changed the plan.")
    plans: int = Field(description="Decisions that changed the plan.")
    modifications: int
    decision: str | None = Field(description="Why the latest turn did what it did.")
    problem: str | None = Field(description="Why the solver's latest turn failed.")
    paused: str | None = Field(description="Why optimisation has paused.")
    unmeasured: list[str] = Field(description="The controlled nodes that give no counters.")
    measurement_age: float | None
    measured_mlu: float | None = Field(description="Over the links that are observed.")
    planned_mlu: float | None
    igp_mlu: float | None = Field(description="What shortest paths would give for this traffic.")
    off_plan: str | None = Field(description="Why the measured MLU stays above the planned one.")
    heavy_flows: int = Field(description="Flows that were found in slots of their own.")
    slots_moved: int = Field(description="Slots with traffic that were moved for their sake.")
    stages: Stages | None
    unobserved_links: list[str]
    unprotected_links: list[str] = Field(description="Links with no detour if they fail.")
    unreachable: dict[str, list[str]] = Field(description="What failures cut off, by source.")
    switches: list[Switch]


class Health(Model):
    status: Literal["ok"] = "ok"


class StatusService(Protocol):
    def status_reply(self) -> Reply: ...
    def readiness(self) -> Health: ...
    def switches(self, query: PageQuery) -> Document: ...


def endpoints(service: StatusService) -> list[Endpoint]:
    ready = "Whether it has a plan, all its switches and their counters"
    return [
        get("/v1/status", "The loop and the switches", service.status_reply, Status),
        get("/v1/switches", "Each switch's sync state", service.switches, Switches, PageQuery),
        get("/healthz", "Whether the controller answers", Health, Health, public=True),
        get("/readyz", ready, service.readiness, Health, public=True),
    ]
