"""Applies messages to a state, in their order. The live consumer and a rebuild both come through here."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamer._consumer.admission import admitted
from streamer._consumer.decode import Messages, Tombstone, decode
from streamer._consumer.failing_elements import ObjectiveCheck
from streamer._consumer.state import ConsumerState
from streamer._kafka.reader import RecordRun
from streamer._model.batch import Batch, Ints
from streamer._model.validation.structure_checks import pieces
from streamer._summary.interface import LiveSummary


class Applied(NamedTuple):
    deletions: list[Tombstone]
    """The tombstones that took effect, which later copies of one deletion do not."""
    hits: int
    """How many kept elements they removed."""


def read_run(state: ConsumerState, run: RecordRun, check: ObjectiveCheck | None) -> Messages:
    if state.rows:
        messages = state.rows.read(run.records)
    else:
        messages = decode(run.records, state.summary.problem.schema, state.topic_id, state.key_forms)
        state.key_forms = messages.key_forms
    if state.lengths is not None:
        state.lengths.count(messages.batches)
        state.summary.width.length = state.summary.width.length or state.lengths.commonest
    return admitted(messages, state.summary, check, withdraw=state.withdraws_rejected)


def apply_messages(state: ConsumerState, run: RecordRun, messages: Messages) -> Applied:
    """A run with a truncation changes nothing. That is left to the caller, which has to read again."""
    if messages.truncation:
        return Applied([], 0)
    dead_before = state.pending.dead_before(run.partition)
    batches = list(_living(state, run.partition, messages, dead_before))
    deletions = [
        found
        for found in messages.tombstones
        if (found.deletion or found.id.encode() not in messages.superseded)
        and _takes_effect(found, state, run, dead_before)
    ]
    state.kept_offsets.forget(batches)
    due = [found for found in deletions if not state.kept_offsets.outlives(found, run.partition)]
    hits = _interleave(state.summary, batches, due)
    if len(state.offsets) > 1:
        state.kept_offsets.note(state.summary, run, state.offsets.get(run.partition, 0), batches)
    if state.rows and messages.latest:
        state.rows.kept.update(messages.latest, state.summary.keeps)
    state.offsets = state.offsets | {run.partition: run.next_offset}
    state.leader_epochs = state.leader_epochs | {run.partition: run.leader_epoch}
    return Applied(deletions, hits)


def _takes_effect(
    tombstone: Tombstone, state: ConsumerState, run: RecordRun, dead_before: dict[bytes, int]
) -> bool:
    if tombstone.deletion:
        return state.pending.meet(tombstone.id, tombstone.deletion, run.partition)
    name = tombstone.id.encode()
    if tombstone.offset < dead_before.get(name, 0):
        return False  # It is older than a pending deletion, and could hit a version published since.
    if len(state.offsets) > 1 and not state.rows:  # Rows are ordered across partitions by `KeptRows`.
        state.recent_tombstones.add(name, run.partition, run.records[tombstone.position].timestamp)
    return True


def _living(
    state: ConsumerState, partition: int, messages: Messages, dead_before: dict[bytes, int]
) -> Iterator[tuple[Batch, Ints]]:
    """Leave out the versions whose deletion or later version was read first, in another partition."""
    recent, superseded = state.recent_tombstones, messages.superseded

    def is_dead(name: bytes, position: int) -> bool:
        record = messages.records[position]
        is_deleted = record.offset < dead_before.get(name, 0) or recent.covers(name, partition, record)
        return is_deleted or name in superseded

    for batch, origins in zip(messages.batches, messages.origins, strict=True):
        names = pieces(batch.ids) if dead_before or recent.by_id or superseded else []
        suspects = [
            row
            for row, name in enumerate(names)
            if name in dead_before or name in recent.by_id or name in superseded
        ]
        if dead := [row for row in suspects if is_dead(names[row], origins[row])]:
            state.summary.elements_seen += len(dead)
            rows = np.delete(np.arange(len(batch)), dead)
            yield batch.take(rows), origins[rows]
        else:
            yield batch, origins


def _interleave(summary: LiveSummary, batches: list[tuple[Batch, Ints]], deletions: list[Tombstone]) -> int:
    if batches and deletions:
        deletions = _able_to_hit(summary, batches, deletions)
    positions = np.array([tombstone.position for tombstone in deletions], np.int64)
    done = hits = 0
    for batch, origins in batches:
        # For each row, how many of the deletions come before it.
        preceding = np.searchsorted(positions, origins)
        for part, due in _cut(batch, preceding):
            if due > done:
                hits += summary.delete([tombstone.id for tombstone in deletions[done:due]])
                done = due
            summary.add(part)
    if done < len(deletions):
        hits += summary.delete([tombstone.id for tombstone in deletions[done:]])
    return hits


def _able_to_hit(
    summary: LiveSummary, batches: list[tuple[Batch, Ints]], deletions: list[Tombstone]
) -> list[Tombstone]:
    """Most tombstones concern no kept element, and to cut a batch at each would cost ten times the rest."""
    arriving = {name for batch, _ in batches for name in pieces(batch.ids)}
    kept = summary.keeps(tombstone.id for tombstone in deletions)
    return [
        found
        for found, is_kept in zip(deletions, kept, strict=True)
        if is_kept or found.id.encode() in arriving
    ]


def _cut(batch: Batch, preceding: Ints) -> Iterator[tuple[Batch, int]]:
    if not len(batch):
        return
    if preceding[0] == preceding[-1]:
        yield batch, int(preceding[0])
        return
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(preceding)) + 1), len(batch)]):
        yield batch.take(np.arange(start, end)), int(preceding[start])
