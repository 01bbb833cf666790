"""How long a topic keeps its messages."""

import re
from collections.abc import Mapping
from typing import NamedTuple, Self

from streamer._model.errors import InputError
from streamer._model.wording import quoted

_UNITS = {"days": 86_400_000, "hours": 3_600_000, "minutes": 60_000}
_COMPACT = {
    "cleanup.policy": "compact",
    # By default Kafka compacts only once half of a log is new, which on a large topic may take for ever.
    "max.compaction.lag.ms": str(_UNITS["days"]),
    # A service that is down for longer than this misses deletions, and cannot tell.
    "delete.retention.ms": str(7 * _UNITS["days"]),
}
NEVER_FORGETS = (
    "Kafka never forgets an element of this topic, even a deleted one. "
    "To erase elements, use a topic that is made with --retention compact."
)


class Retention(NamedTuple):
    limit: str | None = None
    """When messages are dropped, in words. None means never, or that the broker does not tell."""
    age: float | None = None
    """The seconds after which they are dropped, if their age alone decides that."""
    compacted: bool = False
    never_forgets: bool = False

    @classmethod
    def of(cls, configs: Mapping[str, str | None]) -> Self:
        policy = configs.get("cleanup.policy") or ""
        age, size = (int(configs.get(name) or -1) for name in ("retention.ms", "retention.bytes"))
        limit, compacted = _limit(age, size) if "delete" in policy else None, "compact" in policy
        return cls(
            limit,
            age / 1000 if limit and size < 0 else None,
            compacted,
            bool(policy) and not (limit or compacted),
        )


def retention_configs(retention: str) -> dict[str, str]:
    """Return a new topic's settings for "forever", "compact", "broker" (its default), or such as "30d"."""
    if retention == "compact":
        return dict(_COMPACT)
    if retention == "broker":
        return {}
    if retention == "forever":
        return {"retention.ms": "-1", "retention.bytes": "-1"}
    if not (match := re.fullmatch(r"([1-9][0-9]{0,8})([smhd])", str(retention))):
        raise InputError(
            f"The retention is {quoted(retention)}. Write forever, compact, broker, or a time such as 30d."
        )
    unit = {"s": 1000} | {name[0]: length for name, length in _UNITS.items()}
    return {"retention.ms": str(int(match[1]) * unit[match[2]]), "retention.bytes": "-1"}


def _limit(age: int, size: int) -> str | None:
    limits = []
    if age >= 0:
        limits.append(f"after {_duration(age)}")
    if size >= 0:
        limits.append(f"past {size:,} bytes in a partition")
    return " or ".join(limits) or None


def _duration(milliseconds: int) -> str:
    for unit, length in _UNITS.items():
        if milliseconds >= 2 * length:
            return f"{milliseconds / length:,.0f} {unit}"
    return f"{milliseconds / 1000:g} s"
