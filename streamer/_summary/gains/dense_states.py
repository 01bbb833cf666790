"""Where there are few labels: the buckets' state again, as dense rows for vector instructions.

For facility location a row is bytes, with each weight rounded down to whole steps, which are powers of two:

    gain(e | B) = Σ e's weights - Σ min(e's weight, B's weight)

With e's weights rounded up, that is too high only on the labels where e is near or over B. For other
objectives a row is doubles. Either settles most comparisons with a threshold, and the index the rest.

A shelf's buckets are much alike, so each shelf has one more row: the least of their states, label by label.
A gain on it is at least the gain on each bucket, and so one test can refuse them all.
"""

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._elements.keys import Bytes
from streamer._kernels.compile import inlined
from streamer._kernels.simd import BYTES, sum_minima
from streamer._objectives.formula import Formula, gain, merge, total_gain
from streamer._summary.state.arrays import Lookup, Record, Scratch, Sketch, Small
from streamer._summary.state.label_tables import enrol, number_of

MOST_BLOCKS = 16
"""Of one row of bytes. With more labels than these hold, the sketch is given up."""
FINEST = 2.0**900
"""The steps in a weight of 1, until a larger weight is kept."""

_LANES = 16
_SPARSEST = 8
"""The index is quicker for an element that has a smaller share of the labels than one in this many."""


@inlined
def suits(sketch: Sketch, tally: Record, size: int) -> bool:
    return bool(0 < tally.sketched <= min(sketch.width, _SPARSEST * size))


@inlined
def sketch_candidate(formula: Formula, sketch: Sketch, tally: Record, scratch: Scratch) -> None:
    """Write the candidate as a row. A label that no bucket has goes to the spare last column."""
    candidate, cells, row, total = scratch.candidate[0], scratch.cells, scratch.row, 0.0
    candidate.sketched, steps = True, tally.steps
    if formula.maximum:
        for column in range(len(cells)):
            cells[column] = 0
        for k in range(candidate.size):
            weight = np.ceil(scratch.weights[k] * steps)
            total += weight
            cells[_column(sketch, scratch.labels[k])] = np.uint8(min(weight, 255))
    else:
        for column in range(_padded(sketch, tally)):
            row[column] = 0.0
        for k in range(candidate.size):
            column = _column(sketch, scratch.labels[k])
            row[column] = scratch.weights[k]
            total += gain(formula, 0.0, scratch.weights[k]) if column < 0 else 0.0
    candidate.sketch_total = total


@inlined
def _padded(sketch: Sketch, tally: Record) -> int:
    """Columns past the labels hold 0. With them a loop has no slow remainder."""
    return int(min((tally.sketched + _LANES - 1) // _LANES * _LANES, sketch.width))


@inlined
def _column(sketch: Sketch, key: np.int64) -> int:
    if np.uint64(key) < np.uint64(sketch.width):
        return int(sketch.columns[np.uint64(key)])
    return number_of(sketch.numbered, key)


@inlined
def steps_lost(sketch: Sketch, tally: Record, cells: Bytes, row: int) -> int:
    return sum_minima(
        cells, sketch.cells, row * BYTES, sketch.cells.shape[1], (tally.sketched + BYTES - 1) // BYTES
    )


@inlined
def most_gain(formula: Formula, sketch: Sketch, tally: Record, scratch: Scratch, row: int) -> float:
    """Return the candidate's gain on a row, too high by at most `slack`, rounding aside."""
    total: float = scratch.candidate[0].sketch_total
    if formula.maximum:
        return float((total - steps_lost(sketch, tally, scratch.cells, row)) / tally.steps)
    return total + total_gain(formula, sketch.states[row, : _padded(sketch, tally)], scratch.row)


@inlined
def slack(formula: Formula, tally: Record, scratch: Scratch) -> float:
    return float(2 * scratch.candidate[0].size / tally.steps) if formula.maximum else 0.0


@inlined
def least_row(formula: Formula, lookup: Lookup, tally: Record, guess: int, i: int, elements: int) -> int:
    """Return the row of a shelf's least states, brought up to date with its count of `elements`."""
    sketch, first = lookup.sketch, lookup.first[guess, i]
    row = len(lookup.following) + guess * lookup.first.shape[1] + i
    if sketch.counts[guess, i] != elements:
        sketch.counts[guess, i], bucket = elements, first
        while bucket >= 0:
            for block in range((tally.sketched + BYTES - 1) // BYTES if formula.maximum else 0):
                least, cells = sketch.cells[block, row * BYTES :], sketch.cells[block, bucket * BYTES :]
                for k in range(BYTES):
                    least[k] = cells[k] if bucket == first else min(least[k], cells[k])
            for k in range(0 if formula.maximum else tally.sketched):
                state = sketch.states[bucket, k]
                sketch.states[row, k] = state if bucket == first else min(sketch.states[row, k], state)
            bucket = lookup.following[bucket]
    return int(row)


@inlined
def _make_coarser(sketch: Sketch, tally: Record, weight: float) -> None:
    halvings = 0
    while weight * tally.steps >= 256:
        tally.steps /= 2
        halvings += 1
    for block in range((tally.sketched + BYTES - 1) // BYTES):
        cells = sketch.cells[block]
        for cell in range(len(cells)):
            cells[cell] >>= min(halvings, 8)


@inlined
def sketch_with(
    formula: Formula, sketch: Sketch, tally: Record, keys: Ints, weights: Floats, buckets: Small
) -> None:
    """Add a kept element to the rows of `buckets`."""
    for k in range(len(keys)):
        if tally.sketched > sketch.width:
            return
        if formula.maximum and weights[k] * tally.steps >= 256:
            _make_coarser(sketch, tally, weights[k])
        number = _column(sketch, keys[k])
        if number < 0:
            number = enrol(sketch.numbered, keys[k], tally.sketched)
            tally.sketched += 1
            if np.uint64(keys[k]) < np.uint64(sketch.width):
                sketch.columns[keys[k]] = number
        if number >= sketch.width:
            return
        if formula.maximum:
            cells, weight = (
                sketch.cells[number // BYTES, number % BYTES :],
                np.uint8(weights[k] * tally.steps),
            )
            for bucket in buckets:
                cells[bucket * BYTES] = max(cells[bucket * BYTES], weight)
        else:
            for bucket in buckets:
                sketch.states[bucket, number] = merge(formula, sketch.states[bucket, number], weights[k])
