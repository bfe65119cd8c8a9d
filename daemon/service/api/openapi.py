"""The API's OpenAPI schema, made from its routes and their pydantic models."""

import re
from functools import cache
from http import HTTPStatus
from importlib.metadata import version
from typing import Any, Literal

from pydantic import TypeAdapter

from daemon.protocol import replies
from daemon.service.api.errors import STATUSES
from daemon.service.api.routes import ROUTES, Route

_MODE: Literal["validation"] = "validation"
_ABOUT = (
    "Lengths and delays are in slots, times are RFC 3339, and money is a decimal string. Every"
    " request is safe to repeat, so repeat one that gets 429, 503 or no answer."
)


@cache
def openapi() -> dict[str, Any]:
    shapes = {replies.Error, *(each for r in ROUTES for each in (r.body, *r.answers.values()))}
    found, shared = TypeAdapter.json_schemas(
        [(shape, _MODE, TypeAdapter(shape)) for shape in shapes if shape],
        ref_template="#/components/schemas/{model}",
    )
    schemas = {shape: schema for (shape, _), schema in found.items()}
    paths: dict[str, dict[str, object]] = {}
    for route in ROUTES:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schemas)
    return {
        "openapi": "3.1.0",
        "info": {"title": "slotprice", "version": version("slotprice"), "description": _ABOUT},
        "paths": paths,
        "security": [{"token": []}],
        "components": {
            "schemas": shared["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(route: Route, schemas: dict[Any, Any]) -> dict[str, object]:
    error = schemas[replies.Error]
    answers = dict.fromkeys(STATUSES.values(), error)
    for status, shape in route.answers.items():
        answers[status] = (
            {"anyOf": [schemas[shape], error]} if status in answers else schemas[shape]
        )
    operation: dict[str, object] = {
        "operationId": "_".join([route.method.lower(), *re.findall(r"\w+", route.path)[1:]]),
        "summary": route.summary,
        "tags": [route.roles[0]],
        "parameters": _parameters(route),
        "responses": {
            str(status): {"description": HTTPStatus(status).phrase, "content": _json(schema)}
            for status, schema in sorted(answers.items())
        },
    }
    if route.body:
        operation["requestBody"] = {"required": True, "content": _json(schemas[route.body])}
    return operation


def _parameters(route: Route) -> list[dict[str, object]]:
    query = route.query.model_json_schema() if route.query else {"properties": {}}
    in_path = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string", "minLength": 1}}
        for name in re.findall(r"{(\w+)}", route.path)
    ]
    return in_path + [
        {
            "name": name,
            "in": "query",
            "required": name in query.get("required", ()),
            # A query cannot say null: the parameter is left out.
            "schema": {
                k: v for k, v in (schema | schema.get("anyOf", [{}])[0]).items() if _kept(k, v)
            },
        }
        for name, schema in query["properties"].items()
    ]


def _kept(key: str, value: object) -> bool:
    return key != "anyOf" and value is not None


def _json(schema: object) -> dict[str, object]:
    return {"application/json": {"schema": schema}}
