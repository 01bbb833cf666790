"""The shapes of responses. They are encoded from these types, and the OpenAPI schema is made from them.

Times are seconds since the epoch, except a snapshot's `created_at`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypedDict, cast

from msgspec import Meta

from streamer._consumer.status import ConsumerStatus, RebuildStatus, RejectedMessage, WearStatus
from streamer._summary.reports import Stats
from streamer._summary.snapshots.folder import Entry


class SnapshotDescription(TypedDict):
    """`elements_seen` counts valid elements, repeats included. `size` counts distinct kept ones."""

    id: str
    created_at: Annotated[str, Meta(extra_json_schema={"format": "date-time"})]
    elements_seen: int
    size: int
    bytes: int
    offsets: dict[str, int]


class ListedSnapshot(SnapshotDescription):
    """A description, and whether the snapshot was asked for. Those that were are kept longer."""

    requested: bool


def listed(entry: Entry) -> ListedSnapshot:
    return cast(ListedSnapshot, {**entry.description, "requested": entry.requested})


@dataclass(frozen=True)
class ManifestEntry:
    description: dict[str, Any]
    requested: bool
    deleted: list[str]


@dataclass(frozen=True)
class Manifest:
    """What a replica copies: the snapshots, oldest first, each with its ids that were deleted since."""

    version: Literal[1]
    snapshots: list[ManifestEntry]

    def __post_init__(self) -> None:
        if not all("id" in snapshot.description for snapshot in self.snapshots):
            raise ValueError("A snapshot has no id")

    @classmethod
    def of(cls, entries: Sequence[Entry]) -> Self:
        return cls(1, [ManifestEntry(dict(e.description), e.requested, sorted(e.deleted)) for e in entries])

    def entries(self) -> list[Entry]:
        return [Entry(s.description, s.requested, frozenset(s.deleted)) for s in self.snapshots]


@dataclass(frozen=True)
class Probe:
    status: Literal["ok"] = "ok"


@dataclass(frozen=True, kw_only=True)
class Memory:
    """`resident_bytes` is the sum of the service's and the consumer's processes."""

    resident_bytes: int
    service_bytes: int
    consumer_bytes: int


@dataclass(frozen=True, kw_only=True)
class Leader:
    """The service that a replica follows."""

    url: str
    connected: bool
    error: str | None
    synced_at: float | None


@dataclass(frozen=True, kw_only=True)
class Status:
    """A replica has a `leader`, and no live summary, ladder, lag, consumer, wear or rebuild."""

    role: Literal["primary", "replica"]
    time: float
    started_at: float
    settings: dict[str, Any]
    memory: Memory
    snapshot: ListedSnapshot
    deleted_since_snapshot: int
    age_seconds: float | None = None
    summary: Stats | None = None
    capacity: int | None = None
    ladder: list[dict[str, Any]] | None = None
    lag: int | None = None
    consumer: ConsumerStatus | None = None
    wear: WearStatus | None = None
    rebuild: RebuildStatus | None = None
    recent_rejections: Sequence[RejectedMessage] = ()
    leader: Leader | None = None
