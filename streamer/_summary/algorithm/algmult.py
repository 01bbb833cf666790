"""AlgMult, from Avdiukhin, Mitrović, Yaroslavtsev and Zhou, "Adversarially Robust Submodular Maximization
under Knapsack Constraints" (KDD 2019). AlgNum and AlgSize are the same step with other `Rules`.

Guarantee: under d budgets, and after any m removals from the summary, the best set left in it is worth at
least 1 / ((2 + 2d)(1 + ε)) of the best left in the whole stream. docs/algorithm.md has the proof, and
where this departs from the printed pseudocode. `Instance.offer` in tests/support/plain_ladder.py is the
same step in plain Python, and the tests hold the two equal.
"""

import math

import numpy as np

from producers._model.batch import Floats
from streamer._kernels.compile import inlined
from streamer._summary.gains.dispatch import first_accepting, shelf_refuses
from streamer._summary.state.arrays import LadderState, Lookup, Record, Rungs, Scratch
from streamer._summary.state.rules import Rules

_NEW, _NONE = -1, -2
Shelf = tuple[int, int]
"""A guess, and one of its partitions."""


@inlined
def algmult(
    rules: Rules, state: LadderState, lookup: Lookup, scratch: Scratch, trial: bool, ever: bool, oracle: int
) -> tuple[int, int]:
    """Offer the candidate to every open guess.

    A trial changes nothing: it notes the buckets, so that the caller can make room and store the element.
    With `ever`, it also counts on the buckets that could be added later. The real run returns how many of
    the buckets still have room, which `chosen` lists, and the highest guess that closes, or -1.
    """
    tally, rungs, candidate = state.tally[0], state.rungs, scratch.candidate[0]
    density, guess = candidate.value / candidate.cost, tally.low + tally.closed
    candidate.choices, with_room, closing = 0, 0, -1
    while density >= rungs.guesses[guess] / rules.partitions[-1].divisor:
        for i, partition in enumerate(rules.partitions):
            if candidate.cost > partition.scale or density < rungs.guesses[guess] / partition.divisor:
                continue
            if trial:
                found = _first_bucket(rules, state, lookup, scratch, (guess, i), ever, oracle)
                scratch.choices[guess, i] = found
            bucket = scratch.choices[guess, i]
            if bucket == _NONE:
                continue
            candidate.choices += 1
            if not trial:
                scratch.chosen[with_room] = (
                    _open(rungs, tally, lookup, guess, i) if bucket == _NEW else bucket
                )
                with_room += _put(rules, state, lookup, scratch, scratch.chosen[with_room])
                _allocate(rules, rungs, scratch, guess, i)
                if rules.closes and rungs.shelves[guess, i].saturated >= tally.most_buckets:
                    closing = guess
            break
        guess += 1
    return with_room, closing


@inlined
def fits(rungs: Rungs, bucket: int, costs: Floats, most: float) -> bool:
    at = np.uint64(bucket)
    room = not rungs.buckets[at].frozen
    for knapsack in range(len(costs)):
        room &= rungs.loads[at, knapsack] + costs[knapsack] <= most
    return room


@inlined
def _with_room(rungs: Rungs, lookup: Lookup, scratch: Scratch, guess: int, i: int, most: float) -> int:
    """List in `fitting` the shelf's buckets that the candidate fits, and return how many."""
    count, bucket = np.uint64(0), lookup.first[guess, i]
    while bucket >= 0:
        scratch.fitting[count] = bucket
        count += np.uint64(fits(rungs, bucket, scratch.costs, most))  # A branch would be a coin toss.
        bucket = lookup.following[np.uint64(bucket)]
    return np.int64(count)  # type: ignore[return-value]


@inlined
def _first_bucket(
    rules: Rules, state: LadderState, lookup: Lookup, scratch: Scratch, shelf: Shelf, ever: bool, oracle: int
) -> int:
    """Return the first bucket with room in which `gain / cost >= guess / divisor`, `_NEW` or `_NONE`."""
    guess, i = shelf
    partition, counts = rules.partitions[i], state.rungs.shelves[guess, i]
    threshold = state.rungs.guesses[guess] / partition.divisor
    refused = shelf_refuses(rules.formula, state, lookup, scratch, guess, i, threshold)
    buckets = scratch.fitting[
        : 0 if refused else _with_room(state.rungs, lookup, scratch, guess, i, partition.most)
    ]
    first = first_accepting(rules.formula, state, lookup, scratch, buckets, threshold, oracle)
    if first < len(buckets):
        return int(buckets[first])
    allowed = counts.opened < partition.initial + counts.allocated
    allowed |= ever and rules.credit > 0 and counts.elements + 1 < partition.crowd
    return _NEW if allowed and counts.opened < state.tally[0].most_buckets else _NONE


@inlined
def _relink(lookup: Lookup, record: Record, old: int, new: int) -> None:
    """In the list of a bucket's shelf, point at `new` where it pointed at `old`. -1 is the end."""
    bucket = lookup.first[record.guess, record.partition]
    if bucket == old:
        lookup.first[record.guess, record.partition] = new
        return
    while lookup.following[bucket] != old:
        bucket = lookup.following[bucket]
    lookup.following[bucket] = new


@inlined
def _open(rungs: Rungs, tally: Record, lookup: Lookup, guess: int, i: int) -> int:
    bucket: int = tally.buckets
    record, shelf = rungs.buckets[bucket], rungs.shelves[guess, i]
    record.guess, record.partition, record.rank = guess, i, shelf.opened
    record.alive, record.frozen, record.saturated = True, False, False
    for knapsack in range(rungs.loads.shape[1]):
        rungs.loads[bucket, knapsack] = 0.0
    lookup.following[bucket] = -1
    _relink(lookup, record, -1, bucket)
    shelf.opened += 1
    tally.buckets += 1
    return bucket


@inlined
def _allocate(rules: Rules, rungs: Rungs, scratch: Scratch, guess: int, i: int) -> None:
    """Credit the counters with the candidate's costs, and turn them into buckets."""
    shelf, partition, counters = rungs.shelves[guess, i], rules.partitions[i], rungs.counters[guess, i]
    largest = 0.0
    for knapsack in range(len(counters)):
        counters[knapsack] += rules.credit * scratch.costs[knapsack]
        largest = max(largest, counters[knapsack])
    if shelf.elements < partition.crowd:
        bought = math.floor(largest / partition.price)
        shelf.allocated += bought
        for knapsack in range(len(counters)):
            counters[knapsack] = max(0.0, counters[knapsack] - bought * partition.price)


@inlined
def _put(rules: Rules, state: LadderState, lookup: Lookup, scratch: Scratch, bucket: int) -> bool:
    """Put the newest kept element in a bucket, and say whether that still has room."""
    tally, rungs, record = state.tally[0], state.rungs, state.rungs.buckets[bucket]
    shelf, partition = rungs.shelves[record.guess, record.partition], rules.partitions[record.partition]
    rungs.places[tally.places].element, rungs.places[tally.places].bucket = tally.elements - 1, bucket
    tally.places += 1
    state.store.elements[tally.elements - 1].places += 1
    shelf.elements += 1
    for knapsack in range(len(scratch.costs)):
        rungs.loads[bucket, knapsack] += scratch.costs[knapsack]
        if not record.saturated and rungs.loads[bucket, knapsack] >= partition.scale:
            record.saturated = True
            shelf.saturated += 1
    record.full = not fits(rungs, bucket, lookup.cheapest, partition.most)
    if record.full:
        _relink(lookup, record, bucket, lookup.following[bucket])
    return not record.full
