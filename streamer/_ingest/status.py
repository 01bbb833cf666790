"""What the consumer reports about itself. `dataclasses.asdict` of any of these is fit for JSON.

Times are seconds since the epoch. Counts are since the process started, except those of the ladder.
"""

from dataclasses import dataclass
from typing import Any, Literal

from streamer._summary.reports import Stats

RebuildPhase = Literal[
    "idle", "waiting", "scanning", "summarizing", "catching-up", "done", "refused", "failed"
]


@dataclass(frozen=True)
class RejectedMessage:
    at: float
    partition: int
    offset: int
    id: str | None
    reason: str
    field: str | None
    detail: str


@dataclass(frozen=True)
class RebuildStatus:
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
    """Why automatic rebuilds, which are on, will be refused: now, or once retention sets in."""

    @property
    def running(self) -> bool:
        return self.phase not in ("idle", "done", "refused", "failed")


@dataclass(frozen=True)
class FilterStatus:
    """Of filter workers: the topic that they write, and when one last asked for the ladder."""

    topic: str
    asked_at: float | None
    epochs: int
    """How often they were sent to the service's offsets: at its start, after a rebuild, or after a gap."""
    repeats: int
    outdated: int
    """Their messages that were ignored for their epoch, or for a gap."""


@dataclass(frozen=True, kw_only=True)
class IngestStatus:
    reported_at: float
    stats: Stats
    layout: list[dict[str, Any]]
    capacity: int
    offsets: dict[int, int]
    """The next offset to read, by partition."""
    lag: int | None
    """Unread messages as last measured; None until the broker has answered once."""
    broker_connected: bool
    broker_error: str | None
    messages: int
    tombstones: int
    rejected: dict[str, int]
    """Bad messages and elements, by reason."""
    recent_rejections: list[RejectedMessage]
    dead_letters: int
    dead_letter_errors: int
    gaps_accepted: int
    checkpoint_at: float | None
    disk_errors: int
    disk_error: str | None
    """Why the state folder cannot be written now; None once writes work again."""
    rebuild: RebuildStatus
    resident_bytes: int
    cpu_seconds: float
    pid: int
    filters: FilterStatus | None = None
