"""The bodies of the core routes. Rates are bit/s, times seconds, and utilisations fractions."""

from typing import Annotated, Any, Literal

from pydantic import Field

from rest_api.endpoints import Model
from rest_api.paging import Page, PageQuery


class Switch(Model):
    name: str
    dpid: str = Field(description="16 hexadecimal digits.")
    state: Literal["absent", "lost", "updating", "synced"]
    address: str | None = None
    protocol: str | None = None
    modifications: int = Field(description="Rule changes confirmed since the controller started.")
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


class Plan(Page):
    """The plan as rounded to slots. A pair that has `paths` follows them, and others `splits`.

    Pages run through the splits first, and then through the paths.
    """

    scheme: str
    mlu: float
    igp_mlu: float
    lower_bound: float | None
    splits: list[Split]
    paths: list[Path]


class PairQuery(Model):
    source: str
    destination: str


class PairPath(Path):
    nodes: list[str]
    delay: float
    utilisation: float | None = Field(description="The highest that is measured along it.")


class PairRoute(Model):
    """Where one pair's traffic goes. There are no paths if the pair is cut off."""

    source: str
    destination: str
    rate_bps: float | None = Field(description="Null unless the source is controlled and measured.")
    limit_bps: float | None = Field(description="The rate that a meter holds the pair to.")
    pinned: bool = Field(description="Whether an override fixes what the source does.")
    paths: list[PairPath]
    igp_paths: list[PairPath] = Field(description="Where shortest paths would take it.")


class RulesQuery(PageQuery):
    switch: str = Field(description="A node's name.")
    limit: int = Field(500, ge=1, le=500, description="The most items to give.")


class Rule(Model):
    kind: Literal["flow", "group", "meter"]
    text: str = Field(description="For people to read, in the manner of ovs-ofctl.")


class Rules(Page):
    """The controller's rules on one switch, as last read from it or confirmed by it."""

    switch: str
    rules: list[Rule]


class Health(Model):
    status: Literal["ok"] = "ok"


class Reloaded(Model):
    changed: list[str] = Field(description="The sections that differ, and `network` if it does.")
    warnings: list[str]


class SchemeState(Model):
    scheme: str
    state: dict[str, Any] = Field(description="Each scheme's page lists its fields.")
