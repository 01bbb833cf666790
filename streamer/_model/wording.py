"""Small pieces of messages."""

import json
from collections.abc import Iterable, Mapping
from numbers import Number

_SHOWN_CHARACTERS = 60


def quoted(value: object) -> str:
    """Return a short form of a user's value, with nothing in it that a terminal or a log would obey."""
    if isinstance(value, str):
        short = value if len(value) <= _SHOWN_CHARACTERS else value[: _SHOWN_CHARACTERS - 3] + "..."
        return printable(json.dumps(short, ensure_ascii=False))
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    if value is None or isinstance(value, int | float):
        return json.dumps(value)
    if isinstance(value, Number):
        return str(value)[:_SHOWN_CHARACTERS]
    if isinstance(value, bytes):
        return "binary data"
    if isinstance(value, Mapping):
        return "a map"
    return "a list" if isinstance(value, list | tuple) else f"of type {type(value).__name__}"


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def listed(names: Iterable[str], limit: int = 12) -> str:
    names = list(names)
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(map(quoted, names[:limit])) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(name: object, known: Iterable[str], cutoff: float = 0.6) -> str:
    """Return ' Did you mean "x"?' for the known name nearest to `name`, or "" if none is near."""
    from difflib import get_close_matches

    wanted = str(name)[:80].casefold()
    by_folded = {other.casefold(): other for other in known if other}
    near = get_close_matches(wanted, by_folded, 1, cutoff) or [
        other for other in by_folded if len(wanted) > 1 and wanted in other
    ]
    return f" Did you mean {quoted(by_folded[near[0]])}?" if near else ""


def groups_text(stats: Mapping[str, int]) -> str:
    return ", ".join(f"{stats[f'{kind}_groups']:,} {kind}" for kind in ("whole", "summarised", "shared"))
