"""Sums over few labels: one test that can refuse all of a shelf's buckets.

A shelf's buckets are much alike. A gain on the least of their states, label by label, is at least the gain on
each. States only grow, so old least states stay true until the shelf opens a bucket.
"""

import numpy as np

from streamer._kernels.compile import inlined
from streamer._kernels.simd import WORDS
from streamer._objectives.formula import Formula, gain
from streamer._summary.state.arrays import LadderState, Lookup, Scratch, Sketch
from streamer._summary.state.label_tables import entry, number_of

_MISSES_A_REFRESH = 16
_ROUNDING = 1e-9


@inlined
def all_refuse(
    formula: Formula, sketch: Sketch, scratch: Scratch, guess: int, i: int, threshold: float
) -> bool:
    candidate = scratch.candidate[0]
    if not sketch.known[guess, i]:
        return False
    if not candidate.sketched:
        candidate.sketched = True
        for k in range(candidate.size):
            # A label that no bucket has goes to the spare column, which stays 0.
            scratch.numbers[k] = number_of(sketch.numbered, scratch.labels[k])
    least, total = sketch.least[guess, i], 0.0
    for k in range(candidate.size):
        total += gain(formula, least[scratch.numbers[k]], scratch.weights[k])
    return bool(total + _ROUNDING * candidate.value < threshold * candidate.cost)


@inlined
def note_miss(state: LadderState, lookup: Lookup, scratch: Scratch) -> None:
    """Work the least states out anew, if the buckets have changed and the test has failed often enough."""
    tally, sketch, index = state.tally[0], lookup.sketch, lookup.by_label
    tally.misses += 1
    if tally.misses < _MISSES_A_REFRESH or tally.places == tally.refreshed:
        return
    tally.misses, tally.refreshed, states = 0, tally.places, scratch.column
    for slot in sketch.numbered:
        if slot.count == 0:
            continue
        for bucket in range(tally.buckets):
            states[bucket] = 0.0
        label = entry(index.labels, slot.key)
        for cell in range(label.start * WORDS, (label.start + label.count) * WORDS):
            states[index.tiles[cell // WORDS] * WORDS + cell % WORDS] = index.doubles[cell]
        for guess in range(tally.low, len(lookup.first)):
            for i in range(lookup.first.shape[1]):
                least, bucket = np.inf, lookup.first[guess, i]
                sketch.known[guess, i] = bucket >= 0
                while bucket >= 0:
                    least, bucket = min(least, states[bucket]), lookup.following[bucket]
                sketch.least[guess, i, slot.count - 1] = least
