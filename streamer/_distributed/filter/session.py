"""One spell in the consumer group: which partitions may be read, and when their output goes."""

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from streamer._distributed.filter.follower import Follower, Screen
from streamer._distributed.filter.group import Group
from streamer._distributed.filter.lane import Lane, size_of
from streamer._distributed.filter.outbox import Outbox
from streamer._transport.reader import RecordRun

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_FLUSH_SECONDS = 0.25
_PATIENCE_SECONDS = 20.0
_STALE_RECENT = 100
_LEAST_RECENT, _MOST_RECENT = 2_000, 100_000


@dataclass
class Counts:
    messages: int = 0
    elements: int = 0
    forwarded: int = 0
    partitions: int = 0
    waiting: int = 0


class _Wait(NamedTuple):
    """A partition waits for a screen that was asked for after `since`, and covers the group's offset."""

    since: float
    offset: int = 0
    epoch: str = ""


class Session:
    def __init__(self, group: Group, outbox: Outbox, follower: Follower, counts: Counts) -> None:
        self._group, self._outbox, self._follower, self._counts = group, outbox, follower, counts
        self._lanes: dict[int, Lane] = {}
        self._waits: dict[int, _Wait] = {}
        self._heard_at: dict[int, float] = {}
        """For each lane, when the service last took some of its output, or had it all."""
        self._changes = 0
        self._flushed_at = 0.0

    def step(self, screen: Screen) -> None:
        reading = [self._steer(partition, screen) for partition in self._group.partitions]
        self._counts.partitions, self._counts.waiting = len(reading), reading.count(False)
        self._follower.is_stale = sum(len(lane.recent) for lane in self._lanes.values()) >= _STALE_RECENT
        if not all(reading):
            self._follower.hurry()
        runs = self._group.poll(_POLL_SECONDS)
        if self._changes != self._group.changes:
            self._start_over()
            return
        for run in runs:
            self._sift(self._lanes[run.partition], run)
        if not all(reading) or time.monotonic() - self._flushed_at >= _FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        self._flushed_at = time.monotonic()
        self._send([lane for lane in self._lanes.values() if lane.position > lane.start])

    def _send(self, lanes: list[Lane]) -> None:
        if lanes:
            self._outbox.send([lane.seal() for lane in lanes])
            self._group.commit({lane.partition: (lane.position, lane.screen.epoch) for lane in lanes})

    def _start_over(self) -> None:
        self._changes, self._lanes, now = self._group.changes, {}, time.monotonic()
        self._waits = {p: _Wait(now, *self._group.committed(p) or ()) for p in self._group.partitions}
        if self._waits:
            log.info("Filtering the partitions %s.", ", ".join(map(str, self._waits)))

    def _steer(self, partition: int, screen: Screen) -> bool:
        """Start, restart or hold back a partition, and say whether it is being read."""
        lane = self._lanes.get(partition)
        if lane and not self._goes_on(lane, screen):
            lane, self._waits[partition] = None, _Wait(0)
            del self._lanes[partition]
        if lane is None and _may_start(partition, self._waits[partition], screen):
            lane = self._lanes[partition] = Lane(partition, screen)
            self._heard_at[partition] = time.monotonic()
            self._group.seek(partition, lane.position)
        # This bounds the memory, and keeps a young ladder, which refuses little, from being used for long.
        most = min(max(_LEAST_RECENT, screen.ladder.elements_seen // 8), _MOST_RECENT)
        reading = lane is not None and len(lane.recent) < most
        self._group.allow(partition, reading)
        return reading

    def _goes_on(self, lane: Lane, screen: Screen) -> bool:
        partition, before = lane.partition, lane.screen.offsets[lane.partition]
        if not lane.follow(screen):
            return False
        if screen.offsets[partition] == lane.start or screen.offsets[partition] > before:
            self._heard_at[partition] = time.monotonic()
        # The broker may have lost the last messages, and no later one would show the service the gap.
        return screen.asked_at - self._heard_at[partition] < _PATIENCE_SECONDS

    def _sift(self, lane: Lane, run: RecordRun) -> None:
        for records, size, next_offset in _slices(run, self._outbox.usual_bytes):
            if lane.waiting_bytes and lane.waiting_bytes + size > 2 * self._outbox.usual_bytes:
                self._send([lane])
            elements, forwarded = lane.sift(records, next_offset)
            self._counts.messages += len(records)
            self._counts.elements += elements
            self._counts.forwarded += forwarded


def _may_start(partition: int, wait: _Wait, screen: Screen) -> bool:
    if screen.asked_at < wait.since or partition not in screen.offsets:
        return False
    # What was sent in another epoch, or has not arrived in all this time, never will.
    on_its_way = wait.epoch == screen.epoch and screen.asked_at - wait.since < _PATIENCE_SECONDS
    return screen.offsets[partition] >= wait.offset or not on_its_way


def _slices(run: RecordRun, most_bytes: int) -> Iterator[tuple[list[Any], int, int]]:
    """Yield records with their size, and the offset that follows them. Only a single one is ever larger."""
    first = total = 0
    for position, size in enumerate(map(size_of, run.records)):
        if total and total + size > most_bytes:
            yield run.records[first:position], total, run.records[position].offset
            first, total = position, 0
        total += size
    yield run.records[first:], total, run.next_offset
