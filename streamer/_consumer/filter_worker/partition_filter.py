"""Screens one raw partition. It knows nothing of the broker."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer._consumer.decode import Messages, decode, decode_rows
from streamer._consumer.failing_elements import reject_failing
from streamer._consumer.filter_messages import Forwarded, Passed
from streamer._consumer.filter_worker.follower import ServiceLadder
from streamer._formats.wire.batch_message import encode_batch
from streamer._model.batch import Batch, Ints
from streamer._model.errors import InputError
from streamer._summary.ladder import Dropped, Ladder
from streamer._summary.screening import NOTHING, combined, id_keys


class ForwardedIds:
    """The ids that were forwarded, and that the latest ladder has not seen yet.

    The service may have kept any of them, so a later version must get through, however weak.
    """

    def __init__(self) -> None:
        self._keys: Ints = np.zeros(0, np.int64)
        self._offsets: Ints = np.zeros(0, np.int64)

    def __len__(self) -> int:
        return len(self._keys)

    def add(self, keys: Ints, offsets: Ints) -> None:
        if len(keys):
            order = np.argsort(keys)
            places = np.searchsorted(self._keys, keys[order])
            self._keys = np.insert(self._keys, places, keys[order])
            self._offsets = np.insert(self._offsets, places, offsets[order])

    def has(self, keys: Ints) -> NDArray[np.bool_]:
        if not len(self._keys):
            return np.zeros(len(keys), np.bool_)
        found: NDArray[np.bool_] = self._keys.take(np.searchsorted(self._keys, keys), mode="clip") == keys
        return found

    def forget_before(self, offset: int) -> None:
        unseen = self._offsets >= offset
        self._keys, self._offsets = self._keys[unseen], self._offsets[unseen]


_OVERHEAD_BYTES = 40


def size_of(record: Any) -> int:
    """Return about the most that a raw record adds to a worker's message."""
    headers = sum(len(name) + len(value or b"") for name, value in record.headers) if record.headers else 0
    return len(record.value or b"") + len(record.key or b"") + headers + _OVERHEAD_BYTES


class PartitionFilter:
    """It starts where the ladder ends, so every id that the service may keep is in that or forwarded."""

    def __init__(self, partition: int, latest: ServiceLadder) -> None:
        self.partition, self.latest = partition, latest
        self.start = self.position = latest.offsets[partition]
        """The offsets from `start` up to `position` are screened, and not sent yet."""
        self.leader_epoch = latest.leader_epochs.get(partition, -1)
        self.forwarded = ForwardedIds()
        self.waiting_bytes = 0
        self._passed: list[Passed] = []
        self._dropped = NOTHING

    def follow(self, latest: ServiceLadder) -> bool:
        """Take a later ladder. False means that this filter is of no more use, and a new one must start."""
        covered = latest.offsets.get(self.partition)
        if latest.epoch != self.latest.epoch or covered is None or covered > self.start:
            return False
        if latest is not self.latest:
            self.latest = latest
            self.forwarded.forget_before(covered)
        return True

    def screen(self, records: list[Any], next_offset: int) -> tuple[int, int]:
        """Return how many valid elements the records have, and how many of them pass."""
        ladder = self.latest.ladder
        reader = self.latest.rows
        messages = decode_rows(records, reader) if reader else decode(records, ladder.problem.schema, "")
        try:
            screened = list(map(ladder.screen, messages.batches))
        except InputError:  # A custom objective raised. The service decides what becomes of those elements.
            messages = reject_failing(messages, ladder)
            screened = list(map(ladder.screen, messages.batches))
        offsets = messages.offsets()
        # The service counts, shows and dead-letters bad messages, so it gets them as they are.
        whole = {found.index for found in messages.rejections} | {t.position for t in messages.tombstones}
        if reader:  # Only the service knows what a truncation or a bare key removes.
            whole |= set(range(len(records))).difference(*(rows.tolist() for rows in messages.origins))
        chosen = [
            self._choose(
                ladder, batch, verdict, offsets[origins], np.flatnonzero(np.isin(origins, list(whole)))
            )
            for batch, origins, verdict in zip(messages.batches, messages.origins, screened, strict=True)
        ]
        passed = _passed(messages, chosen, whole)
        self._passed += passed
        self.waiting_bytes += sum(map(size_of, passed))
        self.position = next_offset
        return sum(map(len, messages.batches)), sum(map(len, chosen))

    def seal(self) -> Forwarded:
        """Return all that waits, as one message."""
        epoch, passed, dropped = self.latest.epoch, self._passed, self._dropped
        message = Forwarded(
            epoch, self.partition, self.start, self.position, passed, dropped, self.leader_epoch
        )
        self.start, self._passed, self._dropped, self.waiting_bytes = self.position, [], NOTHING, 0
        return message

    def _choose(
        self, ladder: Ladder, batch: Batch, verdict: tuple[Ints, Dropped], offsets: Ints, forced: Ints
    ) -> Ints:
        keys = id_keys(batch.ids)
        accepted, dropped = verdict
        self.forwarded.add(keys[accepted], offsets[accepted])
        wanted = self.forwarded.has(keys)
        wanted[forced] = True
        rows = np.flatnonzero(wanted)
        if len(rows) > len(accepted):
            others = np.setdiff1d(rows, accepted, assume_unique=True)
            self.forwarded.add(keys[others], offsets[others])
            # The service counts what it is sent, so those must not be among the dropped too.
            _, dropped = ladder.screen(batch.take(np.flatnonzero(~wanted)))
        self._dropped = combined(self._dropped, dropped)
        return rows


def _passed(messages: Messages, chosen: list[Ints], whole: set[int]) -> list[Passed]:
    """Return the messages to forward, in order. One is encoded again only if it lost some rows."""
    pieces = []
    for batch, origins, rows in zip(messages.batches, messages.origins, chosen, strict=True):
        positions, firsts = np.unique(origins[rows], return_index=True)
        pieces += [
            (at, batch, part) for at, part in zip(positions.tolist(), np.split(rows, firsts)[1:], strict=True)
        ]
    sizes = np.bincount(np.concatenate([np.zeros(0, np.int64), *messages.origins]))
    taken = Counter[int]()
    for at, _, rows in pieces:
        taken[at] += len(rows)
    whole = whole | {at for at, count in taken.items() if count == sizes[at]}
    values = [(at, messages.records[at].value) for at in whole]
    values += [(at, encode_batch(batch.take(rows))) for at, batch, rows in pieces if at not in whole]
    values.sort(key=lambda pair: pair[0])
    return [_as_passed(messages.records[at], value, messages.latest is not None) for at, value in values]


def _as_passed(record: Any, value: bytes | None, is_row: bool) -> Passed:
    # Of Streamer's own messages, only a tombstone's headers mean anything to the service.
    headers = list(record.headers) if value is None or is_row else []
    return Passed(record.offset, record.timestamp, record.key, value, headers)
