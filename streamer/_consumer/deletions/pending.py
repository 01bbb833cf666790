"""Deletions that some partitions have not reached yet.

Partitions are read in no fixed order. So a deletion takes effect once, at its first copy, and from then on
it keeps out the older versions that other partitions still deliver. Newer versions pass. It is
forgotten when the last copy is read, so nothing is remembered for long.
"""

import time
from dataclasses import dataclass, field

import msgspec

from streamer._kafka.tombstones import Deletion

# Longer than any attempt to publish the copies.
_ABANDONED_SECONDS = 600.0


class PendingDeletion(msgspec.Struct):
    id: str
    ends: dict[int, int]
    """For each partition whose copy is unread, the offset before which the id's versions are dead."""
    noted_at: float = msgspec.field(name="raised_at")


@dataclass
class PendingDeletions:
    by_token: dict[str, PendingDeletion] = field(default_factory=dict)

    def meet(self, element_id: str, deletion: Deletion, partition: int | None = None) -> bool:
        """Note a copy in `partition`, or a deletion known in advance. Say whether this is the first news."""
        first = deletion.token not in self.by_token
        if first:
            self.by_token[deletion.token] = PendingDeletion(
                element_id, dict(enumerate(deletion.ends)), time.time()
            )
        ends = self.by_token[deletion.token].ends
        if partition is not None:
            ends.pop(partition, None)
        if not ends:
            del self.by_token[deletion.token]
        return first

    def dead_before(self, partition: int) -> dict[bytes, int]:
        ends: dict[bytes, int] = {}
        for found in self.by_token.values():
            if end := found.ends.get(partition):
                ends[found.id.encode()] = max(end, ends.get(found.id.encode(), 0))
        return ends

    def drop_abandoned(self) -> None:
        """Forget deletions whose other copies were never published. Only for a reader with no lag."""
        oldest = time.time() - _ABANDONED_SECONDS
        self.by_token = {token: found for token, found in self.by_token.items() if found.noted_at > oldest}
