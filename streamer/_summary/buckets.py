"""One step of the paper's algorithms: an element goes to the first bucket, in the first partition,
that has room and in which `gain / cost >= guess / divisor`."""

import math

from streamer._compile import inlined
from streamer._objectives.callback import call
from streamer._objectives.formula import CUSTOM
from streamer._summary.gains import exact_gain, measure
from streamer._summary.records import Lookup, Record, Rungs, Scratch, State
from streamer._summary.rules import Rules

NEW = -1
_NOWHERE = -2


@inlined
def _fits(rungs: Rungs, bucket: int, scratch: Scratch, most: float) -> bool:
    fits = not rungs.buckets[bucket].frozen
    for knapsack in range(len(scratch.costs)):
        fits &= rungs.loads[bucket, knapsack] + scratch.costs[knapsack] <= most
    return fits


@inlined
def _falls_short(scratch: Scratch, bucket: int, threshold: float, doubt: float) -> bool:
    candidate = scratch.candidate[0]
    return bool((candidate.value - scratch.lost[bucket] + doubt) / candidate.cost < threshold)


@inlined
def _gains_enough(
    rules: Rules, state: State, lookup: Lookup, scratch: Scratch, bucket: int, threshold: float, oracle: int
) -> bool:
    candidate = scratch.candidate[0]
    if rules.formula.kind == CUSTOM:
        gain = call(oracle, bucket, 0)
        if math.isnan(gain):
            candidate.value = gain
        return bool(gain / candidate.cost >= threshold)
    if not candidate.measured:
        measure(rules.formula, lookup.by_label, state.tally[0], scratch)
    if _falls_short(scratch, bucket, threshold, candidate.doubt):
        return False
    if not _falls_short(scratch, bucket, threshold, -candidate.doubt):
        return True
    return bool(exact_gain(rules.formula, state, scratch, bucket) / candidate.cost >= threshold)


@inlined
def _first_fit(
    rules: Rules, state: State, lookup: Lookup, scratch: Scratch, guess: int, i: int, oracle: int
) -> int:
    """Return the first open bucket of one shelf that takes the candidate, or `_NOWHERE`."""
    candidate, partition = scratch.candidate[0], rules.partitions[i]
    threshold = state.rungs.guesses[guess] / partition.divisor
    bucket: int = lookup.first[guess, i]
    while bucket >= 0:
        # Once the gains are known, they are the cheaper test.
        if (
            not (candidate.measured and _falls_short(scratch, bucket, threshold, candidate.doubt))
            and _fits(state.rungs, bucket, scratch, partition.most)
            and _gains_enough(rules, state, lookup, scratch, bucket, threshold, oracle)
        ):
            return bucket
        bucket = lookup.following[bucket]
    return _NOWHERE


@inlined
def _may_open(rules: Rules, tally: Record, shelf: Record, partition: Record, ever: bool) -> bool:
    """Say whether the shelf has an empty bucket or, with `ever`, could get one later."""
    allowed = shelf.opened < partition.initial + shelf.allocated
    allocating = ever and rules.credit > 0 and shelf.elements + 1 < partition.crowd
    return bool(shelf.opened < tally.most_buckets and (allowed or allocating))


@inlined
def choose(rules: Rules, state: State, lookup: Lookup, scratch: Scratch, oracle: int, ever: bool) -> None:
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
def link(lookup: Lookup, record: Record, bucket: int) -> None:
    """Put a bucket at the end of its shelf's list."""
    lookup.following[bucket] = -1
    if lookup.first[record.guess, record.partition] < 0:
        lookup.first[record.guess, record.partition] = bucket
    else:
        lookup.following[lookup.last[record.guess, record.partition]] = bucket
    lookup.last[record.guess, record.partition] = bucket


@inlined
def _open(rungs: Rungs, tally: Record, lookup: Lookup, guess: int, i: int) -> int:
    bucket: int = tally.buckets
    record, shelf = rungs.buckets[bucket], rungs.shelves[guess, i]
    record.guess, record.partition, record.rank = guess, i, shelf.opened
    record.alive, record.frozen, record.saturated = True, False, False
    for knapsack in range(rungs.loads.shape[1]):
        rungs.loads[bucket, knapsack] = 0.0
    link(lookup, record, bucket)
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
def place(rules: Rules, state: State, lookup: Lookup, scratch: Scratch, slot: int) -> int:
    """Carry out the choices, and list their buckets. Return the highest guess that closes, or -1."""
    tally, rungs = state.tally[0], state.rungs
    closing = -1
    for k in range(scratch.candidate[0].choices):
        guess, i, bucket = scratch.choices[k, 0], scratch.choices[k, 1], scratch.choices[k, 2]
        if bucket == NEW:
            bucket = _open(rungs, tally, lookup, guess, i)
        scratch.chosen[k] = bucket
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
        _allocate(rules, rungs, scratch, guess, i)
        if rules.closes and shelf.saturated >= tally.most_buckets:
            closing = guess
    return closing
