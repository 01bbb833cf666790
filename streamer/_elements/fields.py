"""The values that an element has in a field of its meta, as requests and `group_by` compare them."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import reduce
from typing import cast

from producers._model.names import spelled_in

_NUMERAL = re.compile(r"[+-]?(0|[1-9][0-9]{0,17})(\.[0-9]{1,30})?")


def field_values(meta: object, field: str) -> tuple[str, ...]:
    return values_in(cell_of(meta, field))


def cell_of(meta: object, field: str) -> object:
    """Match the name as a table's columns are matched, and then as a path with dots into nested objects."""
    if not isinstance(meta, Mapping):
        return None
    if (name := spelled_in(meta, field)) is not None:
        return meta[name]
    return reduce(cell_of, field.split("."), cast(object, meta)) if "." in field else None


def values_in(cell: object) -> tuple[str, ...]:
    """A list holds several values, and so does text such as `a|b`. A null or a blank is none.

    A table's cells are text, so 2019, 2019.0 and "2019" are one value, as are true and "TRUE".
    """
    entries = cell if isinstance(cell, list | tuple) else cell.split("|") if isinstance(cell, str) else [cell]
    return tuple(dict.fromkeys(filter(None, map(_canonical, entries))))


def magnitude(value: str) -> float:
    """Return the number in a value, the seconds since the epoch of a time (in UTC unless it says), or NaN."""
    from producers._files.report import BadRow
    from producers._files.rows.numbers import NumberStyle

    with suppress(BadRow):
        return NumberStyle().parse(value.strip("$€£¥₹ "), "")
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(value.upper())
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    return math.nan


def _canonical(value: object) -> str:
    if isinstance(value, str):
        text = value.strip()
        if numeral := _NUMERAL.fullmatch(text):
            return _canonical(float(text) if numeral[2] else int(text))
        return text.lower() if text.lower() in ("true", "false") else text
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    return str(value).lower() if isinstance(value, int) else ""
