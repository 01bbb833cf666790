"""The body of POST /v1/recommendations."""

import codecs
import re
from typing import Annotated, Any, Literal, get_args, get_origin

import msgspec
from msgspec import Meta

from producers._model.wording import listed, quoted, suggestion
from streamer._declarations import Declared, declared
from streamer._recovery.request import ServiceRequest
from streamer._service.errors import ApiError


def _json_type(field: Declared) -> Any:
    kind, notes = field.plain_type, [Meta(description=field.about.help), *field.constraints]
    if get_origin(kind) is Literal:  # The request's own check also names the nearest choice.
        kind, notes = str, [*notes, Meta(extra_json_schema={"enum": list(get_args(kind))})]
    return Annotated[kind, *notes] | None


RequestBody = msgspec.defstruct(
    "RequestBody",
    [(field.name, _json_type(field), None) for field in declared(ServiceRequest)],
    namespace={"__doc__": "What to leave out, and under which limits. A null field counts as absent."},
    forbid_unknown_fields=True,
)
_decode = msgspec.json.Decoder(RequestBody).decode
_EXPECTED = {field.name: field.about.expected for field in declared(ServiceRequest)}


def read_request(body: bytes) -> ServiceRequest:
    """No body at all asks for the defaults."""
    try:
        fields = msgspec.structs.asdict(_decode(body.removeprefix(codecs.BOM_UTF8) or b"{}"))
    except msgspec.ValidationError as error:
        raise _explain(str(error)) from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise ApiError(400, f"The body is not JSON in UTF-8: {error}.", field="body") from None
    return ServiceRequest(**{name: value for name, value in fields.items() if value is not None})


def _explain(message: str) -> ApiError:
    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", message, re.DOTALL):
        name = unknown[1][:80]
        hint = suggestion(name, _EXPECTED) or f" The fields are {listed(_EXPECTED)}."
        return ApiError(422, f"{quoted(name)} is not a field of this request.{hint}", field=name)
    if placed := re.fullmatch(r"(.*) - at `\$\.((\w+).*)`", message):
        cause, place, field = placed.groups()
        return ApiError(422, f"{place}: {cause}. {field} must be {_EXPECTED[field]}.", field=field)
    return ApiError(422, f'The body must be an object, such as {{"remove": ["a"]}}. {message}.', field="body")
