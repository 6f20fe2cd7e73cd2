"""The bodies of the `/v1/overrides` routes."""

from typing import Literal

from pydantic import Field, RootModel

from rest_api.endpoints import Model
from rest_api.paging import Page
from rest_api.routes.models import LinkEnds
from te_core.control.overrides.requests import AnyRequest


class OverrideRequest(RootModel[AnyRequest]):
    pass


class WaitQuery(Model):
    wait: float = Field(0, ge=0, le=60, description="The most seconds to wait for the switches.")


class ChangeQuery(WaitQuery):
    dry_run: bool = Field(False, description="Change nothing, and answer with a preview.")


class OverrideState(Model):
    id: int
    url: str = Field(description="Where to follow its state.")
    kind: str
    summary: str
    reason: str
    request: AnyRequest
    created: float = Field(description="Seconds since the epoch.")
    expires: float | None
    state: Literal["pending", "confirmed", "suspended"] = Field(
        description="Confirmed once every switch holds a plan that obeys it."
    )
    problem: str | None = Field(description="Why it is suspended, or what holds it up.")


class OverrideList(Page):
    overrides: list[OverrideState]
    confirmed: bool = Field(description="Whether switches have confirmed every change so far.")


class Removal(Model):
    removed: list[int]
    confirmed: bool = Field(description="If false, follow `confirmed` in the list of overrides.")


class PredictedLoad(LinkEnds):
    before_bps: float = Field(description="Under the plan in force.")
    load_bps: float
    utilisation: float


class SwitchChanges(Model):
    switch: str
    added: int
    modified: int
    deleted: int


class RuleChange(Model):
    switch: str
    command: Literal["add", "modify", "delete"]
    rule: str


class Suspension(Model):
    id: int
    problem: str


class Preview(Model):
    """What a change would do, for the latest measured traffic."""

    scheme: str
    mlu_before: float
    mlu: float
    igp_mlu: float
    links: list[PredictedLoad]
    modifications: int | None = Field(description="Null if the devices are not OpenFlow switches.")
    switches: list[SwitchChanges] = Field(description="The connected switches that would change.")
    rules: list[RuleChange] = Field(description="The first 500 modifications.")
    suspends: list[Suspension] = Field(description="Other overrides that would have to give way.")
    warnings: list[str]


class RemovalOrPreview(RootModel[Removal | Preview]):
    pass


class StateOrPreview(RootModel[OverrideState | Preview]):
    pass
