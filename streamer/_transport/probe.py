"""Asks the broker what a topic holds right now."""

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from kafka import TopicPartition, errors
from kafka.protocol.consumer import FetchRequest, OffsetSpec
from kafka.record import MemoryRecords
from kafka.structs import OffsetAndMetadata

from producers._kafka.topics import topic_configs
from streamer._transport.retention import retention_limit

_PEEK_BYTES = 2**20


class TopicView(NamedTuple):
    """A topic at some moment after `asked_at`, a monotonic time. The dicts are by partition."""

    asked_at: float
    topic_id: str
    """Differs each time the topic is made. Empty on brokers before Kafka 2.8."""
    starts: dict[int, int]
    ends: dict[int, int]
    published: dict[int, int]
    """Where a reader has seen all that is published: the end, less a tail of open transactions."""

    def lag(self, offsets: Mapping[int, int]) -> int:
        return sum(max(0, end - offsets.get(p, self.starts[p])) for p, end in self.published.items())


class TopicProbe:
    """Asks through a `KafkaAdminClient`. Thread-safe. Its methods raise kafka-python's errors."""

    def __init__(self, admin: Any, topic: str) -> None:
        self._admin = admin
        self._topic = topic

    def look(self) -> TopicView | None:
        """Return None if there is no such topic."""
        asked_at = time.monotonic()
        (topic,) = self._admin.describe_topics([self._topic])
        if topic["error_code"] == errors.UnknownTopicOrPartitionError.errno:
            return None
        _check(topic["error_code"])
        leaders = {partition["partition_index"]: partition["leader_id"] for partition in topic["partitions"]}
        if not leaders or min(leaders.values()) < 0:
            raise errors.LeaderNotAvailableError(self._topic)
        starts = {p: found.offset for p, found in self._list(leaders, OffsetSpec.EARLIEST).items()}
        latest = self._list(leaders, OffsetSpec.LATEST)
        stable = self._list(leaders, OffsetSpec.LATEST, "read_committed")
        ends, published = {}, {}
        for p, leader in sorted(leaders.items()):
            ends[p] = published[p] = latest[p].offset
            if latest[p].timestamp >= 0:
                # Kafka gives no time with the end. Tansu does, and names its last batch's start instead.
                ends[p] = published[p] = self._fetch(leader, p, ends[p]).high_watermark
            elif stable[p].offset < ends[p] and self._undecided(leader, p, stable[p].offset, ends[p]):
                published[p] = stable[p].offset
        return TopicView(asked_at, str(topic.get("topic_id") or ""), starts, ends, published)

    def retention(self) -> str | None:
        return retention_limit(topic_configs(self._admin, self._topic))

    def commit(self, group: str, offsets: Mapping[int, int]) -> None:
        named = {TopicPartition(self._topic, p): OffsetAndMetadata(at, "", -1) for p, at in offsets.items()}
        for outcome in self._admin.alter_group_offsets(group, named).values():
            _check(outcome.errno)

    def _list(
        self, leaders: dict[int, int], which: int, isolation: str = "read_uncommitted"
    ) -> dict[int, Any]:
        asked = {TopicPartition(self._topic, partition): which for partition in leaders}
        found = self._admin.list_partition_offsets(asked, isolation, timeout_ms=2000)
        return {named.partition: offset for named, offset in found.items()}

    def _undecided(self, leader: int, partition: int, start: int, end: int) -> bool:
        """Say whether these offsets hold nothing but the messages of transactions that are still open."""
        records = MemoryRecords(self._fetch(leader, partition, start).records or b"")
        while (batch := records.next_batch()) and batch.magic >= 2:
            if not batch.is_transactional or batch.is_control_batch:
                return False
            if batch.next_offset >= end:
                return True
        return False

    def _fetch(self, leader: int, partition: int, offset: int) -> Any:
        wanted = FetchRequest.FetchTopic.FetchPartition(
            partition=partition, fetch_offset=offset, partition_max_bytes=_PEEK_BYTES
        )
        topics = [FetchRequest.FetchTopic(topic=self._topic, partitions=[wanted])]
        request = FetchRequest(
            max_wait_ms=5, min_bytes=1, max_bytes=_PEEK_BYTES, topics=topics, max_version=12
        )
        # The consumer shows neither a fetch's batches nor when it was sent, so this one is made by hand.
        manager = self._admin._manager
        for _ in range(20):
            # Tansu answers with no topic at all if the wait ran out before it looked.
            for topic in manager.run(manager.send, request, leader).responses:
                _check(topic.partitions[0].error_code)
                return topic.partitions[0]
        raise errors.KafkaTimeoutError("the broker answers fetches with nothing")


def _check(code: int) -> None:
    if code:
        raise errors.for_code(code)()
