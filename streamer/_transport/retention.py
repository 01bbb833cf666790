"""Whether a topic's settings will cost it its oldest messages."""

from collections.abc import Mapping

_UNITS = {"days": 86_400_000, "hours": 3_600_000, "minutes": 60_000}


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


def _duration(milliseconds: int) -> str:
    for unit, length in _UNITS.items():
        if milliseconds >= 2 * length:
            return f"{milliseconds / length:,.0f} {unit}"
    return f"{milliseconds / 1000:g} s"
