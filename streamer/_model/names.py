"""Names of columns and costs, matched whatever their letter case and spacing."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache


def folded(name: object) -> str:
    """Return what is left of a name without its letter case, spaces, underscores and hyphens."""
    text = "" if name is None else unicodedata.normalize("NFKC", str(name))
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", text).casefold()


def spelled_in(known: Collection[object], name: str) -> str | None:
    """Return `name` as `known` spells it, or None. Of several spellings, the exact one or else the first."""
    if name in known:
        return name
    wanted = _folded_name(name)
    short = (other for other in known if isinstance(other, str) and len(other) <= 2 * len(name) + 16)
    return next((other for other in short if _folded_name(other) == wanted), None)


_folded_name = lru_cache(maxsize=1024)(folded)
