"""Keeps the operator's overrides, and amends the loop's intent with those that are safe."""

import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, NamedTuple

from rest_api.endpoints import Endpoint
from ryu_apps.control.extension import Extension
from ryu_apps.control.turns import Turn
from ryu_apps.platform.framework import hub
from ryu_apps.platform.settings import Section
from ryu_apps.state.database import StorageError
from ryu_apps.state.previews import Previews
from ryu_apps.state.storage import state_of
from te_core.control.intent import Intent
from te_core.control.overrides import requests as kinds
from te_core.control.overrides.admission import ConflictError, check_request, pinned_paths
from te_core.control.overrides.applying import Amended, amend
from te_core.control.overrides.requests import Override
from te_core.dataplane.forwarding import ForwardingState
from te_core.errors import EdgesteerError, InputError
from te_core.model.plan import Routes

if TYPE_CHECKING:
    from ryu_apps.control.runner import Loop
    from ryu_apps.runtime import Runtime

_MOST_OVERRIDES = 500
# Layouts are large: keep the one from before all overrides, and this many recent ones.
_UNDO_DEPTH = 3
# Expiry goes by the wall clock, which may jump.
_CLOCK_CHECK = 1.0

Book = Mapping[int, Override]


class Change(NamedTuple):
    """Overrides to store, in place of any with the same id, and ids to delete."""

    put: Sequence[Override] = ()
    delete: Collection[int] = ()

    def onto(self, book: Book) -> Book:
        kept = {number: each for number, each in book.items() if number not in self.delete}
        return kept | {each.id: each for each in self.put}


class _Undo(NamedTuple):
    """The layout to go back to and the intent that it was for, if they are remembered."""

    intent: Intent | None = None
    layout: ForwardingState | None = None

    def onto(self, intent: Intent) -> Intent:
        layout = self.layout if self.intent and _facts(self.intent) == _facts(intent) else None
        return replace(intent, undo=layout, afresh=not intent.frozen)


