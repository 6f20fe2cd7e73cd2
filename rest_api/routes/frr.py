"""The `/v1/frr` routes."""

from collections.abc import Callable
from typing import Literal

from pydantic import Field

from rest_api.endpoints import Call, Document, Endpoint, Model, get


class RouterRule(Model):
    node: str
    kind: Literal["static", "acl"]
    source: str | None
    destination: str
    link: str
    next_node: str


class RouterState(Model):
    name: str
    answering: bool
    takes_acls: bool
    flow_age: float | None = Field(description="Seconds since its latest flow record.")
    rules: list[RouterRule] = Field(description="As last read back from the router.")


class FrrState(Model):
    withdrawn: bool
    dry_run: bool
    problem: str | None = Field(description="Why OSPF's database cannot be read.")
    unknown_links: list[str] = Field(description="Adjacencies that the network file lacks.")
    wanted_rules: list[RouterRule]
    routers: list[RouterState]


def endpoints(
    state: Callable[[], Document], set_withdrawn: Callable[[bool], None]
) -> list[Endpoint]:
    def post(path: str, summary: str, withdrawn: bool) -> Endpoint:
        def handler(call: Call) -> Document:
            set_withdrawn(withdrawn)
            return state()

        return Endpoint("POST", path, summary, handler, FrrState, status=202)

    withdraw = "Take every rule off the routers, and add none until resumed"
    return [
        get("/v1/frr", "The routers and their rules", state, FrrState),
        post("/v1/frr/withdraw", withdraw, True),
        post("/v1/frr/resume", "Steer again", False),
    ]
