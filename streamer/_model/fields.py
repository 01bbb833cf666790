"""The values that an element has in a field of its meta, as requests and `group_by` compare them."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import reduce
from typing import cast

from streamer._model.errors import BadRow, InputError
from streamer._model.names import spelled_in
from streamer._model.wording import quoted
from streamer._model.written_numbers import NumberStyle

_NUMERAL = re.compile(r"[+-]?(0|[1-9][0-9]{0,17})(\.[0-9]{1,30})?")
_LOCAL_DATE = re.compile(r"(\d{4}|\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d?)(?:,? +(\d\d?:.+))?", re.A)
_CLOCKS = ("%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p")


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
    with suppress(BadRow):
        return NumberStyle().parse(value.strip("$€£¥₹ "), "")
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(value.upper())
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    return math.nan


def magnitudes(values: Collection[str], more: Callable[[], Iterable[str]] = tuple) -> list[float]:
    """Return the magnitudes of one field's values, among which may be dates such as 31/01/2024.

    Whether their day or their month comes first must show in the values, or else in `more` of them.
    """
    found = {value: magnitude(value) for value in values}
    dates = _local_dates(value for value, number in found.items() if math.isnan(number))
    if dates and 2 * len(dates) >= len(found):  # A few among others may be versions or codes.
        orders = _orders(dates) or _orders(_local_dates(more()))
        for date in dates:
            found[date[0]] = _seconds(date, orders)
    return list(found.values())


def _local_dates(values: Iterable[str]) -> list[re.Match[str]]:
    return list(filter(None, map(_LOCAL_DATE.fullmatch, values)))


def _orders(dates: Iterable[re.Match[str]]) -> dict[bool, str]:
    """Return a date that has its day first, under True, and one that has its month first, if any do."""
    pairs = ((int(date[1]), int(date[3]), date[0]) for date in dates if len(date[4]) == 4)
    return {one > 12: text for one, other, text in pairs if 0 < min(one, other) <= 12 < max(one, other) <= 31}


def _seconds(date: re.Match[str], orders: dict[bool, str]) -> float:
    first, second, third, cause = int(date[1]), int(date[3]), int(date[4]), None
    if len(date[1]) == 4:
        year, month, day = first, second, third
    elif len(date[4]) < 4:
        cause = f"the date {quoted(date[0])} does not show which part is its year"
    elif len(orders) == 2:
        cause = f"{quoted(orders[True])} has its day first, but {quoted(orders[False])} its month"
    elif not orders and first != second:
        cause = f"no kept value shows whether {quoted(date[0])} has its day or its month first"
    else:
        year, month, day = (third, second, first) if True in orders else (third, first, second)
    if cause:
        raise InputError(f"{cause}. Save the dates as in 2024-01-31.")
    for form in _CLOCKS:
        with suppress(ValueError):
            clock = datetime.strptime(date[5] or "0:00", form).time()
            return datetime.combine(datetime(year, month, day), clock, UTC).timestamp()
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
