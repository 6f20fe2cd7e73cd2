"""How a route is declared. The same models validate requests and describe the API."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict


class Model(BaseModel):
    """Base of every request and response body."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, populate_by_name=True)


class ApiError(Exception):
    """Answers the request with this status. An `InputError` answers it with 422."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail


@dataclass(frozen=True)
class Call:
    """A request that has passed validation. `query` and `body` are of the endpoint's models."""

    path: Mapping[str, str] = field(default_factory=dict)
    query: Any = None
    body: Any = None
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Endpoint:
    """The handler returns a `response` model or a dictionary that fits it.

    With a `media_type` other than JSON it returns text, and with status 204 nothing.
    """

    method: Literal["GET", "POST", "PUT", "DELETE"]
    path: str
    summary: str
    handler: Callable[[Call], Any]
    response: type[BaseModel] | None = None
    query: type[BaseModel] | None = None
    body: type[BaseModel] | None = None
    status: int = 200
    media_type: str = "application/json"
