"""How a route is declared. The same models validate requests and describe the API."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

JSON = "application/json"
#: The fields of a response model.
Document = Mapping[str, Any]


class Model(BaseModel):
    """Base of every request and response body."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, populate_by_name=True)


class ApiError(Exception):
    """Answers the request with this status. An `InputError` answers it with 422."""

    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail
        self.headers = headers or {}


@dataclass(frozen=True)
class Call:
    """A request that has passed validation. `query` and `body` are of the endpoint's models."""

    path: Mapping[str, str] = field(default_factory=dict)
    query: Any = None
    body: Any = None
    headers: Mapping[str, str] = field(default_factory=dict)

    def require_match(self, etag: str) -> None:
        """Refuse to go on if the caller's `If-Match` names another version than `etag`."""
        wanted = {tag.strip() for tag in self.headers.get("If-Match", "*").split(",")}
        if wanted.isdisjoint({"*", etag}):
            raise ApiError(412, f"this has changed since you read it: its ETag is now {etag}")


@dataclass(frozen=True)
class Reply:
    """A handler's answer, when it needs to set the status, headers or media type too.

    With a `media_type`, the body is text, bytes, or an iterator of text to send as it comes.
    """

    body: Any
    status: int | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    media_type: str | None = None


@dataclass(frozen=True)
class Endpoint:
    """The handler returns a `response` model, a dictionary that fits it, or a `Reply`.

    With a `media_type` other than JSON it returns text or bytes, and with status 204 nothing.
    """

    method: Literal["GET", "POST", "PUT", "DELETE"]
    path: str
    summary: str
    handler: Callable[[Call], Any]
    response: type[BaseModel] | None = None
    query: type[BaseModel] | None = None
    body: type[BaseModel] | None = None
    status: int = 200
    media_type: str = JSON
    #: The models of a `Reply` with another status.
    other_responses: Mapping[int, type[BaseModel]] = field(default_factory=dict)
    #: Media types that the handler gives instead, if `Accept` asks for them.
    other_media_types: tuple[str, ...] = ()
    #: Whether the handler honours `If-Match`.
    conditional: bool = False
    #: Whether it is answered without a token, and whether the OpenAPI document lists it.
    public: bool = False
    documented: bool = True


def get(
    path: str,
    summary: str,
    answer: Callable[..., Any],
    response: type[BaseModel] | None = None,
    query: type[BaseModel] | None = None,
    **options: Any,
) -> Endpoint:
    """A GET route. `answer` is called with the query if the route has one, or with nothing."""

    def handler(call: Call) -> Any:
        return answer(call.query) if query else answer()

    return Endpoint("GET", path, summary, handler, response, query, **options)
