"""The bodies of the core routes. Rates are bit/s, times seconds, and utilisations fractions."""

from typing import Annotated, Any, Literal

from pydantic import Field

from rest_api.endpoints import Model


class Switch(Model):
    name: str
    dpid: str = Field(description="16 hexadecimal digits.")
    state: Literal["absent", "lost", "updating", "synced"]
    address: str | None = None
    protocol: str | None = None
    modifications: int = Field(description="Rule changes confirmed since the controller started.")
    problem: str | None = Field(description="Why its update has stopped.")


class Stages(Model):
    """The seconds that the latest change of plan took."""

    measure: float
    decide: float
    update: float | None = Field(description="Null until every switch has confirmed it.")


class Status(Model):
    version: str
    network: str
    scheme: str
    interval: float
    synced: bool = Field(description="Whether every switch has confirmed the plan.")
    turns: int = Field(description="Decisions taken, whether or not they changed the plan.")
    plans: int = Field(description="Decisions that changed the plan.")
    modifications: int
    decision: str | None = Field(description="Why the latest turn did what it did.")
    problem: str | None = Field(description="Why the solver's latest turn failed.")
    measurement_age: float | None
    measured_mlu: float | None = Field(description="Over the links that are observed.")
    planned_mlu: float | None
    igp_mlu: float | None = Field(description="What shortest paths would give for this traffic.")
    stages: Stages | None
    unobserved_links: list[str]
    unprotected_links: list[str] = Field(description="Links with no detour if they fail.")
    unreachable: dict[str, list[str]] = Field(description="What failures cut off, by source.")
    switches: list[Switch]


class Node(Model):
    name: str
    dpid: str
    controlled: bool
    border: bool
    transit: bool
    role: str
    prefixes: list[str]
    host_port: int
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


class Topology(Model):
    """The network as the loop sees it, with failures and overrides."""

    name: str
    nodes: list[Node]
    links: list[Link]


class LinkLoad(LinkEnds):
    load_bps: float | None = Field(description="Measured. Null if the link is unobserved.")
    utilisation: float | None
    planned_bps: float | None


class LinkLoads(Model):
    links: list[LinkLoad]


class PushedLoads(Model):
    """Loads of links that no controlled switch can count."""

    loads: dict[str, Annotated[float, Field(ge=0, le=1e15)]] = Field(description="By link id.")
    seconds: float = Field(0.0, ge=0, le=3600, description="The time that they are averaged over.")


class Demand(Model):
    source: str
    destination: str
    rate_bps: float


class Demands(Model):
    """What entered at controlled nodes in the latest interval. Silent pairs are left out."""

    demands: list[Demand]


class Split(Model):
    node: str
    destination: str
    next: dict[str, float] = Field(description="Fractions by link id.")


class Path(Model):
    source: str
    destination: str
    links: list[str]
    fraction: float
    tag: int | None


class Plan(Model):
    """The plan as rounded to slots. A pair that has `paths` follows them, and others `splits`."""

    scheme: str
    mlu: float
    igp_mlu: float
    lower_bound: float | None
    splits: list[Split]
    paths: list[Path]


class SchemeState(Model):
    scheme: str
    state: dict[str, Any] = Field(description="Each scheme's page lists its fields.")


class Event(Model):
    id: int
    time: float
    level: Literal["info", "warning"]
    kind: str
    message: str


class Events(Model):
    events: list[Event]
