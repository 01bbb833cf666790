"""One Avro schema, made ready to read messages. Each is read by the schema that it was written with."""

from collections.abc import Callable, Iterator, Sequence
from io import BytesIO
from typing import Any

import fastavro
from fastavro import _read_py

from streamer._formats.messages import connect_types
from streamer._formats.messages.connect_types import DECIMAL, Convert
from streamer._model.rejections import Invalid, too_large
from streamer._model.wording import printable

_MOST_NESTED_BYTES = 2**20
"""In a list of records, one byte can become a dict of some 200."""


class AvroSchema:
    def __init__(self, schema: Any, references: Sequence[Any] = ()) -> None:
        """Each of `references` comes after those that it names. Raises whatever fastavro does."""
        _leave_logical_types_to_us([*references, schema])
        self._named: dict[str, Any] = {}
        for part in *references, schema:
            self._schema = fastavro.parse_schema(part, self._named, _ignore_default_error=True)
        self._open: set[str] = set()
        self._known: dict[str, Convert | None] = {}
        self._is_recursive = self._is_nested = False
        self.convert = self._converter(self._schema)
        # The compiled reader would overflow the stack on a deep message, and end the process.
        self._read: Callable[..., Any] = (_read_py if self._is_recursive else fastavro).schemaless_reader

    def read(self, data: bytes, start: int) -> Any:
        """Raises `Invalid`."""
        if (self._is_nested or self._is_recursive) and len(data) > _MOST_NESTED_BYTES:
            raise too_large(None, "the message, with nested lists,", len(data), "bytes", _MOST_NESTED_BYTES)
        source = BytesIO(data)
        source.seek(start)
        try:
            value = self._read(source, self._schema)
        except RecursionError:
            raise Invalid("too_large", None, "the message is nested too deeply") from None
        except Exception as error:  # fastavro has no class of its own for damaged data.
            cause = printable(str(error)[:100]) or "it is cut short"
            raise Invalid("malformed", None, f"not valid Avro for its schema: {cause}") from None
        if source.tell() != len(data):
            raise Invalid("malformed", None, "not valid Avro for its schema: more bytes follow the value")
        return value

    def _converter(self, schema: Any) -> Convert | None:
        """Also note what in the schema could let a small message take much memory."""
        if isinstance(schema, list):
            branches = [self._converter(branch) for branch in schema if branch != "null"]
            return branches[0] if len(branches) == 1 else None
        if isinstance(schema, str):
            self._is_recursive |= schema in self._open
            is_new = schema in self._named and schema not in self._open and schema not in self._known
            return self._converter(self._named[schema]) if is_new else self._known.get(schema)
        logical = connect_types.of_logical_type(schema.get("connect.name"), _parameters(schema))
        match schema["type"]:
            case "record":
                self._open.add(name := schema["name"])
                fields = {field["name"]: self._converter(field["type"]) for field in schema["fields"]}
                self._open.remove(name)
                self._known[name] = logical or connect_types.of_struct(fields)
                return self._known[name]
            case "array":
                item = self._item(schema["items"])
                if self._takes_no_bytes(schema["items"], set()):
                    raise ValueError("an array's items take no bytes, so nothing bounds their number")
                if "connect.internal.type" in self._resolved(schema["items"]):
                    return _map_entries(item)
                return logical or connect_types.of_array(item)
            case "map":
                item = self._item(schema["values"])
                return item and connect_types.of_map(item)
        return logical

    def _item(self, schema: Any) -> Convert | None:
        for branch in schema if isinstance(schema, list) else [schema]:
            self._is_nested |= self._resolved(branch).get("type") in ("record", "array", "map")
        return self._converter(schema)

    def _resolved(self, schema: Any) -> dict[str, Any]:
        if isinstance(schema, str):
            return self._named.get(schema, {"type": schema})  # type: ignore[no-any-return]
        return schema if isinstance(schema, dict) else {}

    def _takes_no_bytes(self, schema: Any, met: set[str]) -> bool:
        schema = self._resolved(schema)
        if schema.get("type") != "record":
            return schema.get("type") == "null" or (schema.get("type"), schema.get("size")) == ("fixed", 0)
        if schema["name"] in met:
            return True
        met.add(schema["name"])
        return all(self._takes_no_bytes(field["type"], met) for field in schema["fields"])


def _leave_logical_types_to_us(schemas: list[Any]) -> None:
    """fastavro's Decimal is slow to make, and it fails on PostgreSQL's `infinity` and MySQL's 25:30:00.

    In a union of several types, only fastavro knows which it read.
    """
    types = [found for schema in schemas for found in _types_in(schema)]
    if any(isinstance(union, list) and len(union) - ("null" in union) > 1 for union in types):
        return
    for schema in types:
        if isinstance(schema, dict) and (schema["type"], schema.get("logicalType")) == ("bytes", "decimal"):
            del schema["logicalType"]
            schema["connect.name"], schema["connect.parameters"] = DECIMAL, {"scale": schema.get("scale", 0)}
        elif isinstance(schema, dict) and str(schema.get("logicalType")) in connect_types.AVRO_TIMES:
            schema["connect.name"] = schema.pop("logicalType")


def _types_in(schema: Any) -> Iterator[Any]:
    yield schema
    if isinstance(schema, dict):
        fields = [field["type"] for field in schema.get("fields", ())]
        schema = [*fields, *(schema[part] for part in ("items", "values") if part in schema)]
    for inner in schema if isinstance(schema, list) else ():
        yield from _types_in(inner)


def _parameters(schema: dict[str, Any]) -> Any:
    return schema.get("connect.parameters") or {"scale": schema.get("scale", 0)}


def _map_entries(item: Convert | None) -> Convert:
    """Avro's maps have text as keys, so Connect writes any other map as a list of records."""
    return lambda entries: {
        entry["key"]: entry["value"] for entry in (map(item, entries) if item else entries)
    }
