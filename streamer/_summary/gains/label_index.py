"""The buckets' state for weighted labels, by label, so that one read of an element scores every bucket.

Buckets are numbered across all guesses, and a tile is a run of them. A label has one block for each
tile in which some bucket has it, with a number for each bucket. So the state is dense where the data is,
and never as wide as all the labels.

    gain(e | B) = f(e) - Σ over e's labels of (what the label gains alone - what it gains on B)

Facility location is measured in single precision, which halves the memory to read. That settles nearly
every comparison with a threshold; `exact_gain` settles the rest, so no result depends on it.
"""

import math

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._elements.keys import home
from streamer._kernels.compile import inlined
from streamer._kernels.simd import SINGLES, WORDS, add_minimum, prefetch
from streamer._objectives.formula import Formula, gain, merge
from streamer._summary.state.arrays import LABEL, Index, LadderState, Record, Scratch, Small
from streamer._summary.state.label_tables import entry, mark_labels, mark_of

RUN = 255
"""Labels are taken this many at a time: few enough to fetch ahead, and to add in single precision."""
BLOCK_BYTES = 4 + 8 * WORDS
_LABEL_BYTES = LABEL.itemsize
_CACHED_LABELS = 1000
_SINGLES_SHIFT, _WORDS_SHIFT = (width.bit_length() - 1 for width in (SINGLES, WORDS))
_ROUNDING = (RUN + 3) * 2.0**-24
"""The most that a run's sum in single precision is off by, as a share of the candidate's value."""
_UNDERFLOW = 2.0**-125
"""The most that it loses of a tiny weight."""
_LARGEST = 1e35
"""Near this value and over, it overflows."""


@inlined
def shift_of(formula: Formula) -> int:
    """Return the power of two that is the count of a tile's buckets."""
    return _SINGLES_SHIFT if formula.maximum else _WORDS_SHIFT


@inlined
def fetch_ahead(index: Index, tally: Record, keys: Ints) -> None:
    """In an index too large for the cache, wait for many labels at once instead of one by one."""
    if tally.index_labels > _CACHED_LABELS:
        for key in keys:
            prefetch(index.labels, home(key, len(index.labels)))
        for key in keys:
            start = index.labels[home(key, len(index.labels))].start
            prefetch(index.tiles, start)
            prefetch(index.doubles, start * WORDS)


@inlined
def would_take(index: Index, keys: Ints, buckets: int, most: int) -> bool:
    """Say whether the labels new to the index could take over `most` bytes, spare room included."""
    each = 2 * (2 * _LABEL_BYTES + buckets * BLOCK_BYTES)
    new = 0
    for k in range(len(keys) if len(keys) * each > most else 0):
        new += entry(index.labels, keys[k]).count == 0
    return new * each > most


@inlined
def _append_block(index: Index, tally: Record, label: Record, tile: int) -> bool:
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
def _position(index: Index, label: Record, tile: int, positions: Small) -> int:
    """Return the place of a tile among the label's blocks, or their count.

    In dense data all labels have their blocks in one order, so the last label's position is tried first.
    """
    position = positions[tile]
    if position >= label.count or index.tiles[label.start + position] != tile:
        position = 0
        while position < label.count and index.tiles[label.start + position] != tile:
            position += 1
        positions[tile] = position
    return int(position)


@inlined
def _block(index: Index, tally: Record, label: Record, tile: int, positions: Small) -> int:
    """Return the label's block for a tile, made if need be, or -1 if there is no room."""
    position = _position(index, label, tile, positions)
    if position == label.count and not _append_block(index, tally, label, tile):
        return -1
    return int(label.start + position)


