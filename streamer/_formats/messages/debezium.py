"""What is particular to Debezium's change events."""

import hashlib
import json
import re
from base64 import b64encode
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple
from uuid import UUID

from streamer._formats.files.rows.nested import unwrapped
from streamer._formats.messages.connect_types import Convert, fields_of
from streamer._formats.messages.json_values import parse_value
from streamer._model.names import spelled_in
from streamer._model.rejections import Invalid
from streamer._model.wording import quoted

OLD_KEY_HEADER = "__debezium.oldkey"
"""A changed primary key is a delete and then a create, which has this header."""

_TEXT = "__debezium_unavailable_value"
_BYTES = _TEXT.encode()
_BASE64 = b64encode(_BYTES).decode()
_UUID = str(UUID(bytes=hashlib.md5(_BYTES, usedforsecurity=False).digest(), version=3))
# For each type of column, what stands for a large value that an update left as it was.
_PLACEHOLDERS: dict[type, tuple[object, ...]] = {
    str: (_TEXT, _BASE64, json.dumps({_TEXT: _TEXT}, separators=(",", ":"))),
    bytes: (_BYTES,),
    list: ([_TEXT], list(_BYTES), [_UUID], [_BYTES], [_BASE64]),
    dict: ({_TEXT: _TEXT},),
}
_LIKE_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{4})*[A-Za-z0-9+/]{2}(?:==|[A-Za-z0-9+/][A-Za-z0-9+/=])")
_LONGEST_DECIMAL_ID = 12
"""Eight bytes in base64. A longer text is more likely a binary id, which serves as it is."""
_SCHEMAS = "value.converter.schemas.enable=true"
NO_SCHEMA_WARNING = (
    "The change events have no schema. So a date is a count of days, a timestamp, a time or an interval a "
    f"count of microseconds or milliseconds, and a SET one text. If you use one, set the connector's "
    f"{_SCHEMAS}."
)

Order = tuple[int, int, int]


class Truncation(NamedTuple):
    """Where a table was last emptied. Debezium tells only one partition."""

    partition: int
    offset: int
    order: Order
    table: str = ""
    """Empty where the topic has only this table. Else the rows of the others stay."""
    others: tuple[tuple[int, int, Order, str], ...] = ()
    """The first four fields of each other table's last truncation."""

    @classmethod
    def of(
        cls, record: Any, event: dict[str, Any], topic: str | None, last: "Truncation | None"
    ) -> "Truncation":
        table = _table_of(event)
        if table and topic == _own_topic(event["source"]):
            table = ""
        cuts = [last[:4], *last.others] if last else []
        others = tuple(cut for cut in cuts if table and cut[3] != table)
        # If the order could fall, two truncations could make each other's partitions be read for ever.
        order = max([order_of(record, event), *(cut[2] for cut in cuts if cut not in others)])
        return cls(record.partition, record.offset, order, table, others)

    def ends(self, record: Any, event: dict[str, Any]) -> bool:
        """Say whether the event is a truncation that is known, or came before one of its table."""
        if any(Truncation(*other).ends(record, event) for other in self.others):
            return True
        if self.table and self.table != _table_of(event):
            return False
        if record.partition == self.partition:
            return bool(record.offset <= self.offset)
        order = order_of(record, event)
        return order < self.order or (order == self.order and event["op"] == "t")


def _table_of(event: dict[str, Any]) -> str:
    source = event.get("source")
    if type(source) is not dict or not source.get("table"):
        return ""
    return ".".join(str(source[part]) for part in ("db", "schema", "table") if source.get(part))


def _own_topic(source: dict[str, Any]) -> str:
    """Return the topic that a table's events go to when nothing routes them."""
    return f"{source.get('name')}.{source.get('schema') or source.get('db')}.{source['table']}"


def connector_of(event: dict[str, Any]) -> object:
    return source.get("connector") if type(source := event.get("source")) is dict else None


def row_in(event: dict[str, Any], side: str, convert: Convert | None) -> tuple[Any, Convert | None]:
    """Return "before" or "after", with its converter. MongoDB's documents come as Extended JSON text."""
    row = event.get(side)
    if type(row) is str and connector_of(event) == "mongodb":
        return unwrapped(parse_value(row.encode())), None
    if row is None and side == "after" and connector_of(event) == "mongodb":
        detail = (
            "the event has no whole document. Set the connector's capture.mode=change_streams_update_full"
        )
        raise Invalid("malformed", None, detail)
    return row, convert and fields_of(convert).get(side)


def plain_key(key: Any) -> Any:
    """The key of a MongoDB document has its `_id` as JSON text."""
    if type(key) is dict and len(key) == 1 and type(text := key.get("id")) is str and text[:1] in '{"':
        with suppress(Invalid):
            if type(value := unwrapped(parse_value(text.encode()))) in (str, int):
                return {"id": value}
    return key


