"""The body of POST /v1/recommendations: taking it in within the limits, and reading it."""

import codecs
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any, Literal, get_args, get_origin

import msgspec
from msgspec import UNSET, Meta, Raw
from starlette.requests import ClientDisconnect, Request

from streamer._model.declarations import Declared, declared
from streamer._model.request import MAX_INCLUDED, MAX_REMOVALS, ServiceRequest
from streamer._model.wording import listed, quoted, suggestion
from streamer._service.errors import RETRY_SOON, ApiError
from streamer._service.json_lengths import is_longer_than
from streamer._service.limits import MAX_BODY_BYTES, MAX_BYTES_IN_FLIGHT, SMALL_BODY_BYTES


class Intake:
    """Counts the bytes of the bodies that are being received or answered. Use it from the event loop."""

    def __init__(self) -> None:
        self.in_flight = 0
        self.refused = 0

    @asynccontextmanager
    async def body_of(self, request: Request) -> AsyncIterator[bytearray]:
        """Only bytes that have come count, so that a client cannot hold room with a stated length alone."""
        stated, body = int(request.headers.get("content-length", 0)), bytearray()
        self._check(stated, stated)
        try:
            async for chunk in request.stream():
                if chunk:
                    self._check(len(body) + len(chunk), len(chunk))
                    self.in_flight += len(chunk)
                    body += chunk
            yield body
        except ClientDisconnect:
            raise ApiError(400, "The connection closed before the body's end.", field="body") from None
        finally:
            self.in_flight -= len(body)

    def _check(self, size: int, more: int) -> None:
        if size > MAX_BODY_BYTES:
            raise ApiError(413, f"The body is over the limit of {MAX_BODY_BYTES >> 20} MiB.", field="body")
        if size > SMALL_BODY_BYTES and self.in_flight + more > MAX_BYTES_IN_FLIGHT:
            self.refused += 1
            detail = f"Requests in flight would pass {MAX_BYTES_IN_FLIGHT >> 20} MiB. Try again shortly."
            raise ApiError(429, detail, field="body", headers=RETRY_SOON)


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
_split = msgspec.json.Decoder(
    msgspec.defstruct("Unread", [(name, Raw, UNSET) for name in _EXPECTED], forbid_unknown_fields=True)
).decode
_LONGEST = {"remove": MAX_REMOVALS, "include": MAX_INCLUDED, "previous": MAX_REMOVALS}
"""`previous` has a lower limit on its distinct ids, which is checked later."""


def read_request(body: bytes | bytearray) -> ServiceRequest:
    """No body at all asks for the defaults."""
    try:
        text = body.removeprefix(codecs.BOM_UTF8) or b"{}"
        fields = msgspec.structs.asdict(_decode(_counted(text)))
    except msgspec.ValidationError as error:
        raise _explain(str(error)) from None
    except RecursionError:
        raise ApiError(422, "The body is nested too deeply.", field="body") from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise ApiError(400, f"The body is not JSON in UTF-8: {error}.", field="body") from None
    return ServiceRequest(**{name: value for name, value in fields.items() if value is not None})


def _counted(text: bytes | bytearray) -> bytes | bytearray:
    """Refuse a list that is too long before it is built, which can take twenty times its bytes."""
    if text.count(b",") < min(_LONGEST.values()):
        return text
    unread = _split(text)
    for name, most in _LONGEST.items():
        if (value := getattr(unread, name)) is not UNSET and is_longer_than(memoryview(value), most):
            detail = f"{name}: it has over {most:,} entries. {name} must be {_EXPECTED[name]}."
            raise ApiError(422, detail, field=name)
    # Of a field that is given twice, only the value that was counted is left.
    return msgspec.json.encode(unread)


def _explain(message: str) -> ApiError:
    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", message, re.DOTALL):
        name = unknown[1][:80]
        hint = suggestion(name, _EXPECTED) or f" The fields are {listed(_EXPECTED)}."
        return ApiError(422, f"{quoted(name)} is not a field of this request.{hint}", field=name)
    if placed := re.fullmatch(r"(.*) - at `\$\.((\w+).*)`", message):
        cause, place, field = placed.groups()
        return ApiError(422, f"{place}: {cause}. {field} must be {_EXPECTED[field]}.", field=field)
    return ApiError(422, f'The body must be an object, such as {{"remove": ["a"]}}. {message}.', field="body")
