"""A key's or a value's bytes as a document: bare JSON, JSON in Connect's wrapper, or Confluent's framing."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import msgspec

from streamer._formats.messages import connect_types
from streamer._formats.messages.connect_types import MISFITS, Convert
from streamer._formats.messages.json_values import parse_value
from streamer._model.limits import MAX_MESSAGE_BYTES
from streamer._model.rejections import Invalid, too_large
from streamer._model.wording import printable

if TYPE_CHECKING:
    from streamer._formats.messages.registry import Registry

Headers = Sequence[tuple[str, bytes | None]]
Document = tuple[Any, Convert | None, bool]
"""The plain value, what converts its logical types, and whether a schema vouches for its types."""

_FRAME_BYTES = {0: 5, 1: 17}
_LARGEST_SCHEMA_BYTES = 2**20
_PRINTED_STRUCT = re.compile(r"Struct\{(\w+=.*)\}", re.S)


class _Wrapper(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    schema: msgspec.Raw
    payload: msgspec.Raw


_unwrap = msgspec.json.Decoder(_Wrapper).decode


def is_framed(data: bytes) -> bool:
    return data[:1] == b"\0" and len(data) >= _FRAME_BYTES[0]


class Documents:
    """Its methods raise `Invalid`, or `RegistryUnavailable`."""

    def __init__(self, registry: "Registry | None") -> None:
        self._registry = registry

    def value(self, data: bytes, headers: Headers) -> Document:
        if len(data) > MAX_MESSAGE_BYTES:
            raise too_large(None, "the message", len(data), "bytes", MAX_MESSAGE_BYTES)
        if self._registry:
            return self._framed(data, headers, "value") or _json(data)
        if data[:1] != b"{" and is_framed(data):
            detail = "it is in Confluent's framing. Pass --message-format avro and --schema-registry URL"
            raise Invalid("malformed", None, detail)
        return _json(data)

    def key(self, data: bytes, headers: Headers) -> Any:
        """Return text, a number or a struct's fields. Keys need not be written as the values are."""
        is_integer = len(data) in (4, 8) and data[0] in (0, 0xFF)
        try:
            if document := self._framed(data, headers, "key"):
                return typed(*document[:2])
        except Invalid:
            if not is_integer:
                raise
        if data[:1] in (b"{", b'"'):
            with suppress(Invalid):
                return typed(*_json(data)[:2])
        if not is_integer and is_framed(data):
            raise Invalid("bad_id", "id", "the key is in Confluent's framing. Pass --schema-registry URL")
        with suppress(UnicodeDecodeError):
            if not is_integer and ((text := data.decode()).isprintable() or len(data) not in (4, 8)):
                return _printed_struct(text) or text
        if len(data) in (4, 8):  # Kafka's IntegerSerializer and LongSerializer write these.
            return int.from_bytes(data, signed=True)
        raise Invalid("bad_id", "id", "the key is not UTF-8 text")

    def _framed(self, data: bytes, headers: Headers, part: str) -> Document | None:
        if self._registry is None:
            return None
        in_header = dict(headers).get(f"__{part}_schema_id") if headers else None
        frame = in_header or data
        if not frame or len(frame) < (size := _FRAME_BYTES.get(frame[0], 0)) or not size:
            return None
        schema, start = self._registry.schema(frame[:size], part), 0 if in_header else size
        return _json(data[start:]) if schema is None else (schema.read(data, start), schema.convert, True)


def typed(value: Any, convert: Convert | None) -> Any:
    try:
        return value if convert is None or value is None else convert(value)
    except MISFITS as error:
        detail = f"a value does not fit its schema: {printable(str(error)[:100])}"
        raise Invalid("malformed", None, detail) from None


def _json(data: bytes) -> Document:
    # The schema is most of a wrapped message, and is parsed only the first time that it comes.
    if not data.startswith(b'{"schema"'):
        value = parse_value(data)
        if type(value) is not dict or "payload" not in value or "schema" not in value:
            return value, None, False
    try:
        wrapper = _unwrap(data)
    except (ValueError, RecursionError):
        return parse_value(data), None, False
    schema, payload = bytes(wrapper.schema), parse_value(bytes(wrapper.payload))
    if len(schema) > _LARGEST_SCHEMA_BYTES:
        raise too_large(None, "the schema", len(schema), "bytes", _LARGEST_SCHEMA_BYTES)
    return (payload, None, False) if schema == b"null" else (payload, _converter(schema), True)


@lru_cache(maxsize=64)
def _converter(schema: bytes) -> Convert | None:
    try:
        return connect_types.of_json_schema(parse_value(schema))
    except (*MISFITS, RecursionError):
        raise Invalid("malformed", None, '"schema" is not a schema of Kafka Connect') from None


def _printed_struct(text: str) -> dict[str, str] | None:
    """Connect's StringConverter writes a struct as Struct{name=value,other=value}."""
    found = _PRINTED_STRUCT.fullmatch(text)
    return found and dict(field.split("=", 1) for field in re.split(r",(?=\w+=)", found[1]))
