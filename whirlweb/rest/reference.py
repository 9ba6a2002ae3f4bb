"""The schema, and the reference page that is drawn from it. The page needs no script."""

import json
from collections import defaultdict
from functools import cache
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from whirlweb.common.addresses import public_url
from whirlweb.rest.root import api

Json = dict[str, Any]


@cache
def _schema() -> Json:
    return json.loads(JsonResponse(api.get_openapi_schema()).content)


@require_safe
def schema(request: HttpRequest) -> HttpResponse:
    return JsonResponse(_schema())


@require_safe
def page(request: HttpRequest) -> HttpResponse:
    sections = defaultdict(list)
    for path, operations in _schema()["paths"].items():
        for method, operation in operations.items():
            sections[operation["tags"][0]].append(_operation(method, path, operation))
    context = {"sections": dict(sections), "server": public_url(request, "/").rstrip("/")}
    return render(request, "rest/reference.html", context)


def _operation(method: str, path: str, operation: Json) -> Json:
    query = [each for each in operation.get("parameters", ()) if each["in"] == "query"]
    tables = {"In the query": _fields({"properties": {each["name"]: each["schema"] for each in query}})}
    for media, body in operation.get("requestBody", {}).get("content", {}).items():
        tables[f"In the body, as {media}"] = _fields(body["schema"])
    status, answer = min(operation["responses"].items())
    for body in answer.get("content", {}).values():
        tables[f"In the answer ({status})"] = _fields(body["schema"], is_answer=True)
    shown = {title: fields for title, fields in tables.items() if fields}
    return operation | {"method": method.upper(), "path": path, "tables": shown}


def _fields(schema: Json, prefix: str = "", *, is_answer: bool = False) -> list[Json]:
    """A row for each key, and below it for each key of an object in it."""
    schema, rows = _resolved(schema), []
    for name, field in schema.get("properties", {}).items():
        default = field.get("default")
        rows.append(
            {
                "name": prefix + name,
                "type": _type(field),
                "required": not is_answer and name in schema.get("required", ()),
                "default": "" if default in (None, "") or isinstance(default, dict) else json.dumps(default),
                "description": field.get("description", ""),
            }
        )
        for option in field.get("anyOf", [field]):
            inner, joint = (option["items"], "[].") if "items" in option else (option, ".")
            rows += _fields(inner, prefix + name + joint, is_answer=is_answer)
    return rows


def _type(schema: Json) -> str:
    schema = _resolved(schema)
    if "anyOf" in schema:
        return " or ".join(map(_type, schema["anyOf"]))
    if "enum" in schema:
        return " or ".join(map(json.dumps, schema["enum"]))
    return str(schema.get("format") or schema.get("type", "anything"))


def _resolved(schema: Json) -> Json:
    schema = schema.get("allOf", [schema])[0]
    name = schema.get("$ref", "").rpartition("/")[2]
    return _schema()["components"]["schemas"][name] if name else schema
