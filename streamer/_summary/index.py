"""The buckets' state for weighted labels, by label, so that one read of an element scores every bucket.

Buckets are numbered across all guesses, and a tile is a run of them. A label has one block for each
tile in which some bucket has it, with a number for each bucket. So the state is dense where the data is,
and never as wide as all the labels.
"""

import numpy as np

from producers._batch import Floats, Ints
from streamer._compile import inlined
from streamer._elements.keys import home
from streamer._objectives.formula import LARGEST_WEIGHT, Formula, merge
from streamer._summary.lanes import SINGLES, WORDS, prefetch
from streamer._summary.numbering import entry
from streamer._summary.records import LABEL, Index, Record, Small

RUN = 255
"""Labels are taken this many at a time: few enough to fetch ahead, and to add in single precision."""
BLOCK_BYTES = 4 + 8 * WORDS
_LABEL_BYTES = LABEL.itemsize
_CACHED_LABELS = 1000
_SINGLES_SHIFT, _WORDS_SHIFT = (width.bit_length() - 1 for width in (SINGLES, WORDS))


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
def _block(index: Index, tally: Record, label: Record, tile: int, positions: Small) -> int:
    """Return the label's block for a tile, made if need be, or -1 if there is no room.

    In dense data all labels have their blocks in one order, so the last label's position is tried first.
    """
    position = positions[tile]
    if position >= label.count or index.tiles[label.start + position] != tile:
        position = 0
        while position < label.count and index.tiles[label.start + position] != tile:
            position += 1
        positions[tile] = position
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
    shift = _SINGLES_SHIFT if formula.kind == LARGEST_WEIGHT else _WORDS_SHIFT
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
            if formula.kind == LARGEST_WEIGHT:
                index.singles[cell] = max(index.singles[cell], np.float32(weights[k]))
            else:
                index.doubles[cell] = merge(formula, index.doubles[cell], weights[k])
    return True
