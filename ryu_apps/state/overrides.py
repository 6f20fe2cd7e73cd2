"""Keeps the operator's overrides, and amends the loop's intent with those that are safe."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from rest_api.endpoints import Endpoint
from rest_api.routes import overrides as routes
from ryu_apps.control import DeviceView, Extension, LoopControl
from ryu_apps.platform.framework import hub
from ryu_apps.state.previews import Previews
from ryu_apps.state.storage import Storage
from te_core.control import Configured, EventSink, Intent, Intents, Section, Turn
from te_core.control.overrides import requests
from te_core.control.overrides.admission import ConflictError, check_request, pinned_paths
from te_core.control.overrides.applying import Amended, amend
from te_core.control.overrides.requests import Override
from te_core.control.overrides.store import Change, Store
from te_core.dataplane.capabilities import Capabilities
from te_core.dataplane.forwarding import ForwardingState
from te_core.errors import EdgesteerError, InputError, StorageError
from te_core.model import Routes

_MOST_OVERRIDES = 500
# Forwarding states are large, so keep only the one from before all overrides and this many more.
_UNDO_DEPTH = 3
# Expiry goes by the wall clock, which may jump.
_CLOCK_CHECK = 1.0


class _Undo(NamedTuple):
    """The forwarding state to go back to, and the intent that it was made for, if known."""

    intent: Intent | None = None
    forwarding: ForwardingState | None = None

    def onto(self, intent: Intent) -> Intent:
        fits = self.intent and _basis(self.intent) == _basis(intent)
        return replace(intent, undo=self.forwarding if fits else None, afresh=not intent.frozen)


class Overrides(Extension[Section]):
    """Callers that change the store hold `lock` from their first look at it to `commit`."""

    section = "overrides"

    configured: Configured
    capabilities: Capabilities
    intents: Intents
    loop: LoopControl
    devices: DeviceView
    previews: Previews
    storage: Storage
    events: EventSink

    def __post_init__(self) -> None:
        self.store: Store = {}
        self.suspended: dict[int, str] = {}
        self._last_id = 0
        self.lock = hub.Semaphore()
        self._changed = hub.Event()
        self._cached: tuple[object, Amended] | None = None
        self._tickets: dict[int, int] = {}
        self._ticket = 0
        #: What was installed under each earlier set of overrides.
        self._earlier: dict[frozenset[tuple[int, int]], _Undo] = {}
        #: Set from when an override ends until a turn has taken that into account.
        self._undo: _Undo | None = None
        self._turn_has_undo = False

    def start(self) -> None:
        stored, self._last_id = self.storage.database.read("overrides", Override)
        self.store = {each.id: each for each in stored}
        if due := self._due():
            self._expire(due)
        if self.store:
            self.events.info("override", f"{len(self.store)} restored from the last run")
        self._ticket = self.loop.replan("start", forced=False)
        self._tickets = dict.fromkeys(self.store, self._ticket)
        self.spawn(self._watch_clock)

    def stop(self) -> None:
        super().stop()
        self.previews.stop()

    def reconfigure(self, settings: Section) -> bool:
        self._earlier, self._undo = {}, None
        return True

    def endpoints(self) -> list[Endpoint]:
        return routes.Handlers(self).endpoints()

    def prepare(self, intent: Intent, now: float) -> None:
        self._note_suspensions(self._in_force(intent).suspended)
        self._turn_has_undo = self._undo is not None

    def constrain(self, intent: Intent) -> Intent:
        intent = self._in_force(intent).intent
        return self._undo.onto(intent) if self._undo else intent

    def turned(self, turn: Turn) -> None:
        # After a solver failure the turn ran shortest paths instead, so the undo is still due.
        if self._turn_has_undo and not self.loop.problem:
            self._undo = None

    def confirmed(self, number: int | None = None) -> bool:
        """Whether the devices have confirmed this override, or every change so far."""
        if number is None and not self.configured.network.nodes:
            return True
        return self.loop.confirmed(self._tickets.get(number or 0, self._ticket))

    def state(self, number: int) -> Literal["pending", "confirmed", "suspended"]:
        if number in self.suspended:
            return "suspended"
        return "confirmed" if self.confirmed(number) else "pending"

    def states(self) -> list[str]:
        return list(map(self.state, self.store))

    def problem(self, number: int) -> str | None:
        """Why an override is suspended, or what it is waiting for."""
        if self.state(number) != "pending":
            return self.suspended.get(number)
        devices, names = self.devices, self.configured.network.names
        stopped = (f"{names[node]}: {problem}" for node, problem in devices.problems.items())
        away = (f"{names[node]} is not connected" for node in devices.missing_since)
        return self.loop.problem or next(stopped, None) or next(away, None)

    def admit(self, request: requests.AnyRequest, replaced: Override | None = None) -> Override:
        """The override that a request would become. Raises unless it could be in force now."""
        network, loop, now = self.configured.network, self.loop, time.time()
        others = [each for each in self.store.values() if each is not replaced]
        if len(others) >= _MOST_OVERRIDES:
            raise ConflictError(f"there are {_MOST_OVERRIDES} overrides already: delete some")
        check_request(network, request, others, self.configured.schemes)
        installed = loop.forwarding.plan.routes if loop.forwarding else Routes.of()
        override = Override(
            id=replaced.id if replaced else self._last_id + 1,
            version=replaced.version + 1 if replaced else 1,
            request=request,
            created=now,
            expires=request.expires_in and now + request.expires_in,
            paths=pinned_paths(network, request, loop.scheme, installed, others, replaced),
        )
        if error := self._outcome(Change([override])).suspended.get(override.id):
            raise error if isinstance(error, InputError) else ConflictError(str(error))
        return override

    def rehearse(self, change: Change) -> None:
        """Raise if the scheme would fail after the change."""
        self.previews.decide(self._outcome(change).intent, forced=True)

    def preview(self, change: Change) -> dict[str, Any]:
        intent, suspended = self._outcome(change)
        already = self._outcome(Change()).suspended
        suspends = [{"id": n, "problem": str(e)} for n, e in suspended.items() if n not in already]
        return {**self.previews.preview(intent, self._forces(change)), "suspends": suspends}

    def commit(self, change: Change) -> None:
        """Store a change, and only then act on it."""
        records = [(each.id, each.model_dump_json(by_alias=True)) for each in change.put]
        self.storage.write("overrides", records, change.delete)
        for each in change.put:
            self._announce(each, "replaced" if each.id in self.store else "added")
        for number in change.delete:
            self._announce(self.store[number], "deleted")
        self._enact(change, "deleted" if change.delete else "")

    def _outcome(self, change: Change) -> Amended:
        """What the loop would be asked to do after a change."""
        base = self.intents.current(time.monotonic(), before=self)
        intent, suspended = self._amend(base, change.onto(self.store))
        undo = self._undo_for(change)
        return Amended(undo.onto(intent) if undo else intent, suspended)

    def _forces(self, change: Change) -> bool:
        """Whether the change calls for a new plan, however little that gains."""
        passive = requests.Freeze | requests.Reoptimise
        touched = [*change.delete, *(each.id for each in change.put)]
        ended = [self.store[number].request for number in touched if number in self.store]
        # A freeze may have kept the effects of overrides that have ended, so compare the states.
        earlier = self._earlier.get(_versions(change.onto(self.store)))
        return (
            any(not isinstance(request, passive) for request in ended)
            or any(not isinstance(each.request, requests.Freeze) for each in change.put)
            or (earlier is not None and earlier.forwarding is not self.loop.forwarding)
        )

    def _enact(self, change: Change, verb: str) -> None:
        loop, store = self.loop, change.onto(self.store)
        forced = self._forces(change) and loop.turn is not None
        returning, self._undo = self._undo, self._undo_for(change) if forced else self._undo
        if loop.turn and loop.forwarding and self.confirmed():
            self._earlier[_versions(self.store)] = _Undo(loop.turn.intent, loop.forwarding)
        elif returning and returning.forwarding:
            self._earlier[_versions(self.store)] = returning
        self._turn_has_undo = False
        earlier = [versions for versions in self._earlier if versions < _versions(store)]
        recent = {frozenset(), *sorted(earlier, key=len)[-_UNDO_DEPTH:]}
        self._earlier = {each: self._earlier[each] for each in earlier if each in recent}

        numbers = [each.id for each in change.put]
        self.store, self._last_id = store, max([self._last_id, *numbers])
        named = numbers or list(change.delete)
        subject = f"override {named[0]}" if len(named) == 1 else f"{len(named)} overrides"
        self._ticket = self.loop.replan(f"{subject} {verb}".strip(), forced=forced)
        self._tickets = {
            n: self._ticket if n in numbers else self._tickets.get(n, 0) for n in store
        }
        self.suspended = {
            n: c for n, c in self.suspended.items() if n in store and n not in numbers
        }
        self._changed.set()

    def _undo_for(self, change: Change) -> _Undo | None:
        if not (change.delete and self._forces(change)):
            return None
        return self._earlier.get(_versions(change.onto(self.store)), _Undo())

    def _in_force(self, base: Intent) -> Amended:
        """`base` with the stored overrides. Checking them is costly, so the answer is cached."""
        if not self.store:
            return Amended(base, {})
        key = _basis(base), base.frozen, base.pins or None, self.configured.schemes, self.store
        if self._cached is None or self._cached[0] != key:
            self._cached = key, self._amend(base, self.store)
        return self._cached[1]

    def _amend(self, base: Intent, store: Store) -> Amended:
        return amend(base, list(store.values()), self.configured.schemes, self.capabilities)

    def _note_suspensions(self, errors: Mapping[int, EdgesteerError]) -> None:
        before, self.suspended = self.suspended, {n: str(error) for n, error in errors.items()}
        for number in sorted(before.keys() ^ errors.keys()):
            summary, verb = self.store[number].request.summary(), "resumed"
            if number in errors:
                verb = "suspended"
                message = f"override {number} ({summary}) is suspended: {errors[number]}"
                self.events.warn("override-suspended", message)
            else:
                message = f"override {number} ({summary}) is in force again"
                self.events.info("override-resumed", message)
            # The first turn is not forced, so that a restart keeps rules that obey the overrides.
            forced = self.loop.turn is not None
            ticket = self.loop.replan(f"override {number} {verb}", forced=forced)
            self._ticket = self._tickets[number] = ticket

    def _announce(self, override: Override, verb: str) -> None:
        request = override.request
        message = f"override {override.id} {verb}: {request.summary()} ({request.reason})"
        self.events.info(f"override-{verb}", message)

    def _due(self) -> list[int]:
        now = time.time()
        return [n for n, each in self.store.items() if each.expires and each.expires <= now]

    def _expire(self, due: list[int]) -> None:
        for number in due:
            if not isinstance(self.store[number].request, requests.Reoptimise):
                self._announce(self.store[number], "expired")
        self._enact(Change(delete=due), "expired")
        # A failed write is harmless here, since the next start expires them again.
        with suppress(StorageError):
            self.storage.write("overrides", [], due)

    def _watch_clock(self) -> None:
        while True:
            times = [each.expires - time.time() for each in self.store.values() if each.expires]
            self._changed.wait(max(min(*times, _CLOCK_CHECK), 0) if times else None)
            self._changed.clear()
            with self.lock:
                if due := self._due():
                    self._expire(due)


def _basis(intent: Intent) -> object:
    return intent.network, intent.scheme, intent.settings


def _versions(store: Store) -> frozenset[tuple[int, int]]:
    """Identifies a set of overrides, leaving out those that do not constrain the plan."""
    lasting = (each for each in store.values() if not isinstance(each.request, requests.Reoptimise))
    return frozenset((each.id, each.version) for each in lasting)
