"""How old answers are: the time since their snapshot was last known to reflect the whole topic."""

import math
import time
from collections.abc import Mapping, Sequence

import msgspec

from streamer._service.errors import RETRY_SOON, ApiError
from streamer._summary.snapshots.folder import Entry

HEADER = "Streamer-Ages"
"""Beside the manifest: a JSON map from snapshots' ids to their ages. Ages need no clocks to agree."""
_MOST_IN_HEADER = 32


def age_of(complete_at: float | None) -> float | None:
    """Round up to a millisecond, so that no answer is older than it says."""
    return None if complete_at is None else math.ceil((time.monotonic() - complete_at) * 1000) / 1000


def checked_age(complete_at: float | None, max_age: float | None) -> float | None:
    age = age_of(complete_at)
    if max_age is not None and (age is None or age > max_age):
        known = "has never been known" if age is None else f"was {age:g} s ago last known"
        detail = f"max_age is {max_age:g} s, but the answer {known} to reflect the whole topic."
        raise ApiError(503, detail, field="max_age", headers=RETRY_SOON)
    return age


def write_header(complete_at: Mapping[str, float], entries: Sequence[Entry]) -> str:
    ids = [entry.id for entry in entries[-_MOST_IN_HEADER:] if entry.id in complete_at]
    return msgspec.json.encode({id_: age_of(complete_at[id_]) for id_ in ids}).decode()


def read_header(headers: Mapping[str, str], asked_at: float) -> dict[str, float]:
    """Return monotonic times. They count from the asking, so that a slow reply makes none too recent."""
    ages = msgspec.json.decode(headers.get(HEADER, "{}"), type=dict[str, float])
    return {id_: asked_at - age for id_, age in ages.items()}
