"""Which bucket gains enough from the candidate, and what a bucket's state becomes when it takes one.

This is the one place that knows which form of state serves which objective.
"""

import math

from streamer._kernels.compile import inlined
from streamer._objectives.callback import call
from streamer._objectives.formula import Formula
from streamer._summary.gains.bitsets import bytes_to_cover, clear_candidate, cover_with, shared
from streamer._summary.gains.dense_states import (
    least_row,
    most_gain,
    sketch_candidate,
    sketch_with,
    slack,
    suits,
)
from streamer._summary.gains.label_index import exact_gain, insert, measure, shift_of, would_take
from streamer._summary.state.arrays import LadderState, Lookup, Record, Scratch, Small
from streamer._summary.state.rules import Rules

_ROUNDING = 1e-9
"""The most that a sum of weights is off by, as a share of the candidate's value."""


@inlined
def _reaches(candidate: Record, lost: float, threshold: float) -> bool:
    return bool((candidate.value - lost) / candidate.cost >= threshold)


@inlined
def _by_index(
    formula: Formula,
    state: LadderState,
    lookup: Lookup,
    scratch: Scratch,
    bucket: int,
    threshold: float,
    few: bool,
) -> bool:
    """With `few` labels most buckets are refused without the index, so only this one's tile is measured."""
    candidate = scratch.candidate[0]
    tile = bucket >> shift_of(formula) if few else -1
    if not candidate.measured and (tile < 0 or scratch.serials[tile] != candidate.serial):
        measure(formula, lookup.by_label, state.tally[0], scratch, tile)
    if not _reaches(candidate, scratch.lost[bucket] - candidate.doubt, threshold):
        return False
    if _reaches(candidate, scratch.lost[bucket] + candidate.doubt, threshold):
        return True
    return bool(exact_gain(formula, state, scratch, bucket) / candidate.cost >= threshold)


@inlined
def _by_weights(
    formula: Formula, state: LadderState, lookup: Lookup, scratch: Scratch, buckets: Small, threshold: float
) -> int:
    tally, candidate = state.tally[0], scratch.candidate[0]
    few = suits(lookup.sketch, tally, candidate.size)
    needed, rounding = threshold * candidate.cost, _ROUNDING * candidate.value
    for k in range(len(buckets)):
        if few:
            most = most_gain(formula, lookup.sketch, tally, scratch, buckets[k])
            if most + rounding < needed:
                continue
            if most - slack(formula, tally, scratch) - rounding > needed:
                return k
        if _by_index(formula, state, lookup, scratch, buckets[k], threshold, few):
            return k
    return len(buckets)


@inlined
def shelf_refuses(
    formula: Formula,
    state: LadderState,
    lookup: Lookup,
    scratch: Scratch,
    guess: int,
    i: int,
    threshold: float,
) -> bool:
    """Say whether one test shows that no open bucket of the shelf gains enough. Call it first."""
    tally, candidate = state.tally[0], scratch.candidate[0]
    if lookup.first[guess, i] < 0 or not suits(lookup.sketch, tally, candidate.size):
        return False
    if not candidate.sketched:
        sketch_candidate(formula, lookup.sketch, tally, scratch)
    row = least_row(formula, lookup, tally, guess, i, state.rungs.shelves[guess, i].elements)
    most = most_gain(formula, lookup.sketch, tally, scratch, row)
    return bool(most + _ROUNDING * candidate.value < threshold * candidate.cost)


@inlined
def first_accepting(
    formula: Formula,
    state: LadderState,
    lookup: Lookup,
    scratch: Scratch,
    buckets: Small,
    threshold: float,
    oracle: int,
) -> int:
    """Return the position of the first of `buckets` where `gain / cost >= threshold`, or their number."""
    candidate = scratch.candidate[0]
    if formula.binary:
        most = candidate.value - threshold * candidate.cost + 1
        for k in range(len(buckets)):
            if _reaches(candidate, shared(lookup.cover, scratch, buckets[k], most), threshold):
                return k
    elif formula.custom:
        for k in range(len(buckets)):
            gain = call(oracle, buckets[k], 0)
            if math.isnan(gain):
                candidate.value = gain
            if gain / candidate.cost >= threshold:
                return k
    else:
        return _by_weights(formula, state, lookup, scratch, buckets, threshold)
    return len(buckets)


@inlined
def too_wide(rules: Rules, lookup: Lookup, scratch: Scratch) -> bool:
    """Say whether the candidate's state would crowd out the rest. The reserve may still keep it."""
    candidate = scratch.candidate[0]
    if candidate.choices == 0 or rules.formula.custom:
        return False
    if rules.formula.binary:
        return 2 * bytes_to_cover(lookup.cover, scratch) > rules.largest
    return would_take(lookup.by_label, scratch.labels[: candidate.size], candidate.choices, rules.largest)


@inlined
def take(
    formula: Formula,
    state: LadderState,
    lookup: Lookup,
    scratch: Scratch,
    slot: int,
    buckets: Small,
    in_hand: bool,
) -> bool:
    """Add a kept element to the state of `buckets`. False means that the state needs more room."""
    if len(buckets) == 0 or formula.custom:
        return True
    tally, element = state.tally[0], state.store.elements[slot]
    keys = state.store.labels[element.start : element.start + element.size]
    tally.indexed += len(keys) * len(buckets)
    if formula.binary and in_hand:
        return cover_with(lookup.cover, tally, scratch, scratch.fresh[: scratch.candidate[0].fresh], buckets)
    if formula.binary:
        clear_candidate(scratch)
        return cover_with(lookup.cover, tally, scratch, keys, buckets)
    weights = state.store.weights[element.start :]
    sketch_with(formula, lookup.sketch, tally, keys, weights, buckets)
    return insert(formula, lookup.by_label, tally, keys, weights, buckets, scratch.positions)
