"""What the core routes need from the controller."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from rest_api.endpoints import Call, Endpoint, Model, Reply
from rest_api.paging import PageQuery
from rest_api.routes import models

#: The fields of the route's response model.
Document = Mapping[str, Any]


class Service(Protocol):
    def status_reply(self) -> Reply: ...
    def readiness(self) -> models.Health: ...
    def topology(self) -> models.Topology: ...
    def switches(self, query: PageQuery) -> Document: ...
    def rules(self, query: models.RulesQuery) -> Document: ...
    def link_loads(self, query: PageQuery) -> Document: ...
    def push_loads(self, pushed: models.PushedLoads) -> None: ...
    def demands(self, query: models.PairFilter) -> Document: ...
    def plan(self, query: models.PairFilter) -> Document: ...
    def route(self, query: models.PairQuery) -> Document: ...
    def scheme(self) -> models.SchemeState: ...


def core_endpoints(service: Service) -> list[Endpoint]:
    def get(
        name: str,
        summary: str,
        answer: Callable[..., Any],
        response: type[Model],
        query: type[Model] | None = None,
    ) -> Endpoint:
        def handler(call: Call) -> Any:
            return answer(call.query) if query else answer()

        return Endpoint("GET", f"/v1/{name}", summary, handler, response, query)

    def probe(path: str, summary: str, answer: Callable[[], models.Health]) -> Endpoint:
        return Endpoint("GET", path, summary, lambda _: answer(), models.Health, public=True)

    pairs = models.PairFilter
    return [
        get("status", "The loop and the switches", service.status_reply, models.Status),
        get("topology", "Nodes and links", service.topology, models.Topology),
        get("switches", "Each switch's sync state", service.switches, models.Switches, PageQuery),
        get("rules", "One switch's rules", service.rules, models.Rules, models.RulesQuery),
        get("links", "Measured and planned load", service.link_loads, models.LinkLoads, PageQuery),
        get("demands", "The measured traffic matrix", service.demands, models.Demands, pairs),
        get("plan", "The plan in force", service.plan, models.Plan, pairs),
        get("route", "The paths of one pair", service.route, models.PairRoute, models.PairQuery),
        get("scheme", "The scheme's own state", service.scheme, models.SchemeState),
        Endpoint(
            "POST",
            "/v1/links/loads",
            "Report loads of links that the controller cannot count",
            lambda call: service.push_loads(call.body),
            body=models.PushedLoads,
            status=204,
        ),
        probe("/healthz", "Whether the controller answers", models.Health),
        probe("/readyz", "Whether it has a plan, and all its switches", service.readiness),
    ]
