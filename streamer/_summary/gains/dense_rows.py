"""The buckets' state where elements have a large share of few labels: a row of numbers for each bucket.

Most comparisons with a threshold are refusals, and a quick upper bound on the gain settles those.

- For facility location it is taken on bytes, with the candidate's weights rounded up to whole steps and the
  bucket's rounded down:   gain(e | B) = Σ e's weights - Σ min(e's weight, B's weight).
- For the other objectives it is a line: on each label, the tangent to the gain at a typical weight.

A shelf's buckets are much alike, so each shelf has one more row, `R`, which stands for them all. For facility
location, gain(e | B) <= gain(e | R) + the *slack* of B, which is how much R has over B. So one test passes
over every bucket with a small slack. For the others, R is the highest of the lines, and there is no slack.
States only rise, so R stays true until the shelf gets a new bucket.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Floats, Ints
from streamer._optimize.kernels.compile import inlined, lean_kernel, separate
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.kernels.simd import BYTES, WORDS, aligned, dot_product, plus, sum_minima
from streamer._optimize.keys import Bytes
from streamer._optimize.objectives.formula import Formula, gain, merge, total_gain
from streamer._summary.gains.candidate import ROUNDING, distinct_labels, sum_of_gains
from streamer._summary.gains.label_index import bytes_for_a_new_label
from streamer._summary.memory.room import Room, table_size
from streamer._summary.state.arrays import (
    NUMBERED,
    LadderState,
    Lookup,
    Record,
    Records,
    Scratch,
    Small,
)
from streamer._summary.state.label_tables import enrol, number_of
from streamer._summary.state.shelves import NONE, Shelf, after, fits

MOST_COLUMNS = 16 * BYTES
"""In a longer row the sum of the bytes could overflow."""
FINEST_STEP = 2.0**-900
"""The step doubles until every kept weight fits a byte."""

_LANES = 2 * WORDS
_RANKS, _LOW_SHARE = 4, 0.15
"""On each label, R has the weight that about this share of the buckets are under."""
_NUDGE = 1e-200
"""A slope is the gain of this weight, over the weight."""
_UNDER_THE_NUDGE = 1e-95
"""More than all smaller weights could gain together."""


def width_for(formula: Formula, labels: int) -> int:
    """Return a width in whole vectors, so that no loop has a slow remainder."""
    unit = BYTES if formula.maximum else _LANES
    return min(MOST_COLUMNS, max(1, math.ceil(labels / unit)) * unit)


@by_reference
class CandidateRow(NamedTuple):
    weights: Floats
    cells: Bytes

    @classmethod
    def of(cls, width: int) -> Self:
        return cls(aligned(width, np.float64), aligned(width, np.uint8, np.zeros))


@by_reference
class DenseRows(NamedTuple):
    """`forms.py` says what each method does."""

    numbered: Records
    columns: Small
    """The column of each label that is a small number, or -1, which saves the search in `numbered`."""
    states: Floats
    cells: Bytes
    slopes: Floats
    """Facility location has only `cells`, and the other objectives only `slopes`."""
    offsets: Floats
    """Each line's height at weights of 0. In these three, the shelves' rows follow the buckets'."""
    slacks: Floats
    """A shelf has the largest of its buckets'."""
    begun: NDArray[np.bool_]
    """Whether a bucket's row has been cleared, and whether a shelf's holds."""
    counts: Ints
    """How many elements each shelf had when its row was made."""
    work: CandidateRow

    @staticmethod
    def bytes_in(formula: Formula, room: Room, shelves: int) -> int:
        numbers = table_size(2 * room.columns + 2) * NUMBERED.itemsize + 4 * 2 * room.columns
        return (
            numbers
            + 8 * (room.buckets * room.columns + shelves)
            + (room.buckets + shelves) * (17 + room.columns * (1 if formula.maximum else 8))
        )

    @classmethod
    def allocate(cls, formula: Formula, room: Room, shelves: int) -> Self:
        width, rows = room.columns, room.buckets + shelves
        return cls(
            numbered=np.zeros(table_size(2 * width + 2), NUMBERED),
            columns=np.full(2 * width, -1, np.int32),
            states=aligned(room.buckets * width, np.float64).reshape(room.buckets, width),
            cells=aligned(rows * width if formula.maximum else 0, np.uint8),
            slopes=aligned(0 if formula.maximum else rows * width, np.float64).reshape(-1, width),
            offsets=np.zeros(rows),
            slacks=np.zeros(rows),
            begun=np.zeros(rows, np.bool_),
            counts=np.zeros(shelves, np.int64),
            work=CandidateRow.of(width),
        )

    def update_shelves(self, formula: Formula, state: LadderState, lookup: Lookup) -> None:
        """Call this now and then, while no thread reads. It changes only how quick the tests are."""
        _update_shelf_rows(
            formula, state, lookup, self, np.empty((_RANKS + 1, len(self.work.cells)), np.uint8)
        )

    def with_new_work(self) -> Self:
        return self._replace(work=CandidateRow.of(len(self.work.cells)))

    @inlined
    def load(self, scratch: Scratch, size: int) -> int:
        return distinct_labels(scratch, size)

    @inlined
    def value(self, formula: Formula, scratch: Scratch, row: int) -> float:
        return sum_of_gains(formula, scratch)

    @inlined
    def first_accepting(self, formula: Formula, state: LadderState, scratch: Scratch, shelf: Shelf) -> int:
        candidate, tally, bucket = scratch.candidate[0], state.tally[0], shelf.first
        if not candidate.measured:
            _write_row(formula, self, tally, scratch)
        needed = shelf.threshold * candidate.cost - candidate.fresh_gain - ROUNDING * candidate.value
        row, lacking = len(self.states) + shelf.number, 0.0
        if self.begun[row]:
            lacking = needed - _most_gain(formula, self, tally, candidate, row)
            if lacking > self.slacks[row]:
                return NONE
        while bucket != NONE:
            if (
                self.slacks[bucket] >= lacking
                and fits(state.rungs, bucket, scratch.costs, shelf.most)
                and _most_gain(formula, self, tally, candidate, bucket) >= needed
                and _gains_enough(formula, self, scratch, bucket, shelf.threshold)
            ):
                break
            bucket = after(shelf, bucket)
        return int(bucket)

    @inlined
    def would_take_over(self, scratch: Scratch, most_bytes: int) -> bool:
        """An element with many new labels would send the state to the index."""
        candidate, new = scratch.candidate[0], 0
        each = bytes_for_a_new_label(candidate.choices)
        for k in range(candidate.size if candidate.size * each > most_bytes else 0):
            new += _column(self, scratch.labels[k]) < 0
        return new * each > most_bytes

    @inlined
    def add(self, formula: Formula, state: LadderState, scratch: Scratch, buckets: Small) -> bool:
        tally = state.tally[0]
        if not _give_columns(self, tally, scratch):
            return False
        if formula.maximum:
            _fit_step(self, tally, scratch)
        elif tally.step == FINEST_STEP:
            tally.step = _mean_weight(tally, scratch)
        _write_row(formula, self, tally, scratch)
        for bucket in buckets:
            if not self.begun[bucket]:
                _begin(formula, self, bucket)
                record = state.rungs.buckets[bucket]
                self.begun[
                    len(self.states) + record.guess * state.rungs.shelves.shape[1] + record.partition
                ] = False
            if formula.maximum:
                _raise_row(self, tally, np.int64(bucket))
            else:
                _add_to_row(formula, self, tally, scratch, bucket)
        return True


