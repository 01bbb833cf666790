"""AlgMult, from Avdiukhin, Mitrović, Yaroslavtsev and Zhou, "Adversarially Robust Submodular Maximization
under Knapsack Constraints" (KDD 2019). AlgNum and AlgSize are the same step with other `Rules`.

Guarantee: under d budgets, and after any m removals from the summary, the best set left in it is worth at
least 1 / ((2 + 2d)(1 + ε)) of the best left in the whole stream. docs/how-it-works/algorithm.md has the
proof, and where this departs from the printed pseudocode. `Instance.offer` in tests/support/plain_ladder.py
is the same step in plain Python, and the tests hold the two equal.
"""

import math
from typing import Any

import numpy as np

from streamer._optimize.kernels.compile import inlined
from streamer._summary.gains.forms import Gains, add_candidate
from streamer._summary.state.arrays import LadderState, Lookup, Record, Rungs, Scratch
from streamer._summary.state.rules import Rules
from streamer._summary.state.shelves import NONE, Shelf, fits

_NEW = -2
"""In place of a bucket: an empty one, which takes any element that passes the threshold alone."""


@inlined
def choose_buckets(rules: Rules, state: LadderState, lookup: Lookup, gains: Gains, scratch: Scratch) -> None:
    """For each open guess, note in `scratch.choices` the first bucket that would take the candidate."""
    tally, candidate = state.tally[0], scratch.candidate[0]
    density, guess = candidate.value / candidate.cost, tally.low + tally.closed
    affordable = _first_affordable(rules, candidate.cost)
    while density >= lowest_threshold(lookup, guess):
        for i in range(affordable, len(rules.partitions)):
            if density < lookup.thresholds[guess, i]:
                continue
            bucket = _first_accepting_bucket(rules, state, lookup, gains, scratch, guess, i)
            if bucket == NONE and _may_open(rules, state, guess, i):
                bucket = _NEW
            if bucket != NONE:
                choice = scratch.choices[candidate.choices]
                choice.guess, choice.partition, choice.bucket = guess, i, bucket
                candidate.choices += 1
                break
        guess += 1


@inlined
def could_ever_be_placed(
    rules: Rules, state: LadderState, lookup: Lookup, gains: Gains, scratch: Scratch
) -> bool:
    """Say whether this state or any later one could put the candidate in a bucket.

    Gains only fall and buckets only fill, but the counters may yet add empty ones.
    """
    tally, candidate = state.tally[0], scratch.candidate[0]
    density, guess = candidate.value / candidate.cost, tally.low + tally.closed
    affordable = _first_affordable(rules, candidate.cost)
    while density >= lowest_threshold(lookup, guess):
        for i in range(affordable, len(rules.partitions)):
            if density >= lookup.thresholds[guess, i] and (
                _may_ever_open(rules, state, guess, i)
                or _first_accepting_bucket(rules, state, lookup, gains, scratch, guess, i) != NONE
            ):
                return True
        guess += 1
    return False


@inlined
def place(rules: Rules, state: LadderState, lookup: Lookup, gains: Gains, scratch: Scratch) -> int:
    """Put the newest kept element in its chosen buckets. Return the highest guess that closes, or -1."""
    tally, rungs, with_room, closing = state.tally[0], state.rungs, 0, -1
    for choice in scratch.choices[: scratch.candidate[0].choices]:
        guess, i, bucket = choice.guess, choice.partition, choice.bucket
        if bucket == _NEW:
            bucket = _open(rungs, tally, lookup, guess, i)
        _put(rules, state, lookup, scratch, bucket)
        _allocate(rules, rungs, scratch, guess, i)
        if not rungs.buckets[bucket].full:
            scratch.chosen[with_room] = bucket
            with_room += 1
        if rules.closes and rungs.shelves[guess, i].saturated >= tally.most_buckets:
            closing = guess
    add_candidate(rules.formula, gains, state, scratch, scratch.chosen[:with_room])
    return closing


@inlined
def lowest_threshold(lookup: Lookup, guess: int) -> float:
    return float(lookup.thresholds[guess, lookup.thresholds.shape[1] - 1])


@inlined
def outgrows_the_layout(state: LadderState, lookup: Lookup, scratch: Scratch) -> bool:
    """Say whether the candidate reaches a guess past the table's end, or may fit a bucket taken for full."""
    tally, candidate = state.tally[0], scratch.candidate[0]
    density = candidate.value / candidate.cost
    if density < lowest_threshold(lookup, tally.low + tally.closed):
        return False
    for knapsack in range(len(scratch.costs)):
        if scratch.costs[knapsack] < lookup.cheapest[knapsack]:
            return True
    return bool(density >= lowest_threshold(lookup, len(lookup.thresholds) - 1))


@inlined
def _first_affordable(rules: Rules, cost: float) -> int:
    """Return the first partition that admits this cost. The last admits any."""
    i = 0
    while cost > rules.partitions[i].scale:
        i += 1
    return i


@inlined
def _first_accepting_bucket(
    rules: Rules, state: LadderState, lookup: Lookup, gains: Gains, scratch: Scratch, guess: int, i: int
) -> int:
    """Return the first bucket with room in which `gain / cost` reaches the threshold, or `NONE`."""
    if lookup.first[guess, i] < 0:
        return NONE
    shelf = Shelf(
        np.int64(lookup.first[guess, i]),
        lookup.following,
        lookup.thresholds[guess, i],
        rules.partitions[i].most,
        guess * len(rules.partitions) + i,
    )
    return gains.first_accepting(rules.formula, state, scratch, shelf)


@inlined
def _may_open(rules: Rules, state: LadderState, guess: int, i: int) -> bool:
    shelf = state.rungs.shelves[guess, i]
    return bool(
        shelf.opened < min(rules.partitions[i].initial + shelf.allocated, state.tally[0].most_buckets)
    )


@inlined
def _may_ever_open(rules: Rules, state: LadderState, guess: int, i: int) -> bool:
    shelf = state.rungs.shelves[guess, i]
    may_allocate = rules.credit > 0 and shelf.elements + 1 < rules.partitions[i].crowd
    return _may_open(rules, state, guess, i) or (may_allocate and shelf.opened < state.tally[0].most_buckets)


@inlined
def _relink(lookup: Lookup, record: Record, old: Any, new: Any) -> None:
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
    _relink(lookup, record, np.int64(-1), bucket)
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
        bought = math.floor(largest / partition.bucket_cost)
        shelf.allocated += bought
        for knapsack in range(len(counters)):
            counters[knapsack] = max(0.0, counters[knapsack] - bought * partition.bucket_cost)


@inlined
def _put(rules: Rules, state: LadderState, lookup: Lookup, scratch: Scratch, bucket: int) -> None:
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
        _relink(lookup, record, bucket, np.int64(lookup.following[bucket]))
