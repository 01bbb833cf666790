"""The message that a filter worker sends the service. See docs/scaling.md."""

from typing import Annotated, Any, NamedTuple, TypeVar

import msgspec

from streamer._snapshots.container import DamagedFile, pack, unpack
from streamer._summary.ladder import Dropped

_KIND, _VERSION = "forwarded", 1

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

    def to_bytes(self) -> bytes:
        return pack(_KIND, _VERSION, msgspec.structs.asdict(self))

    @property
    def refused(self) -> Dropped:
        return Dropped(*self.dropped)


def read_forwarded(value: bytes) -> Forwarded:
    """Raises DamagedFile, or InputError for a later version."""
    _, document = unpack(value, _KIND, _VERSION, "the message")
    return checked(document, Forwarded, "the message")


def checked(document: dict[str, Any], shape: type[_Shape], place: str) -> _Shape:
    try:
        return msgspec.convert(document, shape)
    except msgspec.ValidationError as error:
        raise DamagedFile(f"{place} is damaged: {error}.") from None