@inlined
def _column(rows: DenseRows, key: np.int64) -> int:
    if np.uint64(key) < np.uint64(len(rows.columns)):
        return int(rows.columns[key])
    return number_of(rows.numbered, key)


@separate
def _write_row(formula: Formula, rows: DenseRows, tally: Record, scratch: Scratch) -> None:
    candidate, row, cells = scratch.candidate[0], rows.work.weights, rows.work.cells
    for column in range(len(row)):
        row[column] = 0.0
    fresh_gain = 0.0
    for k in range(candidate.size):
        column = _column(rows, scratch.labels[k])
        if column >= 0:
            row[column] = scratch.weights[k]
        else:
            fresh_gain += gain(formula, 0.0, scratch.weights[k])
    total, steps = 0.0, 1 / tally.step
    for column in range(len(cells) if formula.maximum else 0):
        weight = np.ceil(row[column] * steps)
        total = plus(total, weight)
        cells[column] = np.uint8(np.int32(weight if weight < 255 else 255.0))
    candidate.measured, candidate.fresh_gain, candidate.total_steps = True, fresh_gain, total


@inlined
def gain_in_bytes(rows: DenseRows, tally: Record, candidate: Record, bucket: int) -> float:
    width = len(rows.work.cells)
    lost = sum_minima(rows.work.cells, rows.cells, bucket * width, BYTES, width >> 6)
    return float((candidate.total_steps - lost) * tally.step)