def may_hide_values(event: dict[str, Any]) -> bool:
    """PostgreSQL leaves out a large value that did not change, unless it also sends the row as it was."""
    return event["op"] == "u" and not event.get("before") and connector_of(event) == "postgresql"


def has_placeholder(cell: object) -> bool:
    """Say whether a value's type surely has one. A `smallint[]`, a `real[]` or a vector comes as null."""
    if type(cell) is list:
        return all(type(entry) is str for entry in cell)
    return type(cell) is not dict and cell != _TEXT


def hidden_value_error(row: dict[str, Any], column: str) -> Invalid:
    row[column] = _TEXT  # A later update must not take this null for the row's value.
    detail = (
        f"{quoted(column)} is null in an update, which is also how Debezium sends a large array or vector "
        "that did not change. Run ALTER TABLE ... REPLICA IDENTITY FULL on the table"
    )
    return Invalid("bad_features", column, detail)


def check_without_schema(element: dict[str, Any], row: dict[str, Any], timed: Sequence[str]) -> None:
    """Refuse what looks encoded. `timed` are the costs whose names have a unit of time."""
    name, error = element["id"], None
    if name[-1:] == "=" and len(name) <= _LONGEST_DECIMAL_ID and _LIKE_BASE64.fullmatch(name):
        detail = (
            f"the id {quoted(name)} may be a decimal in base64, and no schema says so. Set the connector's "
        )
        error = Invalid("bad_id", "id", f"{detail}decimal.handling.mode=string, or {_SCHEMAS}")
    for cost in timed:
        if type(cell := row.get(spelled_in(row, cost) or "")) is int and cell >= 10**6 and not cell % 10**6:
            detail = (
                f"{quoted(cost)} is {cell}, which may be microseconds, and no schema gives its unit. Set "
                f"the connector's {_SCHEMAS}"
            )
            error = Invalid("bad_cost", f"costs.{cost}", detail)
            error.id = name
    if error:
        raise error


def is_event(document: dict[str, Any]) -> bool:
    """Tell an envelope from a row, which may well have a column named "op"."""
    if type(document.get("op")) is not str:
        return False
    if "after" in document or "before" in document:
        rows = document.get("after"), document.get("before")
        return rows == (None, None) or dict in map(type, (*rows, document.get("source")))
    return document["op"] in ("t", "m") and type(document.get("source")) is dict


def order_of(record: Any, event: dict[str, Any]) -> Order:
    """Order a table's events across partitions, by when the connector's one task handled them.

    The place in the database's log breaks ties. It cannot come first, since it starts anew after a restore.
    """
    times = (("ts_ns", 1), ("ts_us", 10**3), ("ts_ms", 10**6))
    handled = next((at * unit for name, unit in times if (at := _count(event, name, unit))), 0)
    return handled or record.timestamp * 10**6, _count(event.get("source"), "lsn"), record.timestamp


def _count(fields: Any, name: str, unit: int = 1) -> int:
    value = fields.get(name) if type(fields) is dict else None
    return value if type(value) is int and 0 < value * unit < 2**63 else 0


def unchanged_columns(row: dict[str, Any]) -> list[str]:
    return [name for name, cell in row.items() if cell in _PLACEHOLDERS.get(type(cell), ())]


def has_unchanged_value(column: Sequence[Any]) -> bool:
    return any(one in column for kind in set(map(type, column)) for one in _PLACEHOLDERS.get(kind, ()))


def unchanged_value_error(column: str) -> Invalid:
    detail = (
        f"{quoted(column)} is Debezium's placeholder for a large value that did not change, and the row's "
        "earlier version is not kept. Run ALTER TABLE ... REPLICA IDENTITY FULL on the table"
    )
    return Invalid("bad_features", column, detail)


def may_be_decimal(cell: object, from_connector: bool) -> bool:
    """Without its schema, a decimal is base64 of an unknown scale. Even "1234" and "USD5" are such texts.

    An application may well mean "1234", which as a decimal is negative, or the duration "PT5M".
    """
    if type(cell) is not str or not _LIKE_BASE64.fullmatch(cell):
        return False
    return from_connector or (cell[0].isalpha() and not cell.startswith("PT"))


def decimal_error(column: str, cell: str) -> Invalid:
    detail = (
        f"{quoted(column)} is {quoted(cell)}, which may be a decimal in base64, and no schema gives its "
        f"scale. Set the connector's decimal.handling.mode=double, or {_SCHEMAS}, "
        "or value.converter.decimal.format=NUMERIC"
    )
    return Invalid("bad_cost", f"costs.{column}", detail)
