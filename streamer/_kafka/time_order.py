"""Reads a topic's partitions side by side, so that none runs ahead of the others in time.

An id changes partition when partitions are added, or when its messages have no key. Only their timestamps
then tell which version is the last, and a reader that met that one first could not know it.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from itertools import groupby, islice
from operator import attrgetter
from typing import Any

import numpy as np

from streamer._kafka.reader import Reader, RecordRun, read_rounds
from streamer._kafka.settings import KafkaSettings

_MOST_HELD_RUNS = 3
_timestamp = attrgetter("timestamp")


class TimeOrder:
    """Holds records back while another partition may still deliver earlier ones.

    What one call of `release` returns is no later than anything that a later call returns.
    """

    def __init__(self, offsets: Mapping[int, int]) -> None:
        self._fetched = dict(offsets)
        self._held = {partition: deque[RecordRun]() for partition in offsets}
        self._epochs: dict[int, int] = {}

    @property
    def full(self) -> set[int]:
        """The partitions that should not be fetched now, which bounds the memory."""
        return {partition for partition, runs in self._held.items() if len(runs) >= _MOST_HELD_RUNS}

    def release(self, arrived: list[RecordRun], ends: Mapping[int, int]) -> list[RecordRun]:
        """Take a poll's runs. A partition is waited for until it has been fetched up to its end."""
        for run in arrived:
            self._held[run.partition].append(run)
            self._fetched[run.partition] = run.next_offset
        awaited = [p for p, at in self._fetched.items() if at < ends.get(p, 0)]
        limit = min(((self._reach(p), p) for p in awaited), default=None)
        released = []
        for partition, held in self._held.items():
            # Of two messages with one time, that of the higher partition counts as the later.
            until = None if limit is None or limit[1] == partition else limit[0] - (partition > limit[1])
            if runs := list(self._take(held, until)):
                records = runs[0].records if len(runs) == 1 else [r for run in runs for r in run.records]
                released.append(runs[-1]._replace(records=records))
        return released

    def _reach(self, partition: int) -> float:
        times = (run.records[-1].timestamp for run in reversed(self._held[partition]) if run.records)
        return float(next(times, -np.inf))

    def _take(self, held: deque[RecordRun], until: float | None) -> Iterator[RecordRun]:
        while held:
            partition, records, _, epoch = run = held[0]
            later: Any = (
                [] if until is None else np.flatnonzero(np.fromiter(map(_timestamp, records), int) > until)
            )
            if len(later):
                if count := int(later[0]):
                    held[0] = run._replace(records=records[count:])
                    # The leader may have changed anywhere in a run whose epoch is new.
                    known = epoch if self._epochs.get(partition) == epoch else -1
                    yield RecordRun(partition, records[:count], records[count - 1].offset + 1, known)
                return
            self._epochs[partition] = epoch
            yield held.popleft()


class TimeOrderedReader:
    """In place of a `Reader`. `ends` gives the offsets that each partition can be read up to now."""

    def __init__(self, reader: Reader, offsets: Mapping[int, int], ends: Callable[[], Mapping[int, int]]):
        self._reader, self._order, self._ends = reader, TimeOrder(offsets), ends

    def poll(self, seconds: float) -> list[RecordRun]:
        runs = self._order.release(self._reader.poll(seconds), self._ends())
        self._reader.pause_only(self._order.full)
        return runs

    def close(self) -> None:
        self._reader.close()


def read_in_time_order(
    kafka: KafkaSettings,
    topic: str,
    starts: Mapping[int, int],
    ends: Mapping[int, int],
    cancelled: Callable[[], bool],
) -> Iterator[list[RecordRun]]:
    """Like `read_between`, in the rounds that `TimeOrder` releases."""
    order = TimeOrder({partition: starts.get(partition, 0) for partition in ends})
    for runs in read_rounds(kafka, topic, starts, ends, cancelled, lambda: order.full):
        yield order.release(runs, ends)


def interleaved(runs: list[RecordRun]) -> list[RecordRun]:
    """Cut the runs of several partitions into pieces that follow each other in time."""
    places: list[tuple[Any, int, int]] = []
    for number, run in enumerate(runs):
        times = np.maximum.accumulate(np.fromiter(map(_timestamp, run.records), int))
        places += [(time, run.partition, number) for time in times.tolist()]
    unread, pieces = [iter(run.records) for run in runs], []
    for number, group in groupby(place[2] for place in sorted(places)):
        records = list(islice(unread[number], len(list(group))))
        pieces.append(RecordRun(runs[number].partition, records, records[-1].offset + 1))
    return pieces + [run._replace(records=[]) for run in runs]
