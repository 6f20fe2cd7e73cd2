"""The `/v1/overrides` routes."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, Protocol
from zlib import crc32

from pydantic import Field, RootModel

from rest_api.endpoints import ApiError, Call, Document, Endpoint, Model, Reply
from rest_api.paging import Page, PageQuery
from rest_api.routes.network import LinkEnds
from te_core.control.overrides.admission import ConflictError
from te_core.control.overrides.requests import AnyRequest, Override, SwitchScheme
from te_core.control.overrides.store import Change, Store
from te_core.errors import SolverError, StorageError, UnsafePlanError

_ALL, _ONE = "/v1/overrides", "/v1/overrides/{id}"
_POLL = 0.02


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


class OverrideService(Protocol):
    """Whoever changes the store holds `lock` from the first look at it until `commit`."""

    store: Store
    lock: Any

    def confirmed(self) -> bool: ...
    def state(self, number: int) -> str: ...
    def problem(self, number: int) -> str | None: ...
    def admit(self, request: AnyRequest, replaced: Override | None = None) -> Override: ...
    def rehearse(self, change: Change) -> None: ...
    def preview(self, change: Change) -> Document: ...
    def commit(self, change: Change) -> None: ...


class Handlers:
    def __init__(self, overrides: OverrideService) -> None:
        self._overrides = overrides

    def endpoints(self) -> list[Endpoint]:
        change: dict[str, Any] = {"query": ChangeQuery, "conditional": True}
        write = {**change, "body": OverrideRequest}
        create = {**write, "status": 201, "other_responses": {200: Preview}}
        state, removal = OverrideState, RemovalOrPreview
        return [
            Endpoint("GET", _ALL, "List the overrides", self._list, OverrideList, PageQuery),
            Endpoint("POST", _ALL, "Add an override, or preview it", self._add, state, **create),
            Endpoint("DELETE", _ALL, "Delete every override", self._clear, removal, **change),
            Endpoint("GET", _ONE, "One override's state", self._show, state, WaitQuery),
            Endpoint("PUT", _ONE, "Replace an override", self._replace, StateOrPreview, **write),
            Endpoint("DELETE", _ONE, "Delete an override", self._delete, removal, **change),
        ]

    def _list(self, call: Call) -> Reply:
        store = list(self._overrides.store.values())
        listed = [self._document(each) for each in store[call.query.window]]
        page = call.query.page(len(store), overrides=listed, confirmed=self._overrides.confirmed())
        return Reply(page, headers={"ETag": self._list_etag()})

    def _show(self, call: Call) -> Reply:
        return self._settled(self._find(call), call)

    def _add(self, call: Call) -> Reply:
        def wanted() -> Change:
            call.require_match(self._list_etag())
            return Change([self._overrides.admit(call.body.root)])

        return self._change(call, wanted)

    def _replace(self, call: Call) -> Reply:
        def wanted() -> Change:
            call.require_match(_etag(replaced := self._find(call)))
            return Change([self._overrides.admit(call.body.root, replaced)])

        return self._change(call, wanted)

    def _delete(self, call: Call) -> Reply:
        def wanted() -> Change:
            call.require_match(_etag(override := self._find(call)))
            return Change(delete=[override.id])

        return self._change(call, wanted)

    def _clear(self, call: Call) -> Reply:
        def wanted() -> Change:
            call.require_match(self._list_etag())
            return Change(delete=list(self._overrides.store))

        return self._change(call, wanted)

    def _change(self, call: Call, wanted: Callable[[], Change]) -> Reply:
        overrides = self._overrides
        with _refusals():
            if call.query.dry_run:
                change, etag = wanted(), self._list_etag()
                return Reply(overrides.preview(change), 200, {"ETag": etag})
            if call.body and isinstance(call.body.root, SwitchScheme):
                # Some settings fail only when the scheme runs. The trial takes as long as a
                # solve, so it is made before taking the lock.
                overrides.rehearse(wanted())
            with overrides.lock:
                change = wanted()
                if change.put or change.delete:
                    overrides.commit(change)
        for override in change.put:
            return self._settled(override, call)
        _wait(overrides.confirmed, call.query.wait)
        return Reply({"removed": list(change.delete), "confirmed": overrides.confirmed()})

    def _settled(self, override: Override, call: Call) -> Reply:
        _wait(lambda: self._overrides.state(override.id) != "pending", call.query.wait)
        # It may have been replaced meanwhile.
        override = self._overrides.store.get(override.id, override)
        document = self._document(override)
        return Reply(document, headers={"ETag": _etag(override), "Location": document["url"]})

    def _document(self, override: Override) -> dict[str, Any]:
        request = override.request
        return {
            "id": override.id,
            "url": f"{_ALL}/{override.id}",
            "kind": request.kind,
            "summary": request.summary(),
            "reason": request.reason,
            "request": request,
            "created": override.created,
            "expires": override.expires,
            "state": self._overrides.state(override.id),
            "problem": self._overrides.problem(override.id),
        }

    def _find(self, call: Call) -> Override:
        for override in self._overrides.store.values():
            if str(override.id) == call.path["id"]:
                return override
        raise ApiError(404, f"there is no override {call.path['id']}")

    def _list_etag(self) -> str:
        etags = " ".join(map(_etag, self._overrides.store.values()))
        return f'"list-{crc32(etags.encode()):08x}"'


def _etag(override: Override) -> str:
    return f'"{override.id}.{override.version}"'


def _wait(condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(_POLL)


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except (ConflictError, UnsafePlanError, SolverError) as error:
        raise ApiError(409, str(error)) from None
    except StorageError as error:
        raise ApiError(507, f"{error}; nothing has changed") from None
