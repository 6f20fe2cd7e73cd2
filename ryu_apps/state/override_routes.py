"""The `/v1/overrides` routes."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from zlib import crc32

from rest_api.endpoints import ApiError, Call, Endpoint, Reply
from rest_api.paging import PageQuery
from rest_api.routes import overrides as models
from ryu_apps.platform.framework import hub
from ryu_apps.state.database import StorageError
from ryu_apps.state.overrides import Change, Overrides
from te_core.control.overrides.admission import ConflictError
from te_core.control.overrides.requests import Override, SwitchScheme
from te_core.errors import SolverError, UnsafePlanError

_ALL, _ONE = "/v1/overrides", "/v1/overrides/{id}"
_POLL = 0.02


class OverrideRoutes:
    def __init__(self, overrides: Overrides) -> None:
        self._overrides = overrides

    def endpoints(self) -> list[Endpoint]:
        change: dict[str, Any] = {"query": models.ChangeQuery, "conditional": True}
        write = {**change, "body": models.OverrideRequest}
        state, removal = models.OverrideState, models.RemovalOrPreview
        return [
            Endpoint("GET", _ALL, "List the overrides", self._list, models.OverrideList, PageQuery),
            Endpoint(
                "POST",
                _ALL,
                "Add an override, or preview it",
                self._add,
                state,
                status=201,
                other_responses={200: models.Preview},
                **write,
            ),
            Endpoint("DELETE", _ALL, "Delete every override", self._clear, removal, **change),
            Endpoint("GET", _ONE, "One override's state", self._show, state, models.WaitQuery),
            Endpoint(
                "PUT", _ONE, "Replace an override", self._replace, models.StateOrPreview, **write
            ),
            Endpoint("DELETE", _ONE, "Delete an override", self._delete, removal, **change),
        ]

    def _list(self, call: Call) -> Reply:
        book = list(self._overrides.book.values())
        listed = [self._document(each) for each in book[call.query.window]]
        page = call.query.page(len(book), overrides=listed, confirmed=self._overrides.confirmed())
        return Reply(page, headers={"ETag": self._list_etag()})

    def _show(self, call: Call) -> Reply:
        return self._settled(self._find(call), call)

    def _add(self, call: Call) -> Reply:
        def plan() -> Change:
            call.require_match(self._list_etag())
            return Change([self._overrides.draft(call.body.root)])

        return self._change(call, plan)

    def _replace(self, call: Call) -> Reply:
        def plan() -> Change:
            call.require_match(_etag(replaced := self._find(call)))
            return Change([self._overrides.draft(call.body.root, replaced)])

        return self._change(call, plan)

    def _delete(self, call: Call) -> Reply:
        def plan() -> Change:
            call.require_match(_etag(override := self._find(call)))
            return Change(delete=[override.id])

        return self._change(call, plan)

    def _clear(self, call: Call) -> Reply:
        def plan() -> Change:
            call.require_match(self._list_etag())
            return Change(delete=list(self._overrides.book))

        return self._change(call, plan)

    def _change(self, call: Call, plan: Callable[[], Change]) -> Reply:
        overrides = self._overrides
        with _refusals():
            if call.query.dry_run:
                return self._preview(plan())
            if call.body and isinstance(call.body.root, SwitchScheme):
                # Some settings fail only once the scheme meets the network. The trial takes as
                # long as a solve, so it comes before the lock.
                overrides.previews.decide(overrides.outcome(plan()).intent, forced=True)
            with overrides.lock:
                change = plan()
                if change.put or change.delete:
                    overrides.commit(change)
        for override in change.put:
            return self._settled(override, call)
        _wait(overrides.confirmed, call.query.wait)
        return Reply({"removed": list(change.delete), "confirmed": overrides.confirmed()})

    def _preview(self, change: Change) -> Reply:
        overrides, etag = self._overrides, self._list_etag()
        intent, suspended = overrides.outcome(change)
        suspends = [
            {"id": number, "problem": str(error)}
            for number, error in suspended.items()
            if number not in overrides.suspended
        ]
        preview = overrides.previews.preview(intent, overrides.forces(change))
        return Reply({**preview, "suspends": suspends}, 200, {"ETag": etag})

    def _settled(self, override: Override, call: Call) -> Reply:
        _wait(lambda: self._overrides.state(override.id) != "pending", call.query.wait)
        # It may have been replaced meanwhile.
        override = self._overrides.book.get(override.id, override)
        document = self._document(override)
        return Reply(document, headers={"ETag": _etag(override), "Location": document["url"]})

    def _document(self, override: Override) -> dict[str, Any]:
        order, state = override.order, self._overrides.state(override.id)
        problem = self._overrides.suspended.get(override.id)
        return {
            "id": override.id,
            "url": f"{_ALL}/{override.id}",
            "kind": order.kind,
            "summary": order.summary(),
            "reason": order.reason,
            "request": order,
            "created": override.created,
            "expires": override.expires,
            "state": state,
            "problem": self._hindrance() if state == "pending" else problem,
        }

    def _hindrance(self) -> str | None:
        runtime = self._overrides.runtime
        updater, names = runtime.updater, runtime.network.names
        stopped = (f"{names[node]}: {problem}" for node, problem in updater.problems.items())
        away = (f"{names[node]} is not connected" for node in updater.missing_since)
        return runtime.loop.problem or next(stopped, None) or next(away, None)

    def _find(self, call: Call) -> Override:
        for override in self._overrides.book.values():
            if str(override.id) == call.path["id"]:
                return override
        raise ApiError(404, f"there is no override {call.path['id']}")

    def _list_etag(self) -> str:
        etags = " ".join(map(_etag, self._overrides.book.values()))
        return f'"list-{crc32(etags.encode()):08x}"'


def _etag(override: Override) -> str:
    return f'"{override.id}.{override.version}"'


def _wait(condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        hub.sleep(_POLL)


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except (ConflictError, UnsafePlanError, SolverError) as error:
        raise ApiError(409, str(error)) from None
    except StorageError as error:
        raise ApiError(507, f"{error}; nothing has changed") from None