@inlined
def gain_on_tangent(rows: DenseRows, bucket: int) -> float:
    width = len(rows.work.cells)
    line = dot_product(rows.work.weights, rows.slopes, bucket * width, width >> 3)
    return float(rows.offsets[bucket] + line + _UNDER_THE_NUDGE)


@separate
def _gains_enough(formula: Formula, rows: DenseRows, scratch: Scratch, bucket: int, threshold: float) -> bool:
    candidate, states = scratch.candidate[0], rows.states[bucket]
    spare = total_gain(formula, states, rows.work.weights) + candidate.fresh_gain - threshold * candidate.cost
    if abs(spare) > ROUNDING * candidate.value:
        return bool(spare > 0)
    total = 0.0  # So near a tie the order of adding matters, and must be that of the index.
    for k in range(candidate.size):
        column = _column(rows, scratch.labels[k])
        total += gain(formula, states[column] if column >= 0 else 0.0, scratch.weights[k])
    return bool(total / candidate.cost >= threshold)


@inlined
def _give_columns(rows: DenseRows, tally: Record, scratch: Scratch) -> bool:
    for key in scratch.labels[: scratch.candidate[0].size]:
        if _column(rows, key) < 0:
            if tally.columns == len(rows.work.cells):
                return False
            enrol(rows.numbered, key, tally.columns)
            if np.uint64(key) < np.uint64(len(rows.columns)):
                rows.columns[key] = tally.columns
            tally.columns += 1
    return True


@inlined
def _fit_step(rows: DenseRows, tally: Record, scratch: Scratch) -> None:
    before = tally.step
    for weight in scratch.weights[: scratch.candidate[0].size]:
        while weight >= 256 * tally.step:
            tally.step *= 2
    for bucket in range(tally.buckets if tally.step > before else 0):
        if rows.begun[bucket]:
            _round_down(rows, tally, bucket)
    for row in range(len(rows.states), len(rows.begun) if tally.step > before else 0):
        rows.begun[row] = False


@separate
def _round_down(rows: DenseRows, tally: Record, bucket: int) -> None:
    states, steps = rows.states[bucket], 1 / tally.step
    cells = rows.cells[bucket * len(states) :]
    for column in range(len(states)):
        cells[column] = np.uint8(np.int32(states[column] * steps))


@inlined
def _begin(formula: Formula, rows: DenseRows, bucket: int) -> None:
    """Rows are cleared only when they are first used, so that spare ones cost no time."""
    rows.begun[bucket], slope = True, gain(formula, 0.0, _NUDGE) / _NUDGE
    for column in range(rows.states.shape[1]):
        rows.states[bucket, column] = 0.0
    for column in range(0 if formula.maximum else rows.states.shape[1]):
        rows.slopes[bucket, column] = slope


@inlined
def _raise_row(rows: DenseRows, tally: Record, bucket: Any) -> None:
    states, row = rows.states[bucket], rows.work.weights
    for column in range(len(states)):
        states[column] = row[column] if row[column] > states[column] else states[column]
    _round_down(rows, tally, bucket)


@inlined
def _mean_weight(tally: Record, scratch: Scratch) -> float:
    total = 0.0
    for weight in scratch.weights[: scratch.candidate[0].size]:
        total += weight
    return float(total / tally.columns)


