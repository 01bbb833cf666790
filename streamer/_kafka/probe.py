"""Asks the broker what a topic holds right now."""

import time
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from kafka import TopicPartition, errors
from kafka.protocol.consumer import FetchRequest, OffsetSpec
from kafka.record import MemoryRecords
from kafka.structs import OffsetAndMetadata

from streamer._kafka.private_api import send_request
from streamer._kafka.retention import Retention
from streamer._kafka.topics import topic_configs
from streamer._model.errors import BrokerRefused

_PEEK_BYTES = 2**20
_READ_CHECK_SECONDS = 10.0


class TopicView(NamedTuple):
    """A topic at some moment after `asked_at`, a monotonic time. The dicts are by partition."""

    asked_at: float
    topic_id: str
    """Differs each time the topic is made. Empty on brokers before Kafka 2.8."""
    starts: dict[int, int]
    ends: dict[int, int]
    published: dict[int, int]
    """Where a reader has seen all that is published: the end, less a tail of open transactions."""
    leader_epochs: Mapping[int, int] = MappingProxyType({})
    stable: Mapping[int, int] = MappingProxyType({})
    """Where a reader stops for now: the end, or the start of the first open transaction."""
    first_times: Mapping[int, float] = MappingProxyType({})
    """The time of the oldest message that is left, in partitions that have dropped some."""

    def lag(self, offsets: Mapping[int, int]) -> int:
        return sum(max(0, end - offsets.get(p, self.starts[p])) for p, end in self.published.items())


class TopicProbe:
    """Asks through a `KafkaAdminClient`. Thread-safe. Its methods raise kafka-python's errors."""

    def __init__(self, admin: Any, topic: str) -> None:
        self._admin = admin
        self._topic = topic
        self._leaders: dict[int, int] = {}
        self._read_check_due = 0.0
        self._timed: tuple[str, dict[int, int], dict[int, float]] = "", {}, {}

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
        epochs = {p["partition_index"]: p.get("leader_epoch", -1) for p in topic["partitions"]}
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
        if time.monotonic() >= self._read_check_due:
            # All of the above takes only the permission to describe the topic.
            self._fetch(leaders[0], 0, ends[0], size=1)
            self._read_check_due = time.monotonic() + _READ_CHECK_SECONDS
        self._leaders = leaders
        readable = {p: ends[p] if latest[p].timestamp >= 0 else min(stable[p].offset, ends[p]) for p in ends}
        topic_id = str(topic.get("topic_id") or "")
        first_times = self._first_times(topic_id, {p: at for p, at in starts.items() if 0 < at < ends[p]})
        return TopicView(asked_at, topic_id, starts, ends, published, epochs, readable, first_times)

    def _first_times(self, topic_id: str, starts: dict[int, int]) -> dict[int, float]:
        if self._timed[:2] != (topic_id, starts):
            # Kafka answers with the first message whose timestamp is at least the one given.
            found = self._list(starts, 0) if starts else {}
            times = {p: first.timestamp / 1000 for p, first in found.items() if first.timestamp > 0}
            self._timed = topic_id, starts, times
        return self._timed[2]

    def divergence(self, partition: int, offset: int, leader_epoch: int) -> int | None:
        """Return where the log was cut, if it no longer leads to this offset of this leader epoch."""
        found = self._fetch(self._leaders[partition], partition, offset, leader_epoch, size=1).diverging_epoch
        return found.end_offset if found is not None and found.end_offset >= 0 else None

    def retention(self) -> Retention:
        return Retention.of(topic_configs(self._admin, self._topic))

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

    def _fetch(
        self, leader: int, partition: int, offset: int, leader_epoch: int = -1, size: int = _PEEK_BYTES
    ) -> Any:
        wanted = FetchRequest.FetchTopic.FetchPartition(
            partition=partition,
            fetch_offset=offset,
            last_fetched_epoch=leader_epoch,
            partition_max_bytes=size,
        )
        topics = [FetchRequest.FetchTopic(topic=self._topic, partitions=[wanted])]
        request = FetchRequest(
            max_wait_ms=5, min_bytes=1, max_bytes=_PEEK_BYTES, topics=topics, max_version=12
        )
        # The consumer shows neither a fetch's batches nor when it was sent, so this one is made by hand.
        for _ in range(20):
            # Tansu answers with no topic at all if the wait ran out before it looked.
            for topic in send_request(self._admin, request, leader).responses:
                if topic.partitions[0].error_code == errors.TopicAuthorizationFailedError.errno:
                    raise BrokerRefused(f"This user may not read the topic {self._topic}. Grant it Read.")
                _check(topic.partitions[0].error_code)
                return topic.partitions[0]
        raise errors.KafkaTimeoutError("the broker answers fetches with nothing")


def _check(code: int) -> None:
    if code:
        raise errors.for_code(code)()
