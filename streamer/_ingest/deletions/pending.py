"""Deletions that some partitions have not reached yet.

Partitions are read in no fixed order. So a deletion takes effect once, at its first copy, and from then on
a fence keeps out the older versions that other partitions still deliver. Newer versions pass. The fence
goes when the last copy is read, so nothing is remembered for long.
"""

import time
from dataclasses import dataclass, field
from typing import Any, Self

from streamer._transport.deletion import Deletion

# Longer than any attempt to publish the copies.
_ABANDONED_SECONDS = 600.0


@dataclass
class Fence:
    id: str
    ends: dict[int, int]
    """For each partition whose copy is unread, the offset before which the id's versions are dead."""
    raised_at: float


@dataclass
class Fences:
    by_token: dict[str, Fence] = field(default_factory=dict)

    def meet(self, element_id: str, deletion: Deletion, partition: int | None = None) -> bool:
        """Note a copy in `partition`, or a deletion known in advance. Say whether this is the first news."""
        first = deletion.token not in self.by_token
        if first:
            self.by_token[deletion.token] = Fence(element_id, dict(enumerate(deletion.ends)), time.time())
        ends = self.by_token[deletion.token].ends
        if partition is not None:
            ends.pop(partition, None)
        if not ends:
            del self.by_token[deletion.token]
        return first

    def dead_before(self, partition: int) -> dict[bytes, int]:
        ends: dict[bytes, int] = {}
        for fence in self.by_token.values():
            if end := fence.ends.get(partition):
                ends[fence.id.encode()] = max(end, ends.get(fence.id.encode(), 0))
        return ends

    def drop_abandoned(self) -> None:
        """Forget deletions whose other copies were never published. Only for a reader with no lag."""
        oldest = time.time() - _ABANDONED_SECONDS
        self.by_token = {token: fence for token, fence in self.by_token.items() if fence.raised_at > oldest}

    def to_document(self) -> dict[str, Any]:
        return {token: vars(fence) | {"ends": dict(fence.ends)} for token, fence in self.by_token.items()}

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        return cls({token: Fence(**fence) for token, fence in document.items()})
