"""The candidate's gain on every bucket, from one read of its labels in the index.

gain(e | B) = f(e) - Σ over e's labels of (what the label gains alone - what it gains on B)
"""

import numpy as np

from producers._batch import Floats, Ints
from streamer._compile import inlined
from streamer._objectives.formula import LARGEST_WEIGHT, Formula, gain
from streamer._summary.index import RUN, entry, fetch_ahead
from streamer._summary.lanes import BITS, LANES, add_bits, add_minimum
from streamer._summary.records import Index, Record, Scratch


@inlined
def _count_shared(index: Index, keys: Ints, scratch: Scratch, buckets: int) -> int:
    """Coverage: a bucket loses one for each label that it has. Return how many blocks were read."""
    read = 0
    for key in keys:
        label = entry(index.labels, key)
        read += label.count
        for block in range(np.uint64(label.start), np.uint64(label.start + label.count)):
            add_bits(scratch.shared, index.tiles[block] * BITS, index.words, block * LANES)
    for bucket in range(buckets):
        scratch.lost[bucket] += scratch.shared[bucket]
    for bucket in range(buckets):
        scratch.shared[bucket] = 0
    return read


@inlined
def _add_losses(formula: Formula, index: Index, keys: Ints, weights: Floats, lost: Floats) -> int:
    read = 0
    for k in range(len(keys)):
        label, weight = entry(index.labels, keys[k]), weights[k]
        read += label.count
        if formula.kind == LARGEST_WEIGHT:
            for block in range(np.uint64(label.start), np.uint64(label.start + label.count)):
                add_minimum(lost, index.tiles[block] * LANES, index.lanes, block * LANES, weight)
            continue
        alone = gain(formula, 0.0, weight)
        for cell in range(label.start * LANES, (label.start + label.count) * LANES):
            if index.lanes[cell] > 0:
                bucket = index.tiles[cell // LANES] * LANES + cell % LANES
                lost[bucket] += alone - gain(formula, index.lanes[cell], weight)
    return read


@inlined
def measure(formula: Formula, index: Index, tally: Record, scratch: Scratch) -> None:
    """Set `scratch.lost[b]` to how much of the candidate's value bucket `b` has already."""
    buckets, size, read = tally.buckets, scratch.candidate[0].size, 0
    for bucket in range(buckets):
        scratch.lost[bucket] = 0.0
    for start in range(0, size, RUN):
        keys = scratch.labels[start : min(start + RUN, size)]
        fetch_ahead(index, keys)
        if formula.binary:
            read += _count_shared(index, keys, scratch, buckets)
        else:
            read += _add_losses(formula, index, keys, scratch.weights[start:], scratch.lost)
    if buckets > (BITS if formula.binary else LANES):
        tally.wasted += read * tally.retired / buckets
    scratch.candidate[0].measured = True