@inlined
def _add_to_row(formula: Formula, rows: DenseRows, tally: Record, scratch: Scratch, bucket: int) -> None:
    """A label with a state of 0 has the tangent at 0, so that one which is absent adds nothing."""
    states, slopes, typical, offset = rows.states[bucket], rows.slopes[bucket], tally.step, 0.0
    for k in range(scratch.candidate[0].size):
        column = _column(rows, scratch.labels[k])
        states[column] = merge(formula, states[column], scratch.weights[k])
    for column in range(tally.columns):
        if states[column] > 0:
            slopes[column] = gain(formula, merge(formula, states[column], typical), _NUDGE) / _NUDGE
            offset += gain(formula, states[column], typical) - slopes[column] * typical
    rows.offsets[bucket] = offset * (1 + ROUNDING)


@inlined
def _most_gain(formula: Formula, rows: DenseRows, tally: Record, candidate: Record, row: int) -> float:
    return gain_in_bytes(rows, tally, candidate, row) if formula.maximum else gain_on_tangent(rows, row)


@lean_kernel
def _update_shelf_rows(
    formula: Formula, state: LadderState, lookup: Lookup, rows: DenseRows, lowest: Bytes
) -> None:
    """Make the row of each shelf that has changed. `lowest` is working space, with `_RANKS + 1` rows."""
    tally, partitions = state.tally[0], lookup.first.shape[1]
    for guess in range(tally.low + tally.closed, len(lookup.first)):
        for i in range(partitions):
            shelf = Shelf(
                np.int64(lookup.first[guess, i]), lookup.following, 0.0, 0.0, guess * partitions + i
            )
            row, count = len(rows.states) + shelf.number, state.rungs.shelves[guess, i].elements
            if shelf.first != NONE and not (rows.begun[row] and rows.counts[shelf.number] == count):
                rows.begun[row], rows.counts[shelf.number] = True, count
                if formula.maximum:
                    _set_low_cells(rows, shelf, row, lowest)
                    _set_slacks(rows, tally, shelf, row)
                else:
                    _set_highest_line(rows, shelf, row)


@inlined
def _set_low_cells(rows: DenseRows, shelf: Shelf, row: int, lowest: Bytes) -> None:
    width, bucket, count, carried = len(rows.work.cells), shelf.first, 0, lowest[_RANKS]
    while bucket != NONE:
        _copy_cells(rows.cells[bucket * width :], carried)
        for rank in range(min(count, _RANKS)):
            ranked = lowest[rank]
            for k in range(width):
                ranked[k], carried[k] = min(ranked[k], carried[k]), max(ranked[k], carried[k])
        if count < _RANKS:
            _copy_cells(carried, lowest[count])
        bucket, count = after(shelf, bucket), count + 1
    _copy_cells(lowest[min(int(_LOW_SHARE * count), _RANKS - 1)], rows.cells[row * width : (row + 1) * width])


@separate
def _copy_cells(source: Bytes, target: Bytes) -> None:
    for k in range(len(target)):
        target[k] = source[k]


@inlined
def _set_slacks(rows: DenseRows, tally: Record, shelf: Shelf, row: int) -> None:
    width, bucket, largest = len(rows.work.cells), shelf.first, 0.0
    cells = rows.cells[row * width :]
    total = sum_minima(cells, cells, 0, BYTES, width >> 6)
    while bucket != NONE:
        rows.slacks[bucket] = (
            total - sum_minima(cells, rows.cells, bucket * width, BYTES, width >> 6)
        ) * tally.step
        largest, bucket = max(largest, rows.slacks[bucket]), after(shelf, bucket)
    rows.slacks[row] = largest


@inlined
def _set_highest_line(rows: DenseRows, shelf: Shelf, row: int) -> None:
    highest, bucket = rows.slopes[row], shelf.first
    while bucket != NONE:
        slopes, is_first = rows.slopes[bucket], bucket == shelf.first
        for k in range(len(highest)):
            highest[k] = slopes[k] if is_first or slopes[k] > highest[k] else highest[k]
        rows.offsets[row] = rows.offsets[bucket] if is_first else max(rows.offsets[row], rows.offsets[bucket])
        bucket = after(shelf, bucket)
