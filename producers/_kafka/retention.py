"""How long a topic keeps its messages."""

import re
from collections.abc import Mapping

from producers._model.errors import InputError
from producers._model.rejections import show

_UNITS = {"days": 86_400_000, "hours": 3_600_000, "minutes": 60_000}


def retention_configs(retention: str) -> dict[str, str]:
    """Return a new topic's settings for "forever", "broker" (its default), or a duration such as "30d"."""
    if retention == "broker":
        return {}
    if retention == "forever":
        return {"retention.ms": "-1", "retention.bytes": "-1"}
    if not (match := re.fullmatch(r"([1-9][0-9]{0,8})([smhd])", str(retention))):
        raise InputError(f"The retention is {show(retention)}. Write forever, broker, or a time such as 30d.")
    unit = {"s": 1000} | {name[0]: length for name, length in _UNITS.items()}
    return {"retention.ms": str(int(match[1]) * unit[match[2]]), "retention.bytes": "-1"}


def retention_limit(configs: Mapping[str, str | None]) -> str | None:
    """Say in words when messages are dropped. None means never, or that the broker does not tell."""
    if "delete" not in (configs.get("cleanup.policy") or ""):
        return None
    age, size = (int(configs.get(name) or -1) for name in ("retention.ms", "retention.bytes"))
    limits = []
    if age >= 0:
        limits.append(f"after {_duration(age)}")
    if size >= 0:
        limits.append(f"past {size:,} bytes in a partition")
    return " or ".join(limits) or None


def retention_age(configs: Mapping[str, str | None]) -> float | None:
    """Return the seconds after which messages are dropped, if their age alone decides that."""
    age, size = (int(configs.get(name) or -1) for name in ("retention.ms", "retention.bytes"))
    return age / 1000 if retention_limit(configs) and size < 0 else None


def _duration(milliseconds: int) -> str:
    for unit, length in _UNITS.items():
        if milliseconds >= 2 * length:
            return f"{milliseconds / length:,.0f} {unit}"
    return f"{milliseconds / 1000:g} s"
