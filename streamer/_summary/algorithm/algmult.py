"""One step of the paper's algorithms: an element goes to the first bucket, in the first partition,
that has room and in which `gain / cost >= guess / divisor`."""

import math

import numpy as np

from producers._model.batch import Floats
from streamer._kernels.compile import inlined
from streamer._summary.gains.dispatch import first_taker
from streamer._summary.state.arrays import LadderState, Lookup, Record, Rungs, Scratch
from streamer._summary.state.rules import Rules

NEW = -1
_NOWHERE = -2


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
def _first_fit(
    rules: Rules, state: LadderState, lookup: Lookup, scratch: Scratch, guess: int, i: int, oracle: int
) -> int:
    """Return the first open bucket of one shelf that takes the candidate, or `_NOWHERE`."""
    partition = rules.partitions[i]
    threshold = state.rungs.guesses[guess] / partition.divisor
    buckets = scratch.fitting[: _with_room(state.rungs, lookup, scratch, guess, i, partition.most)]
    taker = first_taker(rules.formula, state, lookup, scratch, buckets, threshold, oracle)
    return int(buckets[taker]) if taker < len(buckets) else _NOWHERE


@inlined
def _may_open(rules: Rules, tally: Record, shelf: Record, partition: Record, ever: bool) -> bool:
    """Say whether the shelf has an empty bucket or, with `ever`, could get one later."""
    allowed = shelf.opened < partition.initial + shelf.allocated
    allocating = ever and rules.credit > 0 and shelf.elements + 1 < partition.crowd
    return bool(shelf.opened < tally.most_buckets and (allowed or allocating))


@inlined
def choose(
    rules: Rules, state: LadderState, lookup: Lookup, scratch: Scratch, oracle: int, ever: bool
) -> None:
    """List where each open guess would put the candidate. Nothing of the ladder changes."""
    tally, candidate = state.tally[0], scratch.candidate[0]
    alone = candidate.value / candidate.cost
    candidate.choices = 0
    guess = tally.low + tally.closed
    while alone >= state.rungs.guesses[guess] / rules.partitions[-1].divisor:
        for i in range(len(rules.partitions)):
            partition = rules.partitions[i]
            if candidate.cost > partition.scale or alone < state.rungs.guesses[guess] / partition.divisor:
                continue
            bucket = _first_fit(rules, state, lookup, scratch, guess, i, oracle)
            if bucket == _NOWHERE and _may_open(rules, tally, state.rungs.shelves[guess, i], partition, ever):
                bucket = NEW
            if bucket != _NOWHERE:
                choice = scratch.choices[candidate.choices]
                choice[0], choice[1], choice[2] = guess, i, bucket
                candidate.choices += 1
                break
        guess += 1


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
def place(rules: Rules, state: LadderState, lookup: Lookup, scratch: Scratch, slot: int) -> tuple[int, int]:
    """Carry out the choices. Return how many of their buckets still have room, which `chosen` lists,
    and the highest guess that closes, or -1."""
    tally, rungs = state.tally[0], state.rungs
    count, closing = 0, -1
    for k in range(scratch.candidate[0].choices):
        guess, i, bucket = scratch.choices[k, 0], scratch.choices[k, 1], scratch.choices[k, 2]
        if bucket == NEW:
            bucket = _open(rungs, tally, lookup, guess, i)
        rungs.places[tally.places].element, rungs.places[tally.places].bucket = slot, bucket
        tally.places += 1
        state.store.elements[slot].places += 1

        shelf, record = rungs.shelves[guess, i], rungs.buckets[bucket]
        shelf.elements += 1
        for knapsack in range(len(scratch.costs)):
            rungs.loads[bucket, knapsack] += scratch.costs[knapsack]
            if not record.saturated and rungs.loads[bucket, knapsack] >= rules.partitions[i].scale:
                record.saturated = True
                shelf.saturated += 1
        record.full = not fits(rungs, bucket, lookup.cheapest, rules.partitions[i].most)
        if record.full:
            _relink(lookup, record, bucket, lookup.following[bucket])
        else:
            scratch.chosen[count] = bucket
            count += 1
        _allocate(rules, rungs, scratch, guess, i)
        if rules.closes and shelf.saturated >= tally.most_buckets:
            closing = guess
    return count, closing
