"""Tombstones: those of any producer, and the marked copies by which the service deletes an id everywhere."""

from typing import Annotated, Any, Literal

import msgspec

HEADER = "streamer-deletion"


class Deletion(msgspec.Struct, frozen=True):
    """One request to delete. Every partition gets a tombstone that carries this, as JSON, in a header.

    It deletes the versions of the id that lie before `ends`, which lists an offset for each partition.
    """

    version: Literal[1]
    token: Annotated[str, msgspec.Meta(max_length=64)]
    topic_id: str
    ends: list[Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]]

    def header(self) -> tuple[str, bytes]:
        return HEADER, msgspec.json.encode(self)


def deletion_in(record: Any, topic_id: str) -> Deletion | None:
    """Return None for a plain tombstone, which one mirrored from another topic also is."""
    for name, value in record.headers:
        if name == HEADER and value:
            try:
                deletion = msgspec.json.decode(value, type=Deletion)
            except (ValueError, RecursionError):
                return None
            return deletion if deletion.topic_id == topic_id else None
    return None
