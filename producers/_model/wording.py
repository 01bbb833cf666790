"""Small pieces of messages."""

import json
from collections.abc import Iterable


def quoted(text: str, limit: int = 60) -> str:
    """Return a user's text in quotes, on one line, cut short if it is long."""
    return json.dumps(text if len(text) <= limit else text[: limit - 3] + "...", ensure_ascii=False)


def listed(names: Iterable[str], limit: int = 12) -> str:
    names = list(names)
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(map(quoted, names[:limit])) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """Return ' Did you mean "x"?' for the known name nearest to `name`, or "" if none is near."""
    from difflib import get_close_matches

    wanted = name.casefold()
    by_folded = {other.casefold(): other for other in known if other}
    near = get_close_matches(wanted, by_folded, 1, cutoff) or [
        other for other in by_folded if len(wanted) > 1 and wanted in other
    ]
    return f" Did you mean {quoted(by_folded[near[0]])}?" if near else ""
