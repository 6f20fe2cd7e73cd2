"""The OpenAPI document, generated from the endpoints and their models."""

import re
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from pydantic import BaseModel, Field
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from rest_api.endpoints import JSON, Endpoint, Model

PROBLEM = "application/problem+json"
_Schemas = Mapping[tuple[Any, JsonSchemaMode], Any]


class Problem(Model):
    """An error, as RFC 9457 describes it."""

    type: str
    title: str
    status: int
    detail: str = Field(description="The cause, for people to read.")


def openapi_document(endpoints: Sequence[Endpoint], version: str, secured: bool) -> dict[str, Any]:
    listed = [endpoint for endpoint in endpoints if endpoint.documented]
    used: list[tuple[type[BaseModel] | None, JsonSchemaMode]] = [(Problem, "serialization")]
    for endpoint in listed:
        used.append((endpoint.body, "validation"))
        answers = endpoint.response, *endpoint.other_responses.values()
        used += [(model, "serialization") for model in answers]
    schemas, shared = models_json_schema(
        [(model, mode) for model, mode in dict.fromkeys(used) if model],
        ref_template="#/components/schemas/{model}",
    )
    paths: dict[str, dict[str, Any]] = {}
    for endpoint in listed:
        operation = _operation(endpoint, schemas)
        if secured and not endpoint.public:
            operation["security"] = [{"token": []}]
        paths.setdefault(endpoint.path, {})[endpoint.method.lower()] = operation
    components = {"schemas": shared["$defs"]}
    if secured:
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "Edgesteer",
            "version": version,
            "description": "Rates are bit/s, times are seconds, and utilisations are fractions.",
        },
        "paths": paths,
        "components": components,
    }


def _operation(endpoint: Endpoint, schemas: _Schemas) -> dict[str, Any]:
    words = re.findall(r"[a-z0-9]+", endpoint.path.removeprefix("/v1"))
    operation = {
        "operationId": "_".join([endpoint.method.lower(), *words]),
        "summary": endpoint.summary,
        "tags": words[:1],
        "parameters": _parameters(endpoint),
        "responses": _responses(endpoint, schemas),
    }
    if endpoint.body is None:
        return operation
    content = {JSON: {"schema": schemas[endpoint.body, "validation"]}}
    return {**operation, "requestBody": {"required": True, "content": content}}


def _parameters(endpoint: Endpoint) -> list[dict[str, Any]]:
    parameters: list[dict[str, Any]] = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
        for name in re.findall(r"{(\w+)}", endpoint.path)
    ]
    query = endpoint.query.model_json_schema() if endpoint.query else {"properties": {}}
    for name, schema in query["properties"].items():
        # A query string has no null, so an optional parameter's schema must not offer it.
        for option in schema.pop("anyOf", [])[:1]:
            schema = {key: value for key, value in (schema | option).items() if value is not None}
        required = name in query.get("required", ())
        parameters.append({"name": name, "in": "query", "required": required, "schema": schema})
    if endpoint.conditional:
        description = "An ETag. The call is refused with 412 if it is no longer the current one."
        schema = {"type": "string"}
        parameters.append(
            {"name": "If-Match", "in": "header", "description": description, "schema": schema}
        )
    return parameters


def _responses(endpoint: Endpoint, schemas: _Schemas) -> dict[str, Any]:
    responses: dict[str, Any] = {}
    for status, model in {endpoint.status: endpoint.response, **endpoint.other_responses}.items():
        response = responses[str(status)] = {"description": HTTPStatus(status).phrase}
        if status != HTTPStatus.NO_CONTENT:
            media = {"schema": schemas[model, "serialization"]} if model else {}
            others: dict[str, Any] = {name: {} for name in endpoint.other_media_types}
            responses[str(status)] = {**response, "content": {endpoint.media_type: media, **others}}
    content = {PROBLEM: {"schema": schemas[Problem, "serialization"]}}
    return {
        **responses,
        "4XX": {"description": "The request is refused, and nothing changes", "content": content},
        "5XX": {"description": "The controller cannot do this now", "content": content},
    }
