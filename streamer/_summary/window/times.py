"""Elements' times, in seconds since the epoch, from a field of their meta."""

import math
import re
from datetime import UTC, datetime

import numpy as np

from streamer._model.batch import Batch, Floats
from streamer._model.wording import quoted
from streamer._summary.elements.fields import FieldReader

_MOST_SECONDS = 1e11
"""In seconds this is the year 5138, and in milliseconds 1973. So a larger number is in a smaller unit."""
_SKEW = 300.0
"""Clocks may differ by this many seconds."""
_YEAR = 365 * 86_400.0
_LEAP_SECOND = re.compile(r"(:[0-9]{2}):60")


class TimeReader:
    def __init__(self, field: str) -> None:
        self._field, self._cells = field, FieldReader(field)

    def __call__(self, batch: Batch) -> tuple[Floats, dict[int, str]]:
        """Return each row's time, and for each row that has none, the cause."""
        values = self._cells(batch.metas, len(batch))
        try:
            times = np.array(
                values if set(map(type, values)) <= {int, float} else [*map(_seconds, values)], float
            )
        except OverflowError:
            times = np.array([*map(_seconds, values)])
        for _ in ("milliseconds", "microseconds", "nanoseconds"):
            times[np.abs(times) >= _MOST_SECONDS] /= 1000
        unread = np.flatnonzero(~(np.abs(times) < _MOST_SECONDS)).tolist()
        return times, {row: self._cause(values[row]) for row in unread}

    def _cause(self, value: object) -> str:
        if value in (None, ""):
            return f"it has no time in the field {quoted(self._field)}"
        return (
            f"{quoted(self._field)} is {quoted(value)}, not a time such as 2025-03-31T14:05:00Z, "
            "or seconds since the epoch"
        )


def _seconds(value: object) -> float:
    """Return NaN for what is no time. A time with no zone is in UTC."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return math.nan
    try:
        if not isinstance(value, str) or "-" not in value[1:]:
            return float(value)
        text = value.strip().upper().removesuffix("UTC").rstrip()
        moment = datetime.fromisoformat(_LEAP_SECOND.sub(r"\1:59", text) if ":60" in text else text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        return math.nan


def looks_like_a_date(seconds: float) -> bool:
    """Say whether it could be a year, or a date with no hyphens."""
    return bool(re.fullmatch(r"(19|20)[0-9]{2}((0[1-9]|1[0-2])([0-3][0-9])?)?", f"{seconds:.15g}"))


def too_far_ahead(times: Floats, now: float, newest: float | None, window: float) -> dict[int, str]:
    """Return the rows whose time is in the future, with the cause.

    A window that ends at its `newest` element may follow a simulation there, but not in one leap.
    """
    ahead = times > now + _SKEW
    if newest is not None and ahead.any():
        for row, time in enumerate(times.tolist()):
            ahead[row] &= time > (newest + window if newest > -math.inf else now + _YEAR)
            newest = newest if ahead[row] else max(newest, time)
    return {
        row: f"its time, {time_text(times[row])}, is in the future" for row in ahead.nonzero()[0].tolist()
    }


def time_text(seconds: float) -> str:
    try:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"
    except (ValueError, OverflowError):
        return f"{seconds:g} s"
