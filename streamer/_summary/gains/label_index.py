"""The buckets' state for weighted labels, by label, so that one read of an element scores every bucket.

Buckets are numbered across all guesses, and a tile is a run of them. A label has one block for each
tile in which some bucket has it, with a number for each bucket. So the state is dense where the data is,
and never as wide as all the labels.

    gain(e | B) = f(e) - Σ over e's labels of (what the label gains alone - what it gains on B)

Facility location is measured in single precision, which halves the memory to read. That settles nearly
every comparison with a threshold; `_exact_gain` settles the rest, so no result depends on it.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Floats, Ints
from streamer._optimize.kernels.compile import inlined, separate
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.kernels.simd import SINGLES, WORDS, add_minimum, aligned, prefetch
from streamer._optimize.keys import home
from streamer._optimize.objectives.formula import Formula, gain, merge
from streamer._summary.gains.candidate import ROUNDING, distinct_labels, sum_of_gains
from streamer._summary.memory.room import Room, table_size
from streamer._summary.state.arrays import LABEL, LadderState, Record, Records, Scratch, Small
from streamer._summary.state.label_tables import entry, mark_labels, mark_of
from streamer._summary.state.shelves import NONE, Shelf, after, fits

_RUN = 255
"""Labels are taken this many at a time: few enough to fetch ahead, and to add in single precision."""
_BLOCK_BYTES = 4 + 8 * WORDS
_LABEL_BYTES = LABEL.itemsize
_CACHED_LABELS = 1000
_SINGLES_SHIFT, _WORDS_SHIFT = (width.bit_length() - 1 for width in (SINGLES, WORDS))
_SINGLE_ROUNDING = (_RUN + 3) * 2.0**-24
"""The most that a run's sum in single precision is off by, as a share of the candidate's value."""
_UNDERFLOW = 2.0**-125
"""The most that it loses of a tiny weight."""
_LARGEST = 1e35
"""Near this value and over, it overflows."""


@by_reference
class Losses(NamedTuple):
    lost: Floats
    """For each bucket, how much of the candidate's value it has already."""
    minima: NDArray[np.float32]
    positions: Small
    """For each tile, its place among the blocks of the last label."""

    @classmethod
    def of(cls, buckets: int) -> Self:
        return cls(
            np.empty(buckets), aligned(buckets, np.float32, np.zeros), np.zeros(buckets // WORDS, np.int32)
        )


@by_reference
class LabelIndex(NamedTuple):
    """`forms.py` says what each method does."""

    labels: Records
    tiles: Small
    singles: NDArray[np.float32]
    doubles: Floats
    """`singles` and `doubles` are the same memory. The objective decides which is used."""
    work: Losses

    @staticmethod
    def bytes_in(formula: Formula, room: Room, shelves: int) -> int:
        return 2 * table_size(room.index_labels) * _LABEL_BYTES + room.index_blocks * _BLOCK_BYTES

    @classmethod
    def allocate(cls, formula: Formula, room: Room, shelves: int) -> Self:
        blocks, tiles = aligned(room.index_blocks * WORDS, np.float64), np.empty(room.index_blocks, np.int32)
        labels = np.zeros(2 * table_size(room.index_labels), LABEL)
        return cls(labels, tiles, blocks.view(np.float32), blocks, Losses.of(room.buckets + SINGLES))

    def with_new_work(self) -> Self:
        return self._replace(work=Losses.of(len(self.work.lost)))

    @inlined
    def load(self, scratch: Scratch, size: int) -> int:
        return distinct_labels(scratch, size)

    @inlined
    def value(self, formula: Formula, scratch: Scratch, row: int) -> float:
        return sum_of_gains(formula, scratch)

    @inlined
    def first_accepting(self, formula: Formula, state: LadderState, scratch: Scratch, shelf: Shelf) -> int:
        candidate, bucket = scratch.candidate[0], shelf.first
        while bucket != NONE:
            if fits(state.rungs, bucket, scratch.costs, shelf.most):
                if not candidate.measured:
                    _measure(formula, self, state.tally[0], scratch)
                spare = candidate.value - self.work.lost[bucket] - shelf.threshold * candidate.cost
                if abs(spare) <= candidate.doubt:
                    spare = _exact_gain(formula, state, scratch, bucket) / candidate.cost - shelf.threshold
                if spare >= 0:
                    break
            bucket = after(shelf, bucket)
        return int(bucket)

    @inlined
    def would_take_over(self, scratch: Scratch, most_bytes: int) -> bool:
        candidate, new = scratch.candidate[0], 0
        each = bytes_for_a_new_label(candidate.choices)
        for k in range(candidate.size if candidate.size * each > most_bytes else 0):
            new += entry(self.labels, scratch.labels[k]).count == 0
        return new * each > most_bytes

    @inlined
    def add(self, formula: Formula, state: LadderState, scratch: Scratch, buckets: Small) -> bool:
        keys, weights, shift = (
            scratch.labels[: scratch.candidate[0].size],
            scratch.weights,
            _shift_of(formula),
        )
        tally = state.tally[0]
        for k in range(len(keys)):
            if k % _RUN == 0:
                _fetch_ahead(self, tally, keys[k : k + _RUN])
            label = entry(self.labels, keys[k])
            if label.count == 0:
                tally.index_labels += 1
                if 2 * tally.index_labels > len(self.labels):
                    return False
                label.key = keys[k]
            tile = block = -1
            for bucket in buckets:
                if bucket >> shift != tile:
                    tile = bucket >> shift
                    block = _block(self, tally, label, tile)
                    if block < 0:
                        return False
                cell = np.uint64(((block - tile) << shift) + bucket)
                if formula.maximum:
                    self.singles[cell] = max(self.singles[cell], np.float32(weights[k]))
                else:
                    self.doubles[cell] = merge(formula, self.doubles[cell], weights[k])
        return True


@inlined
def bytes_for_a_new_label(buckets: int) -> int:
    """Return the most that it takes to put a new label in so many buckets, spare room included."""
    return 2 * (2 * _LABEL_BYTES + buckets * _BLOCK_BYTES)


@inlined
def _shift_of(formula: Formula) -> int:
    """Return the power of two that is the count of a tile's buckets."""
    return _SINGLES_SHIFT if formula.maximum else _WORDS_SHIFT


@inlined
def _fetch_ahead(index: LabelIndex, tally: Record, keys: Ints) -> None:
    """In an index too large for the cache, wait for many labels at once instead of one by one."""
    if tally.index_labels > _CACHED_LABELS:
        for key in keys:
            prefetch(index.labels, home(key, len(index.labels)))
        for key in keys:
            start = index.labels[home(key, len(index.labels))].start
            prefetch(index.tiles, start)
            prefetch(index.doubles, start * WORDS)


@inlined
def _append_block(index: LabelIndex, tally: Record, label: Record, tile: int) -> bool:
    """Give the label an empty block. Its blocks move to a place twice the size when theirs is full."""
    count = label.count
    if count & (count - 1) == 0:
        start = tally.index_blocks
        tally.index_blocks += max(1, 2 * count)
        if tally.index_blocks > len(index.tiles):
            return False
        for k in range(count):
            index.tiles[start + k] = index.tiles[label.start + k]
        for k in range(count * WORDS):
            index.doubles[start * WORDS + k] = index.doubles[label.start * WORDS + k]
        label.start = start
    index.tiles[label.start + count] = tile
    block = np.uint64((label.start + count) * WORDS)
    for lane in range(WORDS):
        index.doubles[block + np.uint64(lane)] = 0
    label.count += 1
    return True


@inlined
def _block(index: LabelIndex, tally: Record, label: Record, tile: int) -> int:
    """Return the label's block for a tile, made if need be, or -1 if there is no room.

    Labels that go together have their blocks in one order, so the last label's position is tried first.
    """
    position = index.work.positions[tile]
    if position >= label.count or index.tiles[label.start + position] != tile:
        position = 0
        while position < label.count and index.tiles[label.start + position] != tile:
            position += 1
        index.work.positions[tile] = position
    if position == label.count and not _append_block(index, tally, label, tile):
        return -1
    return int(label.start + position)


@inlined
def add_minima(index: LabelIndex, keys: Ints, weights: Floats) -> int:
    """Facility location: a bucket loses the lesser of its weight and the candidate's. Count the blocks."""
    read = 0
    for k in range(len(keys)):
        label, weight = entry(index.labels, keys[k]), np.float32(weights[k])
        read += label.count
        for block in range(np.uint64(label.start), np.uint64(label.start + label.count)):
            add_minimum(
                index.work.minima, index.tiles[block] * SINGLES, index.singles, block * SINGLES, weight
            )
    return read


@inlined
def _add_losses(formula: Formula, index: LabelIndex, keys: Ints, weights: Floats) -> int:
    read = 0
    for k in range(len(keys)):
        label, alone = entry(index.labels, keys[k]), gain(formula, 0.0, weights[k])
        read += label.count
        for cell in range(label.start * WORDS, (label.start + label.count) * WORDS):
            if index.doubles[cell] > 0:
                bucket = index.tiles[cell // WORDS] * WORDS + cell % WORDS
                index.work.lost[bucket] += alone - gain(formula, index.doubles[cell], weights[k])
    return read


@separate
def _measure(formula: Formula, index: LabelIndex, tally: Record, scratch: Scratch) -> None:
    """Work out what every bucket has of the candidate's value already, give or take `doubt`."""
    candidate, read = scratch.candidate[0], 0
    lost, minima = index.work.lost[: tally.buckets], index.work.minima
    for bucket in range(len(lost)):
        lost[bucket] = 0.0
    candidate.measured, candidate.doubt = True, ROUNDING * candidate.value
    for start in range(0, candidate.size, _RUN):
        keys, weights = scratch.labels[start : min(start + _RUN, candidate.size)], scratch.weights[start:]
        _fetch_ahead(index, tally, keys)
        if not formula.maximum:
            read += _add_losses(formula, index, keys, weights)
        elif candidate.value < _LARGEST:
            read += add_minima(index, keys, weights)
            for bucket in range(len(lost)):
                lost[bucket] += minima[bucket]
                minima[bucket] = 0
            candidate.doubt = _SINGLE_ROUNDING * candidate.value + _UNDERFLOW * candidate.size
        else:
            candidate.doubt = math.inf
    candidate.wasted += read * tally.retired / tally.buckets


@separate
def _exact_gain(formula: Formula, state: LadderState, scratch: Scratch, bucket: int) -> float:
    """Return the candidate's gain on one bucket, from the bucket's own members."""
    size, store = mark_labels(scratch, scratch.candidate[0].size), state.store
    for k in range(size):
        scratch.states[k] = 0.0
    for place in state.rungs.places[: state.tally[0].places]:
        if place.bucket == bucket:
            member = store.elements[place.element]
            for j in range(member.start, member.start + member.size):
                k = scratch.marks[mark_of(scratch, store.labels[j])] - scratch.candidate[0].stamp
                if k >= 0:
                    scratch.states[k] = merge(formula, scratch.states[k], store.weights[j])
    total = 0.0
    for k in range(size):
        total += gain(formula, scratch.states[k], scratch.weights[k])
    return total
