"""Durations: 3:10, 1:02:10, 1h 30m, 90 min, PT1H30M, and the time cells of spreadsheets and tables.

A duration counts in seconds, unless the name of its cost has another unit, as "minutes" or "Time (h)" has.
"""

import re
from datetime import time, timedelta
from functools import lru_cache

_UNITS = {
    **dict.fromkeys(("d", "day", "days"), 86_400.0),
    **dict.fromkeys(("h", "hh", "hr", "hrs", "hour", "hours", "std"), 3600.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "'", "\u2032"), 60.0),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", '"', "\u2033"), 1.0),
    **dict.fromkeys(("ms", "millis", "milliseconds"), 0.001),
}
_CLOCK = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d{1,9}))?")
_TERM = re.compile(r"(\d{1,12}(?:\.\d{1,9}|,\d\d?)?) ?([a-z]+|['\"\u2032\u2033])\.?(?:,? (?:and )?)?")
_ISO = re.compile(r"p(\d+d)?(?:t([\d.,hms]+))?")
_LONGEST = 80


class ShortTime(time):
    """A spreadsheet's time that shows as 3:10. The spreadsheet takes that for hours, whatever was meant."""


class ShortSpan(timedelta):
    """The same, for a time that may pass 24 hours."""


@lru_cache(maxsize=256)
def unit_in(name: str) -> float | None:
    """Return the seconds in the unit that a cost's name has."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return next((_UNITS[word] for word in words if word in _UNITS and word not in ("d", "s", "std")), None)


def duration_text(cell: object) -> str | None:
    """Return a duration as its user sees it, or None if the cell is no duration."""
    if isinstance(cell, str):
        return cell.strip() if seconds_in(cell) is not None else None
    if isinstance(cell, time):
        seconds = 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
    elif isinstance(cell, timedelta) and cell >= timedelta():
        seconds = cell.total_seconds()
    else:
        return None
    text = clock_text(seconds, with_hours=True)
    return text.removesuffix(":00") if isinstance(cell, ShortTime | ShortSpan) else text


def has_two_readings(text: str) -> bool:
    return bool(re.fullmatch(r"\d+:\d\d", text))


def duration_in(text: str, name: str, clock: str | None = None) -> float | None:
    """Return a duration in the unit of the cost `name`. `clock` says whether 3:10 is "m:ss" or "h:mm"."""
    unit = unit_in(name) or 1.0
    seconds = seconds_in(text, hours_first=clock == "h:mm" if clock else unit >= 3600)
    return None if seconds is None else seconds / unit


def seconds_in(text: str, hours_first: bool = False) -> float | None:
    if len(text) > _LONGEST:
        return None
    text = " ".join(text.lower().split())
    if clock := _CLOCK.fullmatch(text):
        days, first, second, third, fraction = clock.groups()
        seconds = 60 * int(first) + int(second)
        if third or days or (hours_first and not fraction):
            seconds = 60 * seconds + int(third or 0)
        return 86_400 * int(days or 0) + seconds + float(f"0.{fraction or 0}")
    if iso := _ISO.fullmatch(text):
        text = "".join(iso.groups(""))
    # In "1h30" the last unit goes without saying.
    text = re.sub(r"(?<=\dh)([0-5]\d)$", r"\1m", re.sub(r"(?<=\d[m'])([0-5]\d)$", r"\1s", text))
    terms = _TERM.findall(text)
    units = [_UNITS.get(unit, 0.0) for _, unit in terms]
    if not terms or _TERM.sub("", text) or not all(units) or units != sorted(set(units), reverse=True):
        return None
    if len(terms) == 1 and not terms[0][1].isalpha():
        return None  # 12" is more likely inches
    return sum(float(count.replace(",", ".")) * unit for (count, _), unit in zip(terms, units, strict=True))


def clock_text(seconds: float, with_hours: bool = False) -> str:
    minutes, rest = divmod(round(seconds, 6), 60)
    hours, minutes = divmod(int(minutes), 60)
    tail = f"{rest:09.6f}".rstrip("0").rstrip(".")
    return f"{hours}:{minutes:02}:{tail}" if hours or with_hours else f"{minutes}:{tail}"
