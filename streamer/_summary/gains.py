"""The candidate's gain on every bucket, from one read of its labels in the index.

    gain(e | B) = f(e) - Σ over e's labels of (what the label gains alone - what it gains on B)

Facility location is measured in single precision, which halves the memory to read. That settles nearly
every comparison with a threshold; `exact_gain` settles the rest, so no result depends on it.
"""

import math

import numpy as np

from producers._batch import Floats, Ints
from streamer._compile import inlined
from streamer._objectives.formula import LARGEST_WEIGHT, Formula, gain, merge
from streamer._summary.index import RUN, fetch_ahead
from streamer._summary.lanes import SINGLES, WORDS, add_minimum
from streamer._summary.marks import mark_labels, mark_of
from streamer._summary.numbering import entry
from streamer._summary.records import Index, Record, Scratch, State

_ROUNDING = (RUN + 3) * 2.0**-24
"""The most that a run's sum in single precision is off by, as a share of the candidate's value."""
_UNDERFLOW = 2.0**-125
"""The most that it loses of a tiny weight."""
_LARGEST = 1e35
"""Near this value and over, it overflows."""


@inlined
def _add_minima(index: Index, keys: Ints, weights: Floats, scratch: Scratch, buckets: int) -> int:
    """Facility location: a bucket loses the lesser of its weight and the candidate's."""
    read = 0
    for k in range(len(keys)):
        label, weight = entry(index.labels, keys[k]), np.float32(weights[k])
        read += label.count
        for block in range(np.uint64(label.start), np.uint64(label.start + label.count)):
            add_minimum(scratch.minima, index.tiles[block] * SINGLES, index.singles, block * SINGLES, weight)
    for bucket in range(buckets):
        scratch.lost[bucket] += scratch.minima[bucket]
    for bucket in range(buckets):
        scratch.minima[bucket] = 0
    return read


@inlined
def _add_losses(formula: Formula, index: Index, keys: Ints, weights: Floats, lost: Floats) -> int:
    read = 0
    for k in range(len(keys)):
        label, alone = entry(index.labels, keys[k]), gain(formula, 0.0, weights[k])
        read += label.count
        for cell in range(label.start * WORDS, (label.start + label.count) * WORDS):
            if index.doubles[cell] > 0:
                bucket = index.tiles[cell // WORDS] * WORDS + cell % WORDS
                lost[bucket] += alone - gain(formula, index.doubles[cell], weights[k])
    return read


@inlined
def measure(formula: Formula, index: Index, tally: Record, scratch: Scratch) -> None:
    """Set `lost[b]` to how much of the candidate's value bucket `b` has already, give or take `doubt`."""
    candidate, buckets, read = scratch.candidate[0], tally.buckets, 0
    for bucket in range(buckets):
        scratch.lost[bucket] = 0.0
    candidate.measured, candidate.doubt = True, 0.0
    for start in range(0, candidate.size, RUN):
        keys, weights = scratch.labels[start : min(start + RUN, candidate.size)], scratch.weights[start:]
        fetch_ahead(index, tally, keys)
        if formula.kind != LARGEST_WEIGHT:
            read += _add_losses(formula, index, keys, weights, scratch.lost)
        elif candidate.value < _LARGEST:
            read += _add_minima(index, keys, weights, scratch, buckets)
            candidate.doubt = _ROUNDING * candidate.value + _UNDERFLOW * candidate.size
        else:
            candidate.doubt = math.inf
    tally.wasted += read * tally.retired / buckets


@inlined
def exact_gain(formula: Formula, state: State, scratch: Scratch, bucket: int) -> float:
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
