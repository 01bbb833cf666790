"""Reads committed messages from given offsets of a topic, with no consumer group."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing
from typing import Any, NamedTuple

from kafka import TopicPartition
from kafka.errors import KafkaTimeoutError

from streamer._kafka.connection import connect
from streamer._kafka.private_api import BoundedConsumer
from streamer._kafka.settings import KafkaSettings

_STALL_SECONDS = 60.0


class RecordRun(NamedTuple):
    """Consecutive records of one partition.

    `next_offset` is also past transaction markers and compacted offsets, so a run may have no records.
    """

    partition: int
    records: list[Any]
    next_offset: int
    leader_epoch: int = -1
    """That of the offset before `next_offset`, if known."""


def connect_consumer(kafka: KafkaSettings, **options: Any) -> BoundedConsumer:
    consumer: BoundedConsumer = connect(
        BoundedConsumer,
        kafka,
        auto_offset_reset="none",
        allow_auto_create_topics=False,
        metrics_enabled=False,
        # A poll mostly takes all that was fetched. If it leaves some, the next fetch names only the
        # idle partitions, and the busy one waits for it. A larger message still comes whole.
        poll_bytes=12 * 2**20,
        fetch_max_bytes=4 * 2**20,
        fetch_max_wait_ms=100,
        **options,
    )
    return consumer


def runs_of(
    consumer: BoundedConsumer, fetched: Mapping[Any, Any], positions: dict[Any, int]
) -> list[RecordRun]:
    """Return a run for each `TopicPartition` that a poll took past its position, and move that on."""
    runs = []
    for named, before in positions.items():
        positions[named], leader_epoch = consumer.place(named)
        if positions[named] > before:
            runs.append(RecordRun(named.partition, fetched.get(named, []), positions[named], leader_epoch))
    return runs


class Reader:
    """Its methods raise kafka-python's errors, such as `OffsetOutOfRangeError`; it never skips ahead."""

    def __init__(
        self,
        kafka: KafkaSettings,
        topic: str,
        offsets: Mapping[int, int],
        leader_epochs: Mapping[int, int] | None = None,
    ) -> None:
        # With less from each of many partitions, less has to wait for the others.
        share = min(4 * 2**20, max(2**18, 8 * 2**20 // max(1, len(offsets))))
        self._consumer = connect_consumer(kafka, max_partition_fetch_bytes=share)
        self._paused: set[int] = set()
        self._positions = {TopicPartition(topic, partition): at for partition, at in offsets.items()}
        self._consumer.assign(list(self._positions))
        for named, offset in self._positions.items():
            self._consumer.go_to(named, offset, (leader_epochs or {}).get(named.partition, -1))

    def poll(self, seconds: float) -> list[RecordRun]:
        return runs_of(self._consumer, self._consumer.poll(timeout_ms=seconds * 1000), self._positions)

    def pause_only(self, partitions: set[int]) -> None:
        if partitions != self._paused:
            self._consumer.pause(*(named for named in self._positions if named.partition in partitions))
            self._consumer.resume(*(named for named in self._positions if named.partition not in partitions))
            self._paused = partitions

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1000)


def read_between(
    kafka: KafkaSettings,
    topic: str,
    starts: Mapping[int, int],
    ends: Mapping[int, int],
    cancelled: Callable[[], bool],
) -> Iterator[RecordRun]:
    """Yield exactly the records before `ends`. A partition that `starts` lacks is read from 0."""
    for runs in read_rounds(kafka, topic, starts, ends, cancelled):
        yield from runs


def read_rounds(
    kafka: KafkaSettings,
    topic: str,
    starts: Mapping[int, int],
    ends: Mapping[int, int],
    cancelled: Callable[[], bool],
    waiting: Callable[[], Collection[int]] = tuple,
) -> Iterator[list[RecordRun]]:
    """Like `read_between`, a poll at a time. The partitions that are `waiting` are left out of the next."""
    unread = {p: starts.get(p, 0) for p, end in ends.items() if starts.get(p, 0) < end}
    if not unread:
        return
    with closing(Reader(kafka, topic, unread)) as reader:
        moved_at = time.monotonic()
        while unread and not cancelled():
            runs = []
            reader.pause_only((ends.keys() - unread.keys()).union(waiting()))
            for run in reader.poll(0.2):
                if run.next_offset >= (end := ends[run.partition]):
                    run = RecordRun(
                        run.partition, [record for record in run.records if record.offset < end], end
                    )
                    del unread[run.partition]
                runs.append(run)
            if runs:
                yield runs
                moved_at = time.monotonic()
            if time.monotonic() - moved_at > _STALL_SECONDS:
                raise KafkaTimeoutError(f"the broker sent nothing for {_STALL_SECONDS:g} s")