@inlined
def insert(
    formula: Formula,
    index: Index,
    tally: Record,
    keys: Ints,
    weights: Floats,
    buckets: Small,
    positions: Small,
) -> bool:
    """Add a kept element to the state of `buckets`. False means that the index needs more room."""
    shift = shift_of(formula)
    for k in range(len(keys)):
        if k % RUN == 0:
            fetch_ahead(index, tally, keys[k : k + RUN])
        label = entry(index.labels, keys[k])
        if label.count == 0:
            tally.index_labels += 1
            if 2 * tally.index_labels > len(index.labels):
                return False
            label.key = keys[k]
        tile = block = -1
        for bucket in buckets:
            if bucket >> shift != tile:
                tile = bucket >> shift
                block = _block(index, tally, label, tile, positions)
                if block < 0:
                    return False
            cell = np.uint64(((block - tile) << shift) + bucket)
            if formula.maximum:
                index.singles[cell] = max(index.singles[cell], np.float32(weights[k]))
            else:
                index.doubles[cell] = merge(formula, index.doubles[cell], weights[k])
    return True


@inlined
def _blocks(index: Index, key: np.int64, tile: int, positions: Small) -> tuple[int, int]:
    """Return the span of the label's blocks: all of them, or with a `tile` over -1 only that one."""
    label = entry(index.labels, key)
    if tile < 0:
        return np.int64(label.start), np.int64(label.start + label.count)  # type: ignore[return-value]
    position = _position(index, label, tile, positions)
    return label.start + position, label.start + min(position + 1, label.count)


@inlined
def _add_minima(index: Index, keys: Ints, weights: Floats, scratch: Scratch, tile: int) -> int:
    """Facility location: a bucket loses the lesser of its weight and the candidate's."""
    read = 0
    for k in range(len(keys)):
        (first, last), weight = _blocks(index, keys[k], tile, scratch.positions), np.float32(weights[k])
        read += last - first
        for block in range(np.uint64(first), np.uint64(last)):
            add_minimum(scratch.minima, index.tiles[block] * SINGLES, index.singles, block * SINGLES, weight)
    return read


@inlined
def _add_losses(
    formula: Formula, index: Index, keys: Ints, weights: Floats, scratch: Scratch, tile: int
) -> int:
    read = 0
    for k in range(len(keys)):
        (first, last), alone = (
            _blocks(index, keys[k], tile, scratch.positions),
            gain(formula, 0.0, weights[k]),
        )
        read += last - first
        for cell in range(first * WORDS, last * WORDS):
            if index.doubles[cell] > 0:
                bucket = index.tiles[cell // WORDS] * WORDS + cell % WORDS
                scratch.lost[bucket] += alone - gain(formula, index.doubles[cell], weights[k])
    return read


@inlined
def measure(formula: Formula, index: Index, tally: Record, scratch: Scratch, tile: int) -> None:
    """Set `lost[b]` to how much of the candidate's value bucket `b` has already, give or take `doubt`.

    That is for the buckets of one tile, or with -1 for all.
    """
    candidate, read, shift = scratch.candidate[0], 0, shift_of(formula)
    first, last = (0, tally.buckets) if tile < 0 else (tile << shift, (tile + 1) << shift)
    lost, minima = scratch.lost[first:last], scratch.minima[first:last]
    for bucket in range(len(lost)):
        lost[bucket] = 0.0
    candidate.measured, candidate.doubt = tile < 0, 0.0
    scratch.serials[max(tile, 0)] = candidate.serial
    for start in range(0, candidate.size, RUN):
        keys, weights = scratch.labels[start : min(start + RUN, candidate.size)], scratch.weights[start:]
        fetch_ahead(index, tally, keys)
        if not formula.maximum:
            read += _add_losses(formula, index, keys, weights, scratch, tile)
        elif candidate.value < _LARGEST:
            read += _add_minima(index, keys, weights, scratch, tile)
            for bucket in range(len(lost)):
                lost[bucket] += minima[bucket]
            for bucket in range(len(lost)):
                minima[bucket] = 0
            candidate.doubt = _ROUNDING * candidate.value + _UNDERFLOW * candidate.size
        else:
            candidate.doubt = math.inf
    tally.wasted += read * tally.retired / tally.buckets


@inlined
def exact_gain(formula: Formula, state: LadderState, scratch: Scratch, bucket: int) -> float:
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
