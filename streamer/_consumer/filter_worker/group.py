"""Membership of the consumer group. Kafka decides which partitions are ours."""

import logging
from collections.abc import Collection, Mapping
from typing import Any

from kafka import ConsumerRebalanceListener, TopicPartition
from kafka.errors import KafkaError
from kafka.structs import OffsetAndMetadata

from streamer._consumer.filter_worker.settings import FilterSettings
from streamer._kafka.reader import RecordRun, connect_consumer, runs_of

log = logging.getLogger(__name__)

_REQUEST_MS = 5000


class Group(ConsumerRebalanceListener):  # type: ignore[misc]
    """A partition gives nothing until it is sought and resumed. Methods raise kafka-python's errors."""

    def __init__(self, settings: FilterSettings) -> None:
        self.partitions: list[int] = []
        self.changes = 0
        """Rises whenever the partitions are taken or given. Every position is then forgotten."""
        self._topic = settings.raw_topic
        self._positions: dict[Any, int] = {}
        self._consumer = connect_consumer(
            settings.kafka,
            group_id=settings.group,
            session_timeout_ms=int(settings.session_timeout * 1000),
            heartbeat_interval_ms=int(settings.session_timeout * 100),
            enable_auto_commit=False,
            # This is how soon the group learns of new partitions.
            metadata_max_age_ms=10_000,
            max_partition_fetch_bytes=2**20,
        )
        self._consumer.subscribe([self._topic], listener=self)

    def on_partitions_revoked(self, revoked: Collection[Any]) -> None:
        self.partitions, self._positions = [], {}
        self.changes += 1

    def on_partitions_assigned(self, assigned: Collection[Any]) -> None:
        for named in assigned:
            self._consumer.pause(named)
            self._consumer.seek(named, 0)  # With no position at all, the poll would fail.
        self.partitions, self._positions = sorted(named.partition for named in assigned), {}
        self.changes += 1

    def poll(self, seconds: float) -> list[RecordRun]:
        fetched = self._consumer.poll(timeout_ms=seconds * 1000)
        return runs_of(self._consumer, fetched, self._positions)

    def seek(self, partition: int, offset: int, leader_epoch: int) -> None:
        self._consumer.go_to(self._named(partition), offset, leader_epoch)
        self._positions[self._named(partition)] = offset

    def allow(self, partition: int, reading: bool) -> None:
        (self._consumer.resume if reading else self._consumer.pause)(self._named(partition))

    def committed(self, partition: int) -> tuple[int, str] | None:
        """Return the offset, and the epoch that it was reached in."""
        found = self._consumer.committed(self._named(partition), metadata=True, timeout_ms=_REQUEST_MS)
        return found and (found.offset, found.metadata)

    def commit(self, offsets: Mapping[int, tuple[int, str]]) -> None:
        named = {self._named(p): OffsetAndMetadata(at, epoch, -1) for p, (at, epoch) in offsets.items()}
        try:
            self._consumer.commit(named, timeout_ms=_REQUEST_MS)
        except KafkaError as error:
            # As during a rebalance. The next owner may then repeat some work, which the service drops.
            log.debug("A commit failed: %r", error)

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=2000)

    def _named(self, partition: int) -> Any:
        return TopicPartition(self._topic, partition)
