"""Events, and the history of decisions. Times are seconds since the epoch."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, Protocol

from pydantic import Field

from rest_api.endpoints import Call, Document, Endpoint, Model, Reply, get
from rest_api.paging import Page, PageQuery

_STREAM = "text/event-stream"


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


class HistoryService(Protocol):
    @property
    def samples(self) -> Iterable[Sample]: ...
    def decisions(self) -> Sequence[Decision]: ...
    def events_after(self, number: int) -> Sequence[Any]: ...
    def stream(self, after: int | None) -> Iterator[str]: ...


def endpoints(service: HistoryService) -> list[Endpoint]:
    def events(call: Call) -> Reply:
        query: EventsQuery = call.query
        if _STREAM in call.headers.get("Accept", ""):
            resumed = call.headers.get("Last-Event-ID", "")[:18]
            after = int(resumed) if resumed.isdecimal() else query.after
            return Reply(service.stream(after), media_type=_STREAM)
        found = [e for e in service.events_after(query.after or 0) if query.kind in (None, e.kind)]
        return Reply(query.page(len(found), events=[e._asdict() for e in found[query.window]]))

    def decisions(query: DecisionsQuery) -> Document:
        newest_first = service.decisions()
        return query.page(len(newest_first), decisions=newest_first[query.window])

    def samples(query: SamplesQuery) -> Document:
        later = [sample for sample in service.samples if sample.time > query.after]
        return {"samples": later[-query.limit :]}

    latest = f"The latest events, or with Accept: {_STREAM} each as it happens"
    changes = "Changes of plan, with their cause and their predicted and measured effect"
    mlus = "The measured, planned and IGP MLU of recent turns"
    return [
        Endpoint(
            "GET", "/v1/events", latest, events, Events, EventsQuery, other_media_types=(_STREAM,)
        ),
        get("/v1/history/decisions", changes, decisions, Decisions, DecisionsQuery),
        get("/v1/history/mlu", mlus, samples, Samples, SamplesQuery),
    ]
