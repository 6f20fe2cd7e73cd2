"""The WSGI application."""

import json
import logging
from collections.abc import Callable, Iterable, Sequence
from http import HTTPStatus
from typing import Any

from pydantic import BaseModel, ValidationError
from routes import Mapper
from webob import Request, Response

from rest_api.endpoints import ApiError, Call, Endpoint
from te_core.errors import EdgesteerError, InputError


class Api:
    def __init__(self, endpoints: Sequence[Endpoint]) -> None:
        self._mapper = Mapper()
        self._by_path: dict[str, dict[str, Endpoint]] = {}
        for endpoint in endpoints:
            if endpoint.path not in self._by_path:
                self._mapper.connect(endpoint.path, endpoint.path)
            self._by_path.setdefault(endpoint.path, {})[endpoint.method] = endpoint

    def __call__(self, environ: dict[str, Any], start: Callable[..., Any]) -> Iterable[bytes]:
        try:
            response = self._answer(Request(environ))
        except ApiError as error:
            response = _problem(error.status, error.detail)
        except EdgesteerError as error:
            response = _problem(422 if isinstance(error, InputError) else 503, str(error))
        except Exception:
            logging.getLogger("edgesteer").exception("a request failed")
            response = _problem(500, "the controller's log has the cause")
        body: Iterable[bytes] = response(environ, start)
        return body

    def _answer(self, request: Request) -> Response:
        found = self._mapper.routematch(environ=request.environ)
        if found is None:
            raise ApiError(404, "there is no such route")
        arguments, route = found
        methods = self._by_path[route.name]
        if (endpoint := methods.get(request.method)) is None:
            raise ApiError(405, f"use {' or '.join(methods)}")
        try:
            query = endpoint.query and endpoint.query.model_validate(dict(request.GET))
            body = endpoint.body and endpoint.body.model_validate_json(request.body)
        except ValidationError as invalid:
            error = invalid.errors()[0]
            raise InputError(error["msg"], place=".".join(map(str, error["loc"]))) from None
        result = endpoint.handler(Call(arguments, query, body, request.headers))
        if endpoint.response is not None:
            model: BaseModel = endpoint.response.model_validate(result)
            result = model.model_dump_json(by_alias=True)
        if result is None:
            return Response(status=endpoint.status)
        return Response(result.encode(), endpoint.status, content_type=endpoint.media_type)


def _problem(status: int, detail: str) -> Response:
    problem = {"title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    return Response(json.dumps(problem).encode(), status, content_type="application/problem+json")