class Overrides(Extension[Section]):
    """Callers that change the book hold `lock` from their first look at it to `commit`."""

    section = "overrides"

    def __init__(self, runtime: "Runtime", settings: Section) -> None:
        super().__init__(runtime, settings)
        self.book: Book = {}
        self.suspended: dict[int, str] = {}
        self.previews = Previews(runtime)
        self._last_id = 0
        self.lock = hub.Semaphore()
        self._changed = hub.Event()
        self._base = Intent(runtime.network, runtime.config.loop.scheme)
        self._cached: tuple[object, Amended] | None = None
        self._loop: Loop | None = None
        self._tickets: dict[int, int] = {}
        self._ticket = 0
        #: The layout that was in force under each earlier set of overrides.
        self._layouts: dict[frozenset[tuple[int, int]], _Undo] = {}
        #: Set from when an override ends until the loop has answered that.
        self._undo: _Undo | None = None
        self._undoing: tuple[Intent, Intent] | None = None

    def start(self) -> None:
        stored, self._last_id = state_of(self.runtime).database.read("overrides", Override)
        self.book = {each.id: each for each in stored}
        if due := self._due():
            self._expire(due)
        if self.book:
            self.runtime.events.info("override", f"{len(self.book)} restored from the last run")
        self.reconfigure(self.settings)
        self.spawn(self._watch_clock)

    def stop(self) -> None:
        super().stop()
        self.previews.stop()

    def reconfigure(self, settings: Section) -> bool:
        self._layouts, self._undo = {}, None
        if self._loop is not self.runtime.loop:
            self._loop = self.runtime.loop
            self._ticket = self._loop.replan("start", forced=False)
            self._tickets = dict.fromkeys(self.book, self._ticket)
        return True

    def endpoints(self) -> Sequence[Endpoint]:
        from ryu_apps.state.override_routes import OverrideRoutes

        return OverrideRoutes(self).endpoints()

    def constrain(self, intent: Intent) -> Intent:
        self._base = intent
        if not self.book and not self._undo:
            return intent
        configured = self.runtime.config.schemes
        facts = _facts(intent), intent.frozen, intent.pins or None, configured, self.book
        if self._cached is None or self._cached[0] != facts:
            self._cached = facts, self._amend(self.book)
            self._note_suspensions(self._cached[1].suspended)
        intent = self._cached[1].intent
        if self._undo is None:
            return intent
        # Kept as one object, so that `turned` knows the turn that answered it.
        if self._undoing is None or self._undoing[0] is not intent:
            self._undoing = intent, self._undo.onto(intent)
        return self._undoing[1]

    def turned(self, turn: Turn) -> None:
        if self._undoing and turn.intent is self._undoing[1]:
            self._undo = self._undoing = None

    def confirmed(self, number: int | None = None) -> bool:
        """Whether the devices have confirmed this override, or every change so far."""
        return self.runtime.loop.confirmed(self._tickets.get(number or 0, self._ticket))

    def state(self, number: int) -> Literal["pending", "confirmed", "suspended"]:
        if number in self.suspended:
            return "suspended"
        return "confirmed" if self.confirmed(number) else "pending"

    def draft(self, order: kinds.AnyRequest, replaced: Override | None = None) -> Override:
        """The override that an order would become. Raises unless it could be in force now."""
        runtime, now = self.runtime, time.time()
        others = [each for each in self.book.values() if each is not replaced]
        if len(others) >= _MOST_OVERRIDES:
            raise ConflictError(f"there are {_MOST_OVERRIDES} overrides already: delete some")
        check_request(runtime.network, order, others, runtime.config.schemes)
        turn, layout = runtime.loop.turn, runtime.loop.layout
        scheme = turn.intent.scheme if turn else runtime.config.loop.scheme
        installed = layout.plan.routes if layout else Routes.of()
        override = Override(
            id=replaced.id if replaced else self._last_id + 1,
            version=replaced.version + 1 if replaced else 1,
            order=order,
            created=now,
            expires=order.expires_in and now + order.expires_in,
            paths=pinned_paths(runtime.network, order, scheme, installed, others, replaced),
        )
        if error := self.outcome(Change([override])).suspended.get(override.id):
            raise error if isinstance(error, InputError) else ConflictError(str(error))
        return override

    def outcome(self, change: Change) -> Amended:
        """What the loop would be asked to do after a change."""
        self.runtime.intent()
        book = change.onto(self.book)
        intent, suspended = self._amend(book)
        undo = self._way_back(change)
        return Amended(undo.onto(intent) if undo else intent, suspended)

    def forces(self, change: Change) -> bool:
        """Whether the change calls for a new plan, however little that gains."""
        passive = kinds.Freeze | kinds.Reoptimise
        touched = [*change.delete, *(each.id for each in change.put)]
        ended = [self.book[number].order for number in touched if number in self.book]
        # A freeze may have been holding on to the effects of overrides that are gone.
        earlier = self._layouts.get(_versions(change.onto(self.book)))
        return (
            any(not isinstance(order, passive) for order in ended)
            or any(not isinstance(each.order, kinds.Freeze) for each in change.put)
            or (earlier is not None and earlier.layout is not self.runtime.loop.layout)
        )

    def commit(self, change: Change) -> None:
        """Store a change, and only then act on it."""
        records = [(each.id, each.model_dump_json()) for each in change.put]
        state_of(self.runtime).write("overrides", records, change.delete)
        for each in change.put:
            self._announce(each, "replaced" if each.id in self.book else "added")
        for number in change.delete:
            self._announce(self.book[number], "deleted")
        self._enact(change, "deleted" if change.delete else "")

    def _enact(self, change: Change, verb: str) -> None:
        loop, book = self.runtime.loop, change.onto(self.book)
        forced = self.forces(change) and loop.turn is not None
        returning, self._undo = self._undo, self._way_back(change) if forced else self._undo
        if loop.turn and loop.layout and self.confirmed():
            self._layouts[_versions(self.book)] = _Undo(loop.turn.intent, loop.layout)
        elif returning and returning.layout:
            self._layouts[_versions(self.book)] = returning
        self._undoing = None
        earlier = [versions for versions in self._layouts if versions < _versions(book)]
        recent = {frozenset(), *sorted(earlier, key=len)[-_UNDO_DEPTH:]}
        self._layouts = {each: self._layouts[each] for each in earlier if each in recent}

        numbers = [each.id for each in change.put]
        self.book, self._last_id = book, max([self._last_id, *numbers])
        named = numbers or list(change.delete)
        subject = f"override {named[0]}" if len(named) == 1 else f"{len(named)} overrides"
        self._ticket = loop.replan(f"{subject} {verb}".strip(), forced=forced)
        self._tickets = {n: self._ticket if n in numbers else self._tickets.get(n, 0) for n in book}
        self.suspended = {n: c for n, c in self.suspended.items() if n in book and n not in numbers}
        self._changed.set()

    def _way_back(self, change: Change) -> _Undo | None:
        if not (change.delete and self.forces(change)):
            return None
        return self._layouts.get(_versions(change.onto(self.book)), _Undo())

    def _amend(self, book: Book) -> Amended:
        refusal = self.runtime.southbound.refuses_overrides()
        return amend(self._base, list(book.values()), self.runtime.config.schemes, refusal)

    def _note_suspensions(self, errors: Mapping[int, EdgesteerError]) -> None:
        before, self.suspended = self.suspended, {n: str(error) for n, error in errors.items()}
        for number in sorted(before.keys() ^ errors.keys()):
            summary, verb = self.book[number].order.summary(), "resumed"
            if number in errors:
                verb = "suspended"
                message = f"override {number} ({summary}) is suspended: {errors[number]}"
                self.runtime.events.warn("override-suspended", message)
            else:
                message = f"override {number} ({summary}) is in force again"
                self.runtime.events.info("override-resumed", message)
            # At a start, what the switches hold stays unless it breaks an override.
            loop = self.runtime.loop
            ticket = loop.replan(f"override {number} {verb}", forced=loop.turn is not None)
            self._ticket = self._tickets[number] = ticket

    def _announce(self, override: Override, verb: str) -> None:
        order = override.order
        message = f"override {override.id} {verb}: {order.summary()} ({order.reason})"
        self.runtime.events.info(f"override-{verb}", message)

    def _due(self) -> list[int]:
        now = time.time()
        return [n for n, each in self.book.items() if each.expires and each.expires <= now]

    def _expire(self, due: list[int]) -> None:
        for number in due:
            if not isinstance(self.book[number].order, kinds.Reoptimise):
                self._announce(self.book[number], "expired")
        self._enact(Change(delete=due), "expired")
        # If the records stay, the next start finds them expired too.
        with suppress(StorageError):
            state_of(self.runtime).write("overrides", [], due)

    def _watch_clock(self) -> None:
        while True:
            times = [each.expires - time.time() for each in self.book.values() if each.expires]
            self._changed.wait(max(min(*times, _CLOCK_CHECK), 0) if times else None)
            self._changed.clear()
            with self.lock:
                if due := self._due():
                    self._expire(due)


def _facts(intent: Intent) -> object:
    return intent.network, intent.scheme, intent.settings


def _versions(book: Book) -> frozenset[tuple[int, int]]:
    """What tells one set of overrides from another, as far as the plan goes."""
    lasting = (each for each in book.values() if not isinstance(each.order, kinds.Reoptimise))
    return frozenset((each.id, each.version) for each in lasting)
