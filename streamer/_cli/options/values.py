"""Option values that are more than a number or a word."""

import math
import re
from collections.abc import Sequence

from streamer._formats.files.rows.durations import duration_in
from streamer._model.currencies import split_price
from streamer._model.errors import InputError
from streamer._model.wording import quoted

_SIZE = re.compile(r"(\d{1,18}(?:\.\d+)?)\s*(?:([kmgt])(i?))?(b?)", re.IGNORECASE)


def parse_size(text: str, flag: str) -> int:
    """Return the bytes in "512MiB", "2GB" or "1000000". A bare "512M" is binary, as for Docker and Java."""
    match = _SIZE.fullmatch(text.strip())
    if not match:
        raise InputError(f"{flag} is {quoted(text)}, not a size. Write it like 512MiB or 2GB.")
    number, prefix, binary, byte = match.groups()
    base = 1000 if byte and not binary else 1024
    return int(float(number) * base ** (" kmgt".index(prefix.lower()) if prefix else 0))


def parse_budgets(texts: Sequence[str] | None, clock: str | None = None) -> dict[str, float]:
    """Return the limits in texts like "price=50", "price=$50,minutes=90" or "length=1h30m"."""
    budgets: dict[str, float] = {}
    for text in texts or ():
        for piece in re.split(r",(?=[^,=]+=)", text) if text.count("=") > 1 else [text]:
            name, limit = _parse_budget(piece, clock)
            if name in budgets:
                raise InputError(f"--budget names {quoted(name)} twice.")
            budgets[name] = limit
    return budgets


def parse_costs(texts: Sequence[str] | None, clock: str | None = None) -> dict[str, float]:
    """Like `parse_budgets`, but a bare name is a cost with no limit."""
    bare = [name.strip() for text in texts or () if "=" not in text for name in text.split(",")]
    return dict.fromkeys(filter(None, bare), math.inf) | parse_budgets(
        [t for t in texts or () if "=" in t], clock
    )


def _parse_budget(text: str, clock: str | None) -> tuple[str, float]:
    name, _, limit = (part.strip() for part in text.rpartition("="))
    if not name:
        raise InputError(f"--budget is {quoted(text)}. Write NAME=LIMIT, as in --budget price=50.")
    try:
        number = float(split_price(limit.rstrip(","))[0])
    except ValueError:
        duration = duration_in(limit.rstrip(","), name, clock)
        number = math.nan if duration is None else duration
    if not math.isfinite(number):
        raise InputError(
            f"--budget {quoted(name)}: the limit is {quoted(limit)}, not a finite number. "
            "Write it like 1250.5, with no commas, or like 1:30:00 or 90min."
        )
    return name, number
