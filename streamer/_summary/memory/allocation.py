"""Moves a packed state into the room made for it, and works out its lookup and its buckets' state."""

import numpy as np

from streamer._model.batch import Floats
from streamer._optimize.kernels.compile import inlined, lean_kernel
from streamer._optimize.objectives.formula import Formula
from streamer._summary.gains.dense_rows import FINEST_STEP
from streamer._summary.gains.forms import Gains, add_candidate
from streamer._summary.memory.capacity import ID_SLOTS, SIEVE_WORDS
from streamer._summary.memory.room import Room, table_size
from streamer._summary.reserve.leaders import leaders_heap, list_leaders
from streamer._summary.state.arrays import CANDIDATE, CHOICE, LadderState, Lookup, Rungs, Scratch, Store
from streamer._summary.state.compaction import widened
from streamer._summary.state.kept_elements import register
from streamer._summary.state.rules import Rules
from streamer._summary.state.shelves import fits


def allocate(rules: Rules, packed: LadderState, room: Room, cheapest: Floats) -> tuple[LadderState, Lookup]:
    """Copy a packed state into `room`. The lookup is empty until `fill` has run."""
    store, rungs, binary = packed.store, packed.rungs, rules.formula.binary
    store = Store(
        widened(store.elements, room.elements),
        widened(store.costs, room.elements),
        widened(store.labels, room.labels, np.empty),
        widened(store.weights, 0 if binary else room.labels, np.empty),
        widened(store.text, room.text),
    )
    rungs = Rungs(
        *rungs[:3],
        widened(rungs.buckets, room.buckets),
        widened(rungs.loads, room.buckets),
        widened(rungs.places, room.places),
    )
    lookup = Lookup(
        sieve=np.zeros(SIEVE_WORDS * table_size(room.elements), np.uint64),
        ids=np.full(ID_SLOTS * table_size(room.elements), -1, np.int32),
        id_keys=np.empty(room.elements, np.uint64),
        top=leaders_heap(min(rules.top_size, room.elements)),
        reserve=leaders_heap(min(packed.tally[0]["most_reserved"], room.elements)),
        first=np.full(rungs.shelves.shape, -1, np.int32),
        following=np.empty(room.buckets, np.int32),
        cheapest=cheapest,
        thresholds=rungs.guesses[:, None] / rules.partitions["divisor"],
    )
    return LadderState(packed.tally.copy(), packed.densities, store, rungs), lookup


def make_scratch(formula: Formula, state: LadderState, width: int) -> Scratch:
    """Return working space for this state, and for elements of up to `width` labels."""
    guesses = len(state.rungs.guesses)
    return Scratch(
        candidate=np.zeros(1, CANDIDATE),
        costs=np.ones(state.rungs.loads.shape[1]),
        labels=np.empty(width, np.int64),
        weights=np.empty(0 if formula.binary else width),
        marks=np.zeros(table_size(max(16, 4 * width)), np.int64),
        choices=np.empty(guesses, CHOICE),
        chosen=np.empty(guesses, np.int32),
        fresh=np.empty(width, np.int64),
        states=np.empty(width),
    )


def fill(rules: Rules, state: LadderState, lookup: Lookup, gains: Gains, scratch: Scratch) -> bool:
    """Work out the lookup and the buckets' state. False means that the second needs more room."""
    list_leaders(state, lookup)
    _link(rules, state, lookup)
    _add_members(rules.formula, state, gains, scratch)
    return not state.tally[0]["stale"]


@lean_kernel
def _link(rules: Rules, state: LadderState, lookup: Lookup) -> None:
    tally, rungs = state.tally[0], state.rungs
    for slot in range(tally.elements):
        register(state.store, lookup, slot)
    for bucket in range(tally.buckets - 1, -1, -1):
        record = rungs.buckets[bucket]
        closed = record.guess < tally.low + tally.closed
        record.full = closed or not fits(
            rungs, bucket, lookup.cheapest, rules.partitions[record.partition].most
        )
        if not record.full:
            lookup.following[bucket] = lookup.first[record.guess, record.partition]
            lookup.first[record.guess, record.partition] = bucket


@lean_kernel
def _add_members(formula: Formula, state: LadderState, gains: Gains, scratch: Scratch) -> None:
    tally, rungs, count = state.tally[0], state.rungs, 0
    tally.index_labels = tally.index_blocks = tally.indexed = tally.retired = tally.columns = 0
    tally.step, tally.stale = FINEST_STEP, False
    for k in range(tally.places):
        slot, bucket = rungs.places[k].element, rungs.places[k].bucket
        if not rungs.buckets[bucket].full:
            scratch.chosen[count] = bucket
            count += 1
        # An element's places are next to each other.
        if count > 0 and (k + 1 == tally.places or rungs.places[k + 1].element != slot):
            scratch.candidate[0].size = gains.load(scratch, _copy_kept(state.store, slot, scratch))
            add_candidate(formula, gains, state, scratch, scratch.chosen[:count])
            count = 0
            if tally.stale:
                return


@inlined
def _copy_kept(store: Store, slot: int, scratch: Scratch) -> int:
    start, size = store.elements[slot].start, np.int64(store.elements[slot].size)
    labels, weights = store.labels[start : start + size], store.weights[start : start + size]
    for k in range(len(labels)):
        scratch.labels[k] = labels[k]
    for k in range(len(weights)):
        scratch.weights[k] = weights[k]
    return int(size)
