"""Reads committed messages from given offsets of a topic, with no consumer group."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from typing import Any, NamedTuple

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaTimeoutError

from producers._kafka.connection import connect
from producers._kafka.settings import KafkaSettings

_STALL_SECONDS = 60.0


class RecordRun(NamedTuple):
    """Consecutive records of one partition, as kafka-python's `ConsumerRecord`s.

    `next_offset` is also past transaction markers and compacted offsets, so a run may have no records.
    """

    partition: int
    records: list[Any]
    next_offset: int


def connect_consumer(kafka: KafkaSettings, **options: Any) -> Any:
    return connect(
        KafkaConsumer,
        kafka,
        isolation_level="read_committed",
        auto_offset_reset="none",
        allow_auto_create_topics=False,
        metrics_enabled=False,
        # A poll takes all that was fetched. If it left some, the next fetch would name only the
        # idle partitions, and the busy one would wait for it. A larger message still comes whole.
        max_poll_records=2**30,
        fetch_max_bytes=4 * 2**20,
        fetch_max_wait_ms=100,
        **options,
    )


class Reader:
    """Its methods raise kafka-python's errors, such as `OffsetOutOfRangeError`; it never skips ahead."""

    def __init__(self, kafka: KafkaSettings, topic: str, offsets: Mapping[int, int]) -> None:
        self._consumer = connect_consumer(kafka, max_partition_fetch_bytes=4 * 2**20)
        self._positions = {TopicPartition(topic, partition): at for partition, at in offsets.items()}
        self._consumer.assign(list(self._positions))
        for partition, offset in self._positions.items():
            self._consumer.seek(partition, offset)

    def poll(self, seconds: float) -> list[RecordRun]:
        fetched = self._consumer.poll(timeout_ms=seconds * 1000)
        runs = []
        for partition, before in self._positions.items():
            records = fetched.get(partition, [])
            if (position := self._position(partition, before, records)) > before:
                runs.append(RecordRun(partition.partition, records, position))
                self._positions[partition] = position
        return runs

    def pause(self, partition: int) -> None:
        self._consumer.pause(*(named for named in self._positions if named.partition == partition))

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1000)

    def _position(self, partition: TopicPartition, before: int, records: list[Any]) -> int:
        known = records[-1].offset + 1 if records else before
        # Asking for a position costs a pass over all partitions, so ask only where it may lie further on.
        if (self._consumer.highwater(partition) or 0) > known:
            return int(self._consumer.position(partition, timeout_ms=0) or known)
        return known


def read_between(
    kafka: KafkaSettings,
    topic: str,
    starts: Mapping[int, int],
    ends: Mapping[int, int],
    cancelled: Callable[[], bool],
) -> Iterator[RecordRun]:
    """Yield exactly the records before `ends`. A partition that `starts` lacks is read from 0."""
    unread = {p: starts.get(p, 0) for p, end in ends.items() if starts.get(p, 0) < end}
    if not unread:
        return
    with closing(Reader(kafka, topic, unread)) as reader:
        moved_at = time.monotonic()
        while unread and not cancelled():
            for run in reader.poll(0.2):
                if run.next_offset >= (end := ends[run.partition]):
                    run = RecordRun(
                        run.partition, [record for record in run.records if record.offset < end], end
                    )
                    reader.pause(run.partition)
                    del unread[run.partition]
                yield run
                moved_at = time.monotonic()
            if time.monotonic() - moved_at > _STALL_SECONDS:
                raise KafkaTimeoutError(f"the broker sent nothing for {_STALL_SECONDS:g} s")
