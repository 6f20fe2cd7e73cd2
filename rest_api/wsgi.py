"""The WSGI application."""

import json
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from http import HTTPStatus
from typing import Any
from zlib import crc32

from pydantic import BaseModel, ValidationError
from routes import Mapper
from webob import Request, Response

from rest_api.endpoints import JSON, ApiError, Call, Endpoint, Reply
from rest_api.guard import Guard
from rest_api.openapi import PROBLEM, openapi_document
from te_core.errors import EdgesteerError, InputError, unknown

#: A server may put a function here. It is called once the whole request has arrived.
RECEIVED = "edgesteer.received"

_POLICY = (
    "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_ALWAYS = [
    ("Cache-Control", "no-cache"),
    ("Content-Security-Policy", _POLICY),
    ("X-Content-Type-Options", "nosniff"),
]


class Api:
    def __init__(
        self, endpoints: Sequence[Endpoint], guard: Guard | None = None, version: str = "unknown"
    ) -> None:
        self._guard = guard or Guard()
        self._version = version
        document = Endpoint(
            "GET", "/v1/openapi.json", "This document", lambda _: self._document, public=True
        )
        self._endpoints = [*endpoints, document]
        self._mapper = Mapper()
        self._by_path: dict[str, dict[str, Endpoint]] = {}
        for endpoint in self._endpoints:
            if endpoint.path not in self._by_path:
                self._mapper.connect(endpoint.path, endpoint.path)
            self._by_path.setdefault(endpoint.path, {})[endpoint.method] = endpoint

    def __call__(self, environ: dict[str, Any], start: Callable[..., Any]) -> Iterable[bytes]:
        try:
            response = self._answer(Request(environ))
        except ApiError as error:
            response = problem(error.status, error.detail, error.headers)
        except EdgesteerError as error:
            response = problem(422 if isinstance(error, InputError) else 503, str(error))
        except Exception:
            logging.getLogger("edgesteer").exception("a request failed")
            response = problem(500, "the controller's log has the cause")
        response.headerlist += [each for each in _ALWAYS if each[0] not in response.headers]
        body: Iterable[bytes] = response(environ, start)
        return body

    @cached_property
    def _document(self) -> str:
        return json.dumps(openapi_document(self._endpoints, self._version, self._guard.has_tokens))

    def _answer(self, request: Request) -> Response:
        self._guard.check_origin(request)
        endpoint, arguments = self._route(request)
        self._guard.check_token(request, endpoint)
        text = self._read_body(request, endpoint)
        request.environ.get(RECEIVED, lambda: None)()
        try:
            query = endpoint.query and endpoint.query.model_validate(_parameters(request))
        except ValidationError as invalid:
            raise _explained(invalid, endpoint.query) from None
        try:
            body = endpoint.body and endpoint.body.model_validate_json(text, strict=True)
        except ValidationError as invalid:
            raise _explained(invalid) from None
        result = endpoint.handler(Call(arguments, query, body, request.headers))
        return _render(request, endpoint, result if isinstance(result, Reply) else Reply(result))

    def _route(self, request: Request) -> tuple[Endpoint, Mapping[str, str]]:
        try:
            found = self._mapper.routematch(request.path_info, request.environ)
        except UnicodeError:
            found = None
        if found is None:
            raise ApiError(404, "there is no such route; /v1/openapi.json lists them")
        arguments, route = found
        methods = self._by_path[route.name]
        if (endpoint := methods.get("GET" if request.method == "HEAD" else request.method)) is None:
            raise ApiError(405, f"use {' or '.join(methods)}", {"Allow": ", ".join(methods)})
        return endpoint, arguments

    def _read_body(self, request: Request, endpoint: Endpoint) -> bytes:
        limit, length = self._guard.max_body, request.content_length or 0
        too_large = ApiError(413, f"a body may have at most {limit} bytes")
        if length > limit:
            raise too_large
        chunked = "chunked" in request.headers.get("Transfer-Encoding", "").lower()
        # Require JSON, which unlike a form a browser will not send from another origin.
        if (length or chunked or endpoint.body) and request.content_type.lower() != JSON:
            raise ApiError(415, f"send Content-Type: {JSON}")
        try:
            text: bytes = request.body_file_raw.read(limit + 1 if chunked else length)
        except (OSError, ValueError):
            raise ApiError(400, "the body did not arrive whole") from None
        if len(text) > limit:
            raise too_large
        return text


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    """An error as RFC 9457 describes it."""
    title = HTTPStatus(status).phrase
    body = json.dumps({"type": "about:blank", "title": title, "status": status, "detail": detail})
    return Response(body.encode(), status, [("Content-Type", PROBLEM), *(headers or {}).items()])


def _parameters(request: Request) -> dict[str, str]:
    try:
        given = request.GET
    except UnicodeError:
        raise ApiError(400, "the query is not UTF-8") from None
    for name in given:
        if len(given.getall(name)) > 1:
            raise InputError("this is given more than once", place=name)
    return dict(given)


def _explained(invalid: ValidationError, model: type[BaseModel] | None = None) -> Exception:
    error = invalid.errors()[0]
    place = ".".join(map(str, error["loc"]))
    if error["type"] == "json_invalid":
        return ApiError(400, error["msg"])
    if error["type"] == "extra_forbidden" and model is not None:
        return InputError(unknown("parameter", place, model.model_fields))
    if error["type"] == "union_tag_not_found":
        return InputError("Field required", place="kind")
    return InputError(error["msg"].removeprefix("Value error, "), place=place)


def _render(request: Request, endpoint: Endpoint, reply: Reply) -> Response:
    status, body = reply.status or endpoint.status, reply.body
    model = endpoint.other_responses.get(status, endpoint.response)
    if model is not None and reply.media_type is None:
        body = model.model_validate(body).model_dump_json(by_alias=True)
    headers = dict(reply.headers)
    if body is None:
        return Response(status=status, headerlist=list(headers.items()))
    media_type = reply.media_type or endpoint.media_type
    if media_type.startswith("text/") and "charset" not in media_type:
        media_type += "; charset=utf-8"
    content = [("Content-Type", media_type)]
    if not isinstance(body, str | bytes):
        chunks = (chunk.encode() for chunk in body)
        return Response(None, status, [*content, *headers.items()], app_iter=chunks)
    data = body.encode() if isinstance(body, str) else body
    if endpoint.method == "GET" and status == 200 and "ETag" not in headers:
        headers["ETag"] = f'"{len(data):x}-{crc32(data):08x}"'
        if headers["ETag"] in request.headers.get("If-None-Match", ""):
            return Response(status=304, headerlist=list(headers.items()))
    return Response(data, status, [*content, *headers.items()])
