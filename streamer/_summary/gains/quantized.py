"""Facility location on few labels: the buckets' state again, rounded down to one byte a label.

    gain(e | B) = Σ e's weights - Σ min(e's weight, B's weight)

With e's weights rounded up, that is too high only on the labels where e is near or over B. It settles most
comparisons with a threshold, and the index the rest. Steps are powers of two, so scaling by them is exact.
"""

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._elements.keys import Bytes
from streamer._kernels.compile import inlined
from streamer._kernels.simd import BYTES, sum_minima
from streamer._summary.state.arrays import Record, Scratch, Sketch, Small
from streamer._summary.state.label_tables import enrol, number_of

MOST_BLOCKS = 16
"""Of one bucket. With more labels than these hold, the sketch is given up."""
FINEST = 2.0**900
"""The steps in a weight of 1, until a larger weight is kept."""

_MOST_STEPS = 256 * BYTES * MOST_BLOCKS
_SPARSEST = 8
"""The index is quicker for an element that has a smaller share of the labels than one in this many."""


@inlined
def _width(sketch: Sketch) -> int:
    return int(len(sketch.cells) * BYTES + max(0, sketch.least.shape[2] - 1))


@inlined
def suits(sketch: Sketch, tally: Record, size: int) -> bool:
    return bool(0 < tally.sketched <= min(_width(sketch), _SPARSEST * size))


@inlined
def sketch_candidate(sketch: Sketch, tally: Record, scratch: Scratch) -> None:
    size, steps, cells = scratch.candidate[0].size, tally.steps, scratch.cells
    scratch.candidate[0].sketched = True
    for column in range(len(cells)):
        cells[column] = 0
    total = 0.0
    for k in range(size):
        weight = np.ceil(scratch.weights[k] * steps)
        total += weight
        # A label that no bucket has goes to the spare cell.
        cells[number_of(sketch.numbered, scratch.labels[k])] = np.uint8(min(weight, 255))
    scratch.candidate[0].steps = total


@inlined
def first_within(sketch: Sketch, tally: Record, cells: Bytes, buckets: Small, most: float) -> tuple[int, int]:
    """Return the position of the first bucket that loses at most `most` steps, and how many it loses."""
    blocks, stride = (tally.sketched + BYTES - 1) // BYTES, sketch.cells.shape[1]
    limit = int(max(-1, min(most, _MOST_STEPS)))
    for k in range(len(buckets)):
        lost = sum_minima(cells, sketch.cells, buckets[k] * BYTES, stride, blocks)
        if lost <= limit:
            return k, lost
    return len(buckets), 0


@inlined
def _make_coarser(sketch: Sketch, tally: Record, weight: float) -> None:
    halvings = 0
    while weight * tally.steps >= 256:
        tally.steps /= 2
        halvings += 1
    for block in range((tally.sketched + BYTES - 1) // BYTES):
        cells = sketch.cells[block, : tally.buckets * BYTES]
        for cell in range(len(cells)):
            cells[cell] >>= min(halvings, 8)


@inlined
def sketch_with(sketch: Sketch, tally: Record, keys: Ints, weights: Floats, buckets: Small) -> None:
    """Add a kept element to the sketch of `buckets`."""
    for k in range(len(keys)):
        if tally.sketched > _width(sketch):
            return
        if len(sketch.cells) > 0 and weights[k] * tally.steps >= 256:
            _make_coarser(sketch, tally, weights[k])
        number = enrol(sketch.numbered, keys[k], tally.sketched)
        tally.sketched += number == tally.sketched
        if number < len(sketch.cells) * BYTES:
            cells, weight = (
                sketch.cells[number // BYTES, number % BYTES :],
                np.uint8(weights[k] * tally.steps),
            )
            for bucket in buckets:
                cells[bucket * BYTES] = max(cells[bucket * BYTES], weight)
