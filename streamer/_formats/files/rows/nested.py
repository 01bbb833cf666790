"""Values inside a cell: the fields that a name with dots picks, and the wrappers of MongoDB's JSON."""

import re
from base64 import b64decode
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from streamer._formats.files.rows.cells import literal_in
from streamer._model.errors import BadRow
from streamer._model.names import spelled_in

MAY_HAVE_WRAPPERS = re.compile(rb'"\$[a-z]').search

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WRAPPERS: dict[str, Callable[[Any], Any]] = {
    "$oid": str.lower,
    "$uuid": lambda text: str(UUID(text)),
    "$numberInt": int,
    "$numberLong": int,
    "$numberDouble": float,
    "$numberDecimal": float,
    "$binary": lambda fields: b64decode(fields["base64"]).hex(),
    "$date": lambda at: at if type(at) is str else (_EPOCH + timedelta(milliseconds=at)).isoformat(),
}


def nested(cell: Any, path: Sequence[str], what: str) -> Any:
    """Return the field at `path`, or None. The cell may be JSON text. A list gives each entry's field."""
    if not path:
        return cell
    if isinstance(cell, str) and (text := cell.strip()) not in ("", "null"):
        cell = literal_in(text)
        if cell is None:
            raise BadRow(f"{what} cannot be read, as the cell is not a whole list or map in JSON")
    if isinstance(cell, dict):
        key = spelled_in(cell, path[0])
        return None if key is None else nested(cell[key], path[1:], what)
    if not isinstance(cell, list | tuple):
        return None
    maps = (entry for entry in cell if isinstance(entry, dict))
    found = [value for entry in maps if (value := nested(entry, path, what)) is not None]
    return [inner for value in found for inner in (value if isinstance(value, list) else [value])]


def nested_or_none(cell: Any, path: Sequence[str], what: str) -> Any:
    """Like `nested`, for a look at the first rows. A damaged cell is refused later, with its row."""
    with suppress(BadRow):
        return nested(cell, path, what)
    return None


def unwrapped(record: Any) -> Any:
    """Return a row in MongoDB's Extended JSON with plain values. An element is left as it is."""
    with suppress(RecursionError):
        return record if type(record) is dict and "costs" in record else _plain(record)
    return record


def _plain(value: Any) -> Any:
    if type(value) is list and dict in map(type, value):
        return list(map(_plain, value))
    if type(value) is not dict:
        return value
    value = {key: _plain(inner) for key, inner in value.items()}
    if len(value) == 1 and (key := next(iter(value))) in _WRAPPERS:
        with suppress(ValueError, TypeError, LookupError, AttributeError, OverflowError):
            return _WRAPPERS[key](value[key])
    return value
