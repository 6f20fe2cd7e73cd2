"""Remembers what the loop decided and what came of it, and tells of events as they happen."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from pydantic import Field

from rest_api.endpoints import ApiError, Call, Endpoint, Reply
from rest_api.routes import history as models
from ryu_apps.control.extension import Extension
from ryu_apps.control.turns import Turn
from ryu_apps.northbound.service import measured_mlu
from ryu_apps.platform.events import Event
from ryu_apps.platform.framework import hub
from ryu_apps.platform.settings import Section
from ryu_apps.state.database import StorageError
from ryu_apps.state.storage import state_of
from te_core.model.observation import Observation

if TYPE_CHECKING:
    from ryu_apps.runtime import Runtime

_STREAM = "text/event-stream"
_MOST_STREAMS = 32
_HEARTBEAT = 10.0
# How many messages a slow reader may fall behind before its stream is ended.
_BACKLOG = 2000
_SAVE_PAUSE = 1.0


class HistorySettings(Section):
    decisions: int = Field(1000, ge=1, le=100_000)
    samples: int = Field(2000, ge=1, le=100_000)


class History(Extension[HistorySettings]):
    section = "history"
    settings_type = HistorySettings

    def __init__(self, runtime: "Runtime", settings: HistorySettings) -> None:
        super().__init__(runtime, settings)
        self._samples: deque[models.Sample] = deque(maxlen=settings.samples)
        self._decisions: dict[int, models.Decision] = {}
        self._last_id = 0
        #: The ids in the database, and those that it has out of date.
        self._stored: set[int] = set()
        self._unsaved: set[int] = set()
        self._save = hub.Event()
        self._streams: list[Any] = []
        self._sampled: Observation | None = None
        #: The latest change, and whether a measurement has begun since switches confirmed it.
        self._watched: tuple[Turn, models.Decision] | None = None
        self._settled = False
        #: How many more measurements it takes to have one that began after the latest change.
        self._awaited = 0

    def start(self) -> None:
        stored, self._last_id = state_of(self.runtime).database.read("decisions", models.Decision)
        self._decisions = {each.id: each for each in stored}
        self._stored = set(self._decisions)
        self._trim()
        self.runtime.events.listeners.append(lambda event: self._broadcast(_message(event)))
        self.spawn(self._save_forever)

    def stop(self) -> None:
        super().stop()
        self._write()

    def reconfigure(self, settings: HistorySettings) -> bool:
        self.settings = settings
        self._samples = deque(self._samples, maxlen=settings.samples)
        self._trim()
        return True

    def turned(self, turn: Turn) -> None:
        observation, decision = self.runtime.loop.observation, turn.decision
        fresh, self._sampled = observation is not self._sampled, observation
        measured = measured_mlu(turn.intent.network, observation)
        self._follow(measured if fresh else None)
        sample = models.Sample(
            turn=turn.number,
            time=turn.time,
            measured_mlu=measured if fresh else None,
            planned_mlu=decision.expected.mlu,
            igp_mlu=decision.igp_mlu,
            changed=decision.layout is not None,
        )
        self._samples.append(sample)
        if fresh and self._awaited:
            self._awaited -= 1
        if sample.changed:
            self._record(turn, None if self._awaited else measured)
            # A change between measurements shares the next one with the plan that it replaced.
            self._awaited = 1 if fresh else 2
        self._broadcast(f"event: turn\ndata: {sample.model_dump_json()}\n\n")

    def endpoints(self) -> Sequence[Endpoint]:
        return [
            Endpoint(
                "GET",
                "/v1/events",
                f"The latest events, or with Accept: {_STREAM} each as it happens",
                self._events,
                models.Events,
                models.EventsQuery,
                other_media_types=(_STREAM,),
            ),
            Endpoint(
                "GET",
                "/v1/history/decisions",
                "Changes of plan, with their cause and their predicted and measured effect",
                self._list_decisions,
                models.Decisions,
                models.DecisionsQuery,
            ),
            Endpoint(
                "GET",
                "/v1/history/mlu",
                "The measured, planned and IGP MLU of recent turns",
                self._list_samples,
                models.Samples,
                models.SamplesQuery,
            ),
        ]

    def _record(self, turn: Turn, measured: float | None) -> None:
        self._last_id += 1
        record = self._decisions[self._last_id] = models.Decision(
            id=self._last_id,
            time=turn.time,
            cause=turn.cause,
            scheme=turn.intent.scheme,
            reason=turn.decision.reason,
            former_mlu=turn.decision.former_mlu,
            predicted_mlu=turn.decision.expected.mlu,
            igp_mlu=turn.decision.igp_mlu,
            measured_mlu_before=measured,
            measured_mlu_after=None,
            decide_seconds=turn.decide_seconds,
            update_seconds=None,
        )
        self._watched, self._settled = (turn, record), False
        self._trim()
        self._touch(record)

    def _follow(self, measured: float | None) -> None:
        """Fill in what has become known of the latest change."""
        if self._watched is None:
            return
        turn, record = self._watched
        if turn.update_seconds is None:
            return
        if record.update_seconds is None:
            record.update_seconds = turn.update_seconds
            self._touch(record)
        if measured is not None and self._settled:
            record.measured_mlu_after, self._watched = measured, None
            self._touch(record)
        self._settled |= measured is not None

    def _trim(self) -> None:
        while len(self._decisions) > self.settings.decisions:
            self._unsaved.discard(self._decisions.pop(next(iter(self._decisions))).id)

    def _touch(self, record: models.Decision) -> None:
        self._unsaved.add(record.id)
        self._save.set()

    def _save_forever(self) -> None:
        while True:
            self._save.wait()
            self._save.clear()
            self._write()
            hub.sleep(_SAVE_PAUSE)

    def _write(self) -> None:
        unsaved, self._unsaved = self._unsaved & self._decisions.keys(), set()
        dropped = self._stored - self._decisions.keys()
        if not unsaved:
            return
        records = [(n, self._decisions[n].model_dump_json()) for n in sorted(unsaved)]
        try:
            state_of(self.runtime).write("decisions", records, dropped)
            self._stored = (self._stored | unsaved) - dropped
        except StorageError:
            self._unsaved |= unsaved
            self._save.set()

    def _list_decisions(self, call: Call) -> dict[str, Any]:
        self._follow(None)
        newest_first = list(reversed(self._decisions.values()))
        return dict(call.query.page(len(newest_first), decisions=newest_first[call.query.window]))

    def _list_samples(self, call: Call) -> dict[str, Any]:
        later = [sample for sample in self._samples if sample.time > call.query.after]
        return {"samples": later[-call.query.limit :]}

    def _events(self, call: Call) -> Reply:
        query: models.EventsQuery = call.query
        if _STREAM in call.headers.get("Accept", ""):
            if len(self._streams) >= _MOST_STREAMS:
                raise ApiError(429, f"{_MOST_STREAMS} event streams are open already")
            resumed = call.headers.get("Last-Event-ID", "")[:18]
            after = int(resumed) if resumed.isdecimal() else query.after
            return Reply(self._stream(after), media_type=_STREAM)
        events = [e for e in self._after(query.after or 0) if query.kind in (None, e.kind)]
        return Reply(query.page(len(events), events=[e._asdict() for e in events[query.window]]))

    def _after(self, number: int) -> list[Event]:
        recent = self.runtime.events.recent
        # Ids start again with the process, so one from the future is from before a restart.
        restarted = bool(recent) and number > recent[-1].id
        return [event for event in recent if restarted or event.id > number]

    def _stream(self, after: int | None) -> Iterator[str]:
        queue = hub.Queue()
        self._streams.append(queue)
        try:
            missed = [] if after is None else self._after(after)
            yield "retry: 2000\n\n" + "".join(map(_message, missed))
            while queue.qsize() < _BACKLOG:
                message = f": {time.time():.0f}\n\n"
                with suppress(hub.QueueEmpty):
                    message = queue.get(timeout=_HEARTBEAT)
                yield message
        finally:
            self._streams.remove(queue)

    def _broadcast(self, message: str) -> None:
        for queue in self._streams:
            if queue.qsize() <= _BACKLOG:
                queue.put(message)


def _message(event: Event) -> str:
    data = models.Event(**event._asdict()).model_dump_json()
    return f"id: {event.id}\nevent: event\ndata: {data}\n\n"
