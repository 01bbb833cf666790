"""What is particular to Debezium's change events."""

import hashlib
import json
import re
from base64 import b64encode
from collections.abc import Sequence
from typing import Any, NamedTuple
from uuid import UUID

from producers._model.rejections import Invalid
from producers._model.wording import quoted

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

Order = tuple[int, int, int]


class Truncation(NamedTuple):
    """Where the table was last emptied. Debezium tells only one partition."""

    partition: int
    offset: int
    order: Order

    def ends(self, record: Any, event: dict[str, Any]) -> bool:
        """Say whether the event is this truncation, or came before it."""
        if record.partition == self.partition:
            return bool(record.offset <= self.offset)
        order = order_of(record, event)
        return order < self.order or (order == self.order and event["op"] == "t")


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
        "scale. Set the connector's decimal.handling.mode=double, or value.converter.schemas.enable=true, "
        "or value.converter.decimal.format=NUMERIC"
    )
    return Invalid("bad_cost", f"costs.{column}", detail)
