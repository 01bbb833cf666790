"""What the service hands its filter workers."""

from typing import Any

import msgspec

from streamer._snapshots.container import pack, unpack
from streamer._transport.forwarded import Count, checked

_KIND, _VERSION = "filter-state", 1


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

    def to_bytes(self) -> bytes:
        return pack(_KIND, _VERSION, msgspec.structs.asdict(self))


def read_filter_state(data: bytes, place: str) -> FilterState:
    _, document = unpack(data, _KIND, _VERSION, place)
    return checked(document, FilterState, place)
