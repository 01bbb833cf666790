"""Recent plain tombstones, for elements that lie unread in another partition.

An id changes partition when partitions are added. Only the messages' times then tell that a version read
after the tombstone was published before it. This is a bounded courtesy, held in memory alone: a rebuild
orders all such messages by time, and a deletion by request needs no times at all.
"""

import time
from collections import OrderedDict
from collections.abc import Mapping
from typing import Any, NamedTuple

from streamer._kafka.probe import TopicView

_MOST = 50_000


class _Seen(NamedTuple):
    partition: int
    timestamp: int
    read_at: float


class RecentTombstones:
    def __init__(self) -> None:
        self.by_id: OrderedDict[bytes, _Seen] = OrderedDict()
        self._awaited: TopicView | None = None

    def add(self, element_id: bytes, partition: int, timestamp: int) -> None:
        self.by_id.pop(element_id, None)
        self.by_id[element_id] = _Seen(partition, timestamp, time.monotonic())
        if len(self.by_id) > _MOST:
            self.by_id.popitem(last=False)

    def covers(self, element_id: bytes, partition: int, record: Any) -> bool:
        seen = self.by_id.get(element_id)
        return seen is not None and seen.partition != partition and record.timestamp <= seen.timestamp

    def forget_settled(self, offsets: Mapping[int, int], view: TopicView) -> None:
        """Forget each tombstone once all that was published before it has been read."""
        awaited = self._awaited
        if awaited is None or awaited.topic_id != view.topic_id or not awaited.lag(offsets):
            self._awaited = view
            while awaited and self.by_id and next(iter(self.by_id.values())).read_at < awaited.asked_at:
                self.by_id.popitem(last=False)
