"""What the core routes need from the controller."""

from collections.abc import Callable
from typing import Protocol

from rest_api import models
from rest_api.endpoints import Endpoint, Model


class Service(Protocol):
    def status(self) -> models.Status: ...
    def topology(self) -> models.Topology: ...
    def link_loads(self) -> models.LinkLoads: ...
    def push_loads(self, pushed: models.PushedLoads) -> None: ...
    def demands(self) -> models.Demands: ...
    def plan(self) -> models.Plan: ...
    def scheme(self) -> models.SchemeState: ...
    def events(self) -> models.Events: ...


def core_endpoints(service: Service) -> list[Endpoint]:
    def get(name: str, summary: str, query: Callable[[], Model], response: type[Model]) -> Endpoint:
        return Endpoint("GET", f"/v1/{name}", summary, lambda _: query(), response)

    return [
        get("status", "The loop and the switches", service.status, models.Status),
        get("topology", "Nodes and links", service.topology, models.Topology),
        get("links", "Measured and planned load", service.link_loads, models.LinkLoads),
        get("demands", "The measured traffic matrix", service.demands, models.Demands),
        get("plan", "The plan in force", service.plan, models.Plan),
        get("scheme", "The scheme's own state", service.scheme, models.SchemeState),
        get("events", "The latest events", service.events, models.Events),
        Endpoint(
            "POST",
            "/v1/links/loads",
            "Report loads of links that the controller cannot count",
            lambda call: service.push_loads(call.body),
            body=models.PushedLoads,
            status=204,
        ),
    ]
