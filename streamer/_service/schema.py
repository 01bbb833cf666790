"""The OpenAPI schema. Bodies are read and written by msgspec, so it describes them too."""

from typing import Any

import msgspec
from fastapi import FastAPI, Response

from streamer._service.errors import MEDIA_TYPE, ProblemDetails

_ERRORS = {
    400: "The body is not JSON.",
    401: "The service has a token, and the request does not carry it.",
    403: "The Host or the Origin is not this service's.",
    404: "No such snapshot or element is kept, or the id is empty.",
    408: "The request took too long to arrive.",
    409: "The service cannot do this: it is a read replica, or its topic or settings do not allow it.",
    413: "The body is too large.",
    422: "A field has a wrong type or value.",
    429: "Too many requests of this kind are running, or too many bytes are in flight.",
    503: "The service is starting or stopping, or the broker is down.",
    504: "The consumer did not catch up in time.",
    507: "The state folder cannot be written.",
}
_REFERENCE = "#/components/schemas/{name}"
_ID = {"anyOf": [{"type": "string"}, {"type": "integer"}]}
_ELEMENT = {
    "title": "Element",
    "description": "An element as producers send it, with either features or a vector.",
    "type": "object",
    "required": ["id"],
    "properties": {
        "id": _ID,
        "costs": {"type": ["object", "null"], "additionalProperties": {"type": ["number", "null"]}},
        "features": {
            "anyOf": [
                {"type": "array", "items": _ID},
                {"type": "object", "additionalProperties": {"type": "number"}},
                {"type": "null"},
            ]
        },
        "vector": {"type": ["array", "null"], "items": {"type": "number"}},
        "time": {"type": ["string", "number", "null"]},
        "meta": {},
    },
}
_components: dict[str, Any] = {}


def content(kind: object, media_type: str = "application/json") -> dict[str, Any]:
    (schema,), components = msgspec.json.schema_components([kind], ref_template=_REFERENCE)
    _components.update(components)
    return {"content": {media_type: {"schema": schema}}}


def documented(status: int, success: dict[str, Any], *errors: int, guarded: bool = True) -> dict[str, Any]:
    """Return the arguments with which a route states all of its responses."""
    problem = content(ProblemDetails, MEDIA_TYPE)
    statuses = sorted({*errors, *((401, 403, 503) if guarded else ())})
    return {
        "status_code": status,
        "response_class": Response,
        "responses": {status: success} | {s: {"description": _ERRORS[s], **problem} for s in statuses},
    }


def json_response(document: object, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(msgspec.json.encode(document), status, headers, "application/json")


def _for_generators(part: Any) -> Any:
    """Return a copy that means the same, and from which generators of clients make the right types.

    openapi-typescript takes a property with a default for required, and a bare object for an empty one.
    """
    if isinstance(part, list):
        return list(map(_for_generators, part))
    if not isinstance(part, dict):
        return part
    copy = {key: _for_generators(value) for key, value in part.items() if (key, value) != ("default", None)}
    is_bare = part.get("type") == "object" and "properties" not in part
    return {"additionalProperties": True} | copy if is_bare else copy


def complete_schema(app: FastAPI, needs_token: bool) -> None:
    """Add the types that the routes refer to, and the token. Call it once all routes are there."""
    schema = app.openapi()
    components = schema.setdefault("components", {})
    components["schemas"] = _for_generators(dict(sorted((_components | {"Element": _ELEMENT}).items())))
    listed, _ = components["schemas"]["RequestBody"]["properties"]["include"]["anyOf"]
    listed["items"] = {"anyOf": [*_ID["anyOf"], {"$ref": _REFERENCE.format(name="Element")}]}
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for path in schema["paths"].values():
        for operation in path.values():
            if needs_token and "401" in operation["responses"]:
                operation["security"] = [{"token": []}]
