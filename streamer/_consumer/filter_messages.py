"""What the service and its filter workers send each other. See docs/how-it-works/workers.md."""

from typing import Annotated, Any, NamedTuple, TypeVar

import msgspec

from streamer._model.problem import LATEST_SETTINGS
from streamer._summary.ladder import Dropped
from streamer._summary.snapshots.container import DamagedFile, pack, unpack

_VERSIONS = {"forwarded": 1, "filter-state": 3}
FORWARDED_RETENTION = "6h"
"""For a new topic of these messages. It holds nothing that the raw topic cannot give again."""

Count = Annotated[int, msgspec.Meta(ge=0, le=2**62)]
_Shape = TypeVar("_Shape")
_Density = Annotated[float, msgspec.Meta(ge=0)]


class Passed(NamedTuple):
    """A message of the raw topic, whole or with only some rows of its batch."""

    offset: Count
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]


class Forwarded(msgspec.Struct, frozen=True):
    """Stands for the offsets from `start` up to `end` of one raw partition, all of them or none.

    `messages` is None if they were too large to send. The service then reads those offsets itself.
    """

    epoch: str
    partition: Count
    start: Count
    end: Count
    messages: list[Passed] | None
    dropped: tuple[Count, Count, Count, tuple[_Density, ...]]
    leader_epoch: int = -1
    """Kafka's, at the offset before `end`."""

    def to_bytes(self) -> bytes:
        return pack("forwarded", _VERSIONS["forwarded"], msgspec.structs.asdict(self))

    @property
    def refused(self) -> Dropped:
        return Dropped(*self.dropped)


class FilterState(msgspec.Struct, frozen=True, kw_only=True):
    """The ladder once it had seen the raw topic up to `offsets`.

    Within one `epoch`, a later state refuses all that an earlier one did. `tag` names the kept elements.
    `problem` and `ladder` are left out for a worker that has that tag already.
    """

    epoch: str
    tag: str
    raw_topic: str
    topic: str
    group: str
    """The group that the service itself commits to."""
    offsets: dict[Count, Count]
    problem: dict[str, Any] | None = None
    ladder: dict[str, Any] | None = None
    leader_epochs: dict[Count, int] = {}
    message_options: dict[str, Any] = {}
    """How the service reads a topic of rows."""

    def to_bytes(self) -> bytes:
        # A worker that reads only version 2 would drop elements that groups need, and is otherwise fit.
        version = (
            3 if self.problem and (self.problem["group_by"] or self.problem.keys() & LATEST_SETTINGS) else 2
        )
        return pack("filter-state", version, msgspec.structs.asdict(self))


def read_forwarded(value: bytes) -> Forwarded:
    return _read(value, "forwarded", Forwarded, "the message")


def read_filter_state(data: bytes, place: str) -> FilterState:
    return _read(data, "filter-state", FilterState, place)


def _read(data: bytes, kind: str, shape: type[_Shape], place: str) -> _Shape:
    """Raises DamagedFile, or InputError for a later version."""
    try:
        return msgspec.convert(unpack(data, kind, _VERSIONS[kind], place)[1], shape)
    except msgspec.ValidationError as error:
        raise DamagedFile(f"{place} is damaged: {error}.") from None
