"""The plan in force: its splits and paths, its rules, and the scheme's state."""

from typing import Any, Literal, Protocol

from pydantic import Field

from rest_api.endpoints import Document, Endpoint, Model, get
from rest_api.paging import Page, PageQuery
from rest_api.routes.network import PairFilter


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


class SchemeState(Model):
    scheme: str
    state: dict[str, Any] = Field(description="Each scheme's page lists its fields.")


class PlanService(Protocol):
    def plan(self, query: PairFilter) -> Document: ...
    def route(self, query: PairQuery) -> Document: ...
    def rules(self, query: RulesQuery) -> Document: ...
    def scheme(self) -> Document: ...


def endpoints(service: PlanService) -> list[Endpoint]:
    return [
        get("/v1/plan", "The plan in force", service.plan, Plan, PairFilter),
        get("/v1/route", "The paths of one pair", service.route, PairRoute, PairQuery),
        get("/v1/rules", "One switch's rules", service.rules, Rules, RulesQuery),
        get("/v1/scheme", "The scheme's own state", service.scheme, SchemeState),
    ]
