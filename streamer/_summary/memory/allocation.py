"""Moves a packed state into the room made for it, and works out its lookup."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Floats
from streamer._kernels.compile import lean_kernel
from streamer._kernels.simd import BYTES, ENTRIES, SINGLES, WORDS
from streamer._summary.algorithm.algmult import fits
from streamer._summary.gains.dense_states import FINEST
from streamer._summary.gains.dispatch import take
from streamer._summary.memory.capacity import (
    ID_SLOTS,
    SIEVE_WORDS,
    Room,
    sketch_slots,
    sketch_width,
    table_blocks,
    table_size,
)
from streamer._summary.reserve.leaders import list_leaders
from streamer._summary.state.arrays import (
    CANDIDATE,
    LABEL,
    NUMBERED,
    Cover,
    Index,
    LadderState,
    Lookup,
    Rungs,
    Scratch,
    Sketch,
    Store,
)
from streamer._summary.state.compaction import widened
from streamer._summary.state.kept_elements import register
from streamer._summary.state.rules import Rules

_SURVEYED_ROWS = 256
_NO_COVER = Cover(
    0, np.zeros(0, NUMBERED), 0, np.zeros(0, np.uint32), np.zeros(0, np.uint32), np.zeros(0, np.uint64)
)
_NO_INDEX = Index(np.zeros(0, LABEL), np.zeros(0, np.int32), np.zeros(0, np.float32), np.zeros(0))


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
    width = sketch_width(rules, room, rungs.shelves.size)
    lookup = Lookup(
        sieve=np.zeros(SIEVE_WORDS * table_size(room.elements), np.uint64),
        ids=np.full(ID_SLOTS * table_size(room.elements), -1, np.int32),
        id_keys=np.empty(room.elements, np.uint64),
        top=np.empty(rules.top_size, np.int32),
        reserve=np.empty(packed.tally[0]["most_reserved"], np.int32),
        first=np.full(rungs.shelves.shape, -1, np.int32),
        following=np.empty(room.buckets, np.int32),
        cheapest=cheapest,
        cover=_cover(room) if binary else _NO_COVER,
        by_label=_NO_INDEX if binary else _index(room),
        sketch=_NO_SKETCH
        if binary
        else _sketch(rules.formula.maximum, width, room.buckets, rungs.shelves.shape),
    )
    return LadderState(packed.tally.copy(), packed.densities, store, rungs), lookup


def _aligned(length: int, dtype: type, make: Callable[..., NDArray[Any]] = np.empty) -> NDArray[Any]:
    """Return an array that starts on a cache line, so that no vector straddles two."""
    memory = make(length * np.dtype(dtype).itemsize + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + len(memory) - 64].view(dtype)


def _cover(room: Room) -> Cover:
    table = table_blocks(room)
    words = _aligned((table + room.index_blocks) * WORDS, np.uint64)
    words[: table * WORDS] = 0
    numbered = np.zeros(2 * table_size(room.index_labels), NUMBERED)
    return Cover(
        room.direct, numbered, table, np.zeros(room.buckets, np.uint32), words.view(np.uint32), words
    )


def _index(room: Room) -> Index:
    blocks = _aligned(room.index_blocks * WORDS, np.float64)
    labels = np.zeros(2 * table_size(room.index_labels), LABEL)
    return Index(labels, np.empty(room.index_blocks, np.int32), blocks.view(np.float32), blocks)


def _sketch(maximum: bool, width: int, buckets: int, shelves: tuple[int, ...]) -> Sketch:
    rows, blocks = buckets + math.prod(shelves), width // BYTES if maximum else 0
    return Sketch(
        width=width,
        numbered=np.zeros(sketch_slots(width), NUMBERED),
        columns=np.full(width, -1, np.int32),
        cells=_aligned(blocks * rows * BYTES, np.uint8, np.zeros).reshape(blocks, rows * BYTES),
        states=np.zeros((rows, 0 if maximum else width)),
        counts=np.zeros(shelves, np.int64),
    )


_NO_SKETCH = _sketch(False, 0, 0, (0, 0))._replace(numbered=np.zeros(0, NUMBERED))


def make_scratch(state: LadderState, lookup: Lookup, width: int) -> Scratch:
    """Return working space for this state, and for elements of up to `width` labels."""
    guesses, buckets = len(state.rungs.guesses), len(state.rungs.buckets) + SINGLES
    pages = lookup.cover.table_blocks * ENTRIES
    return Scratch(
        candidate=np.zeros(1, CANDIDATE),
        costs=np.ones(state.rungs.loads.shape[1]),
        labels=np.empty(width, np.int64),
        weights=np.empty(width),
        marks=np.zeros(table_size(max(16, 4 * width)), np.int64),
        choices=np.empty(state.rungs.shelves.shape, np.int32),
        chosen=np.empty(guesses, np.int32),
        fitting=np.empty(buckets, np.int32),
        bits=_aligned(pages * WORDS, np.uint64, np.zeros),
        pages=np.empty(pages + 1, np.uint32),
        listed=np.zeros(pages, np.bool_),
        fresh=np.empty(width, np.int64),
        cells=_aligned(len(lookup.sketch.cells) * BYTES + 1, np.uint8),
        minima=_aligned(buckets, np.float32, np.zeros),
        lost=np.empty(buckets),
        serials=np.zeros(buckets // WORDS, np.int64),
        row=np.empty(lookup.sketch.width + 1),
        states=np.empty(width),
        positions=np.zeros(buckets // WORDS, np.int32),
        lengths=np.empty(_SURVEYED_ROWS),
    )


def fill(rules: Rules, state: LadderState, lookup: Lookup, scratch: Scratch) -> bool:
    """Work out the lookup of a newly allocated state. False means that the index needs more room."""
    list_leaders(state, lookup)
    return _fill(rules, state, lookup, scratch)


@lean_kernel
def _fill(rules: Rules, state: LadderState, lookup: Lookup, scratch: Scratch) -> bool:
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
    tally.index_labels = tally.index_blocks = tally.indexed = tally.retired = tally.wasted = 0
    tally.sketched, tally.steps = 0, FINEST
    count = 0
    for k in range(tally.places):
        slot, bucket = rungs.places[k].element, rungs.places[k].bucket
        if not rungs.buckets[bucket].full:
            scratch.chosen[count] = bucket
            count += 1
        # An element's places are next to each other.
        if count > 0 and (k + 1 == tally.places or rungs.places[k + 1].element != slot):
            chosen, count = scratch.chosen[:count], 0
            if not take(rules.formula, state, lookup, scratch, slot, chosen, False):
                return False
    return True
