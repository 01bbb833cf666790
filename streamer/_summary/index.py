"""The buckets' state, laid out by label, so that one read of an element scores every bucket.

Buckets are numbered across all guesses, and a tile is a run of them. A label has one block for each
tile in which some bucket has it: a bit a bucket for coverage, else a number a bucket. So the state is
dense where the data is, and never as wide as all the labels.

    gain(e | B) = f(e) - Σ over e's labels of (what the label gains alone - what it gains on B)
"""

import numpy as np

from streamer._compile import inlined
from streamer._elements.keys import home, onward
from streamer._objectives.formula import LARGEST_WEIGHT, Formula, gain, merge
from streamer._summary.lanes import BITS, LANES, add_bits, add_minimum
from streamer._summary.records import Index, Record, Records, Scratch, Small, Store

_FIRST_BLOCKS = 2


@inlined
def _slot(labels: Records, key: np.int64) -> Record:
    """Return the slot that has `key`, or the free one where it belongs."""
    position = home(key, len(labels))
    while labels[position].count != 0 and labels[position].key != key:
        position = onward(position, len(labels))
    return labels[position]


@inlined
def measure(formula: Formula, index: Index, scratch: Scratch, buckets: int) -> None:
    """Work out, for every bucket, how much of the candidate's value it has already."""
    if formula.binary:
        for bucket in range(buckets):
            scratch.shared[bucket] = 0
    else:
        for bucket in range(buckets):
            scratch.lost[bucket] = 0.0
    for k in range(scratch.candidate[0].size):
        label = _slot(index.labels, scratch.labels[k])
        blocks = range(np.uint64(label.start), np.uint64(label.start + label.count))
        weight = scratch.weights[k]
        if formula.binary:
            for block in blocks:
                add_bits(scratch.shared, index.tiles[block] * BITS, index.bits[block])
        elif formula.kind == LARGEST_WEIGHT:
            for block in blocks:
                add_minimum(scratch.lost, index.tiles[block] * LANES, index.lanes, block * LANES, weight)
        else:
            alone = gain(formula, 0.0, weight)
            for block in range(label.start, label.start + label.count):
                for lane in range(LANES):
                    state = index.lanes[block * LANES + lane]
                    if state > 0:
                        bucket = index.tiles[block] * LANES + lane
                        scratch.lost[bucket] += alone - gain(formula, state, weight)


@inlined
def measured_gain(formula: Formula, scratch: Scratch, bucket: int) -> float:
    lost: float = scratch.shared[bucket] if formula.binary else scratch.lost[bucket]
    value: float = scratch.candidate[0].value
    return value - lost


@inlined
def _append_block(formula: Formula, index: Index, tally: Record, label: Record, tile: int) -> bool:
    """Give the label an empty block. Its blocks move to a place twice the size when theirs is full."""
    count = label.count
    if count == 0 or (count >= _FIRST_BLOCKS and count & (count - 1) == 0):
        start, room = tally.index_blocks, max(_FIRST_BLOCKS, 2 * count)
        tally.index_blocks += room
        if tally.index_blocks > len(index.tiles):
            return False
        for k in range(count):
            index.tiles[start + k] = index.tiles[label.start + k]
        if formula.binary:
            for k in range(count):
                index.bits[start + k] = index.bits[label.start + k]
        else:
            for k in range(count * LANES):
                index.lanes[start * LANES + k] = index.lanes[label.start * LANES + k]
        label.start = start
    block = label.start + count
    index.tiles[block] = tile
    if formula.binary:
        index.bits[block] = 0
    else:
        for lane in range(LANES):
            index.lanes[block * LANES + lane] = 0.0
    label.count += 1
    return True


@inlined
def insert(
    formula: Formula, index: Index, tally: Record, store: Store, slot: int, buckets: Small, positions: Small
) -> bool:
    """Add a kept element to the state of `buckets`. False means that the index must be built anew, larger."""
    element = store.elements[slot]
    width = BITS if formula.binary else LANES
    tally.indexed += element.size * len(buckets)
    for k in range(element.start, element.start + element.size):
        label = _slot(index.labels, store.labels[k])
        if label.count == 0:
            tally.index_labels += 1
            if 2 * tally.index_labels > len(index.labels):
                return False
            label.key = store.labels[k]
        for position in range(label.count):
            positions[index.tiles[label.start + position]] = position
        for bucket in buckets:
            tile = bucket // BITS if formula.binary else bucket // LANES
            position = positions[tile]
            # An entry that another label left behind points at some other tile, or past the end.
            if position >= label.count or index.tiles[label.start + position] != tile:
                position = positions[tile] = label.count
                if not _append_block(formula, index, tally, label, tile):
                    return False
            block, lane = label.start + position, bucket - tile * width
            if formula.binary:
                index.bits[block] |= 1 << lane
            else:
                cell = block * LANES + lane
                index.lanes[cell] = merge(formula, index.lanes[cell], store.weights[k])
    return True
