"""One spell in the consumer group: which partitions may be read, and when their output goes."""

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from streamer._consumer.filter_worker.follower import Follower, ServiceLadder
from streamer._consumer.filter_worker.group import Group
from streamer._consumer.filter_worker.outbox import Outbox
from streamer._consumer.filter_worker.partition_filter import PartitionFilter, size_of
from streamer._kafka.reader import RecordRun

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_FLUSH_SECONDS = 0.25
_PATIENCE_SECONDS = 20.0
_STALE_FORWARDED = 100
_LEAST_FORWARDED, _MOST_FORWARDED = 2_000, 100_000


@dataclass
class Counts:
    messages: int = 0
    elements: int = 0
    forwarded: int = 0
    partitions: int = 0
    waiting: int = 0


class _Wait(NamedTuple):
    """A partition waits for a ladder that was asked for after `since`, and covers the group's offset."""

    since: float
    offset: int = 0
    epoch: str = ""


class Session:
    def __init__(self, group: Group, outbox: Outbox, follower: Follower, counts: Counts) -> None:
        self._group, self._outbox, self._follower, self._counts = group, outbox, follower, counts
        self._filters: dict[int, PartitionFilter] = {}
        self._waits: dict[int, _Wait] = {}
        self._heard_at: dict[int, float] = {}
        """For each partition, when the service last took some of its output, or had it all."""
        self._changes = 0
        self._flushed_at = 0.0

    def step(self, latest: ServiceLadder) -> None:
        reading = [self._steer(partition, latest) for partition in self._group.partitions]
        self._counts.partitions, self._counts.waiting = len(reading), reading.count(False)
        self._follower.is_stale = (
            sum(len(part.forwarded) for part in self._filters.values()) >= _STALE_FORWARDED
        )
        if not all(reading):
            self._follower.hurry()
        runs = self._group.poll(_POLL_SECONDS)
        if self._changes != self._group.changes:
            self._start_over()
            return
        for run in runs:
            self._screen(self._filters[run.partition], run)
        if not all(reading) or time.monotonic() - self._flushed_at >= _FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        self._flushed_at = time.monotonic()
        self._send([part for part in self._filters.values() if part.position > part.start])

    def _send(self, filters: list[PartitionFilter]) -> None:
        if filters:
            self._outbox.send([part.seal() for part in filters])
            self._group.commit({part.partition: (part.position, part.latest.epoch) for part in filters})

    def _start_over(self) -> None:
        self._changes, self._filters, now = self._group.changes, {}, time.monotonic()
        self._waits = {p: _Wait(now, *self._group.committed(p) or ()) for p in self._group.partitions}
        if self._waits:
            log.info("Filtering the partitions %s.", ", ".join(map(str, self._waits)))

    def _steer(self, partition: int, latest: ServiceLadder) -> bool:
        """Start, restart or hold back a partition, and say whether it is being read."""
        part = self._filters.get(partition)
        if part and not self._goes_on(part, latest):
            part, self._waits[partition] = None, _Wait(0)
            del self._filters[partition]
        if part is None and _may_start(partition, self._waits[partition], latest):
            part = self._filters[partition] = PartitionFilter(partition, latest)
            self._heard_at[partition] = time.monotonic()
            self._group.seek(partition, part.position, part.leader_epoch)
        # This bounds the memory, and keeps a young ladder, which refuses little, from being used for long.
        most = min(max(_LEAST_FORWARDED, latest.ladder.elements_seen // 8), _MOST_FORWARDED)
        reading = part is not None and len(part.forwarded) < most
        self._group.allow(partition, reading)
        return reading

    def _goes_on(self, part: PartitionFilter, latest: ServiceLadder) -> bool:
        partition, before = part.partition, part.latest.offsets[part.partition]
        if not part.follow(latest):
            return False
        if latest.offsets[partition] == part.start or latest.offsets[partition] > before:
            self._heard_at[partition] = time.monotonic()
        # The broker may have lost the last messages, and no later one would show the service the gap.
        return latest.asked_at - self._heard_at[partition] < _PATIENCE_SECONDS

    def _screen(self, part: PartitionFilter, run: RecordRun) -> None:
        # Deletions may make the ladder renew itself. The service can then refuse what was screened after
        # them only if that is in a message of its own.
        if cut := _end_of_most_tombstones(run.records):
            self._screen_run(part, RecordRun(run.partition, run.records[:cut], run.records[cut].offset))
            self._send([part])
        self._screen_run(part, run._replace(records=run.records[cut:]))
        if run.records and run.records[-1].value is None:
            self._send([part])

    def _screen_run(self, part: PartitionFilter, run: RecordRun) -> None:
        for records, size, next_offset in _slices(run, self._outbox.usual_bytes):
            if part.waiting_bytes and part.waiting_bytes + size > 2 * self._outbox.usual_bytes:
                self._send([part])
            elements, forwarded = part.screen(records, next_offset)
            # Only the run's end has a known leader epoch.
            part.leader_epoch = run.leader_epoch if next_offset == run.next_offset else -1
            self._counts.messages += len(records)
            self._counts.elements += elements
            self._counts.forwarded += forwarded


def _may_start(partition: int, wait: _Wait, latest: ServiceLadder) -> bool:
    if latest.asked_at < wait.since or partition not in latest.offsets:
        return False
    # What was sent in another epoch, or has not arrived in all this time, never will.
    on_its_way = wait.epoch == latest.epoch and latest.asked_at - wait.since < _PATIENCE_SECONDS
    return latest.offsets[partition] >= wait.offset or not on_its_way


def _end_of_most_tombstones(records: list[Any]) -> int:
    """Return the position of the element that follows the longest row of tombstones, or 0."""
    most = cut = row = 0
    for position, record in enumerate(records):
        if record.value is None:
            row += 1
        elif row:
            most, cut, row = max(most, row), position if row > most else cut, 0
    return cut


def _slices(run: RecordRun, most_bytes: int) -> Iterator[tuple[list[Any], int, int]]:
    """Yield records with their size, and the offset that follows them. Only a single one is ever larger."""
    first = total = 0
    for position, size in enumerate(map(size_of, run.records)):
        if total and total + size > most_bytes:
            yield run.records[first:position], total, run.records[position].offset
            first, total = position, 0
        total += size
    yield run.records[first:], total, run.next_offset
