"""Records the loop's decisions with their measured effect, and streams events to clients."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pydantic import Field

from rest_api.endpoints import ApiError, Endpoint
from rest_api.routes import history as routes
from ryu_apps.control import Extension, LoopView
from ryu_apps.platform.events import Event, Events
from ryu_apps.platform.framework import hub
from ryu_apps.state.storage import Storage
from te_core.control import Section, Turn, measured_mlu
from te_core.errors import StorageError
from te_core.model import Observation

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

    loop: LoopView
    storage: Storage
    events: Events

    def __post_init__(self) -> None:
        self.samples: deque[routes.Sample] = deque(maxlen=self.settings.samples)
        self._decisions: dict[int, routes.Decision] = {}
        self._last_id = 0
        #: The ids that are in the database, and the ids of records that need saving.
        self._stored: set[int] = set()
        self._unsaved: set[int] = set()
        self._save = hub.Event()
        self._streams: list[Any] = []
        self._sampled: Observation | None = None
        #: The latest change, and whether a measurement has begun since switches confirmed it.
        self._watched: tuple[Turn, routes.Decision] | None = None
        self._settled = False
        #: How many more measurements it takes to have one that began after the latest change.
        self._awaited = 0

    def start(self) -> None:
        stored, self._last_id = self.storage.database.read("decisions", routes.Decision)
        self._decisions = {each.id: each for each in stored}
        self._stored = set(self._decisions)
        self._trim()
        self.events.listeners.append(lambda event: self._broadcast(_message(event)))
        self.spawn(self._save_forever)

    def stop(self) -> None:
        super().stop()
        self._write()

    def reconfigure(self, settings: HistorySettings) -> bool:
        self.settings = settings
        self.samples = deque(self.samples, maxlen=settings.samples)
        self._trim()
        return True

    def turned(self, turn: Turn) -> None:
        observation, decision = self.loop.observation, turn.decision
        fresh, self._sampled = observation is not self._sampled, observation
        measured = measured_mlu(turn.intent.network, observation)
        self._follow(measured if fresh else None)
        sample = routes.Sample(
            turn=turn.number,
            time=turn.time,
            measured_mlu=measured if fresh else None,
            planned_mlu=decision.expected.mlu,
            igp_mlu=decision.igp_mlu,
            changed=decision.forwarding is not None,
        )
        self.samples.append(sample)
        if fresh and self._awaited:
            self._awaited -= 1
        if sample.changed:
            self._record(turn, None if self._awaited else measured)
            # After a change in mid-interval, the next measurement still partly shows the old plan.
            self._awaited = 1 if fresh else 2
        self._broadcast(f"event: turn\ndata: {sample.model_dump_json()}\n\n")

    def endpoints(self) -> list[Endpoint]:
        return routes.endpoints(self)

    def _record(self, turn: Turn, measured: float | None) -> None:
        self._last_id += 1
        record = self._decisions[self._last_id] = routes.Decision(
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
        self._mark_unsaved(record)

    def _follow(self, measured: float | None) -> None:
        """Fill in the latest change's update time and measured effect, once they are known."""
        if self._watched is None:
            return
        turn, record = self._watched
        if turn.update_seconds is None:
            return
        if record.update_seconds is None:
            record.update_seconds = turn.update_seconds
            self._mark_unsaved(record)
        if measured is not None and self._settled:
            record.measured_mlu_after, self._watched = measured, None
            self._mark_unsaved(record)
        self._settled |= measured is not None

    def _trim(self) -> None:
        while len(self._decisions) > self.settings.decisions:
            self._unsaved.discard(self._decisions.pop(next(iter(self._decisions))).id)

    def _mark_unsaved(self, record: routes.Decision) -> None:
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
            self.storage.write("decisions", records, dropped)
            self._stored = (self._stored | unsaved) - dropped
        except StorageError:
            self._unsaved |= unsaved
            self._save.set()

    def decisions(self) -> list[routes.Decision]:
        self._follow(None)
        return list(reversed(self._decisions.values()))

    def stream(self, after: int | None) -> Iterator[str]:
        if len(self._streams) >= _MOST_STREAMS:
            raise ApiError(429, f"{_MOST_STREAMS} event streams are open already")
        return self._stream(after)

    def events_after(self, number: int) -> list[Event]:
        recent = self.events.recent
        # Ids restart with the process, so an id above the latest is from an earlier process.
        restarted = bool(recent) and number > recent[-1].id
        return [event for event in recent if restarted or event.id > number]

    def _stream(self, after: int | None) -> Iterator[str]:
        queue = hub.Queue()
        self._streams.append(queue)
        try:
            missed = [] if after is None else self.events_after(after)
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
    data = routes.Event(**event._asdict()).model_dump_json()
    return f"id: {event.id}\nevent: event\ndata: {data}\n\n"
