"""The bodies of the routes that tell what happened. Times are seconds since the epoch."""

from typing import Literal

from pydantic import Field

from rest_api.endpoints import Model
from rest_api.paging import Page, PageQuery


class Event(Model):
    id: int
    time: float
    level: Literal["info", "warning"]
    kind: str
    message: str


class EventsQuery(PageQuery):
    after: int | None = Field(None, ge=0, description="Only events with a higher id.")
    kind: str | None = None


class Events(Page):
    """Oldest first."""

    events: list[Event]


class Sample(Model):
    """One turn of the loop."""

    turn: int
    time: float
    measured_mlu: float | None = Field(description="Null on a turn between two measurements.")
    planned_mlu: float
    igp_mlu: float
    changed: bool = Field(description="Whether the turn changed the plan.")


class SamplesQuery(Model):
    after: float = Field(0, ge=0, description="Only samples that are later than this time.")
    limit: int = Field(600, ge=1, le=2000, description="Only this many of the latest.")


class Samples(Model):
    """Oldest first."""

    samples: list[Sample]


class Decision(Model):
    """A turn that changed the plan."""

    id: int
    time: float
    cause: str
    scheme: str
    reason: str
    former_mlu: float | None = Field(description="Predicted for the old plan. Null if unsafe.")
    predicted_mlu: float
    igp_mlu: float
    measured_mlu_before: float | None = Field(
        description="Over the last interval of the old plan. Null if it did not last a whole one."
    )
    measured_mlu_after: float | None = Field(
        description="Over the first whole interval of the plan. Null if it did not last that long."
    )
    decide_seconds: float
    update_seconds: float | None = Field(description="Null unless every switch confirmed it.")


class DecisionsQuery(PageQuery):
    limit: int = Field(100, ge=1, le=2000, description="The most items to give.")


class Decisions(Page):
    """Newest first."""

    decisions: list[Decision]
