"""Decodes runs that were read side by side, and settles the ids that several of them have.

The rule is a rebuild's. Offsets order the messages of one partition. Between partitions the later
timestamp wins, then a tombstone, then the higher partition.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamer._consumer.apply import read_run
from streamer._consumer.decode import Messages
from streamer._consumer.failing_elements import ObjectiveCheck
from streamer._consumer.state import ConsumerState
from streamer._kafka.reader import RecordRun
from streamer._kafka.time_order import interleaved
from streamer._model.batch import Ints, Texts
from streamer._optimize.keys import label_keys


class _Last(NamedTuple):
    time: int
    is_tombstone: bool
    partition: int


def read_round(
    state: ConsumerState, runs: list[RecordRun], check: ObjectiveCheck | None
) -> Iterator[tuple[RecordRun, Messages]]:
    """Yield what `apply_messages` takes. Each must be applied before the next is asked for."""
    if state.rows is None and len({run.partition for run in runs}) == len(runs) > 1:
        yield from zip(runs, _settled(runs, [read_run(state, run, check) for run in runs]), strict=True)
        return
    # A table's row is read with the help of its earlier version, so those must come in their order.
    for run in interleaved(runs) if len(runs) > 1 and state.rows and _share_keys(runs) else runs:
        yield run, read_run(state, run, check)


def _share_keys(runs: list[RecordRun]) -> bool:
    keys = [{record.key for record in run.records} - {None} for run in runs]
    return sum(map(len, keys)) > len(set[bytes]().union(*keys))


def _settled(runs: list[RecordRun], decoded: list[Messages]) -> list[Messages]:
    keys = [_id_keys(messages) for messages in decoded]
    every = np.sort(np.concatenate([_distinct(one) for one in keys]))
    if not len(shared := every[1:][every[1:] == every[:-1]]):
        return decoded
    lasts = [
        _last_messages(messages, run.partition, np.isin(one, shared))
        for run, messages, one in zip(runs, decoded, keys, strict=True)
    ]
    winners: dict[bytes, _Last] = {}
    for last in lasts:
        winners |= {name: found for name, found in last.items() if found > winners.get(name, ())}
    return [
        messages._replace(superseded=frozenset(name for name in last if last[name] != winners[name]))
        for messages, last in zip(decoded, lasts, strict=True)
    ]


def _distinct(keys: Ints) -> Ints:
    keys = np.sort(keys)
    return np.delete(keys, np.flatnonzero(keys[1:] == keys[:-1]))


def _plain_tombstones(messages: Messages) -> list[tuple[int, bytes]]:
    """A deletion by request says itself which versions it ends."""
    return [(found.position, found.id.encode()) for found in messages.tombstones if not found.deletion]


def _id_keys(messages: Messages) -> Ints:
    """Return a hash of each element's id, and then of each plain tombstone's."""
    deleted = Texts.of([name for _, name in _plain_tombstones(messages)])
    return np.concatenate([*(label_keys(batch.ids) for batch in messages.batches), label_keys(deleted)])


def _last_messages(messages: Messages, partition: int, wanted: np.ndarray) -> dict[bytes, _Last]:
    found, done = [], 0
    for batch, origins in zip(messages.batches, messages.origins, strict=True):
        rows = np.flatnonzero(wanted[done : done + len(batch)]).tolist()
        found += [(int(origins[row]), False, batch.ids.at(row)) for row in rows]
        done += len(batch)
    plain = zip(_plain_tombstones(messages), wanted[done:], strict=True)
    found += [(position, True, name) for (position, name), is_wanted in plain if is_wanted]
    return {
        name: _Last(messages.records[position].timestamp, is_tombstone, partition)
        for position, is_tombstone, name in sorted(found)
    }
