"""The consumer's part of the status, in the shape that HTTP serves. Times are seconds since the epoch."""

from typing import Any, Literal

from msgspec import Struct

from streamer._summary.reports import Stats

RebuildPhase = Literal[
    "idle", "waiting", "scanning", "summarizing", "catching-up", "done", "refused", "failed"
]


class RejectedMessage(Struct, frozen=True):
    at: float
    partition: int
    offset: int
    id: str | None
    reason: str
    field: str | None
    detail: str


class RebuildStatus(Struct, frozen=True):
    """The running rebuild or, if none runs, the last one."""

    phase: RebuildPhase = "idle"
    progress: float = 0.0
    automatic: bool = False
    started_at: float | None = None
    finished_at: float | None = None
    reason: str | None = None
    """Why it was refused, or failed."""
    completed: int = 0
    """How many rebuilds were swapped in."""
    warning: str | None = None
    """Why no rebuild will mend wear, now or once retention sets in, and what to do instead."""

    @property
    def running(self) -> bool:
        return self.phase not in ("idle", "done", "refused", "failed")


class WearStatus(Struct, frozen=True):
    """`proved` is a plain request's value over its upper bound, and `lost` is `1 - proved / proved_fresh`.

    They are null until measured. `limit` is --max-wear, or null where rebuilds do not go by wear.
    """

    lost: float | None = None
    proved: float | None = None
    proved_fresh: float | None = None
    measured_at: float | None = None
    limit: float | None = None


class FilterStatus(Struct, frozen=True):
    """Of filter workers: the topic that they write, and when one last asked for the ladder."""

    topic: str
    asked_at: float | None
    epochs: int
    """How often they were sent to the service's offsets: at its start, after a rebuild, or after a gap."""
    repeats: int
    outdated: int
    """Their messages that were ignored for their epoch, or for a gap."""


class ConsumerStatus(Struct, frozen=True, kw_only=True):
    """Counts are since the service started. `offsets` has the next offset to read, by partition."""

    bootstrap_servers: str
    topic: str
    group: str
    pid: int
    resident_bytes: int
    cpu_seconds: float
    reported_at: float
    broker_connected: bool
    broker_error: str | None
    offsets: dict[int, int]
    messages: int
    elements: int
    over_budget: int
    zero_value: int
    tombstones: int
    unmatched_tombstones: int
    """Those that removed nothing, on a topic whose keys are not known to spell the ids."""
    rejected: dict[str, int]
    """Bad messages and elements, by reason."""
    dead_letters: int
    dead_letter_errors: int
    gaps_accepted: int
    checkpoint_at: float | None
    disk_errors: int
    disk_error: str | None
    """Why the state folder cannot be written now; None once writes work again."""
    filters: FilterStatus | None


class IngestStatus(Struct, frozen=True, kw_only=True):
    summary: Stats
    capacity: int
    ladder: list[dict[str, Any]]
    lag: int | None
    """Unread messages as last measured; None while the broker does not answer."""
    consumer: ConsumerStatus
    wear: WearStatus
    rebuild: RebuildStatus
    recent_rejections: list[RejectedMessage]
