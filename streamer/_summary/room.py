"""Sizes and allocates the arrays that the kernels work in, so that their bytes are known beforehand."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer._compile import lean_kernel
from streamer._objectives.formula import CUSTOM
from streamer._summary.buckets import link
from streamer._summary.index import BLOCK_BYTES, insert
from streamer._summary.lanes import BITS, WORDS
from streamer._summary.leaders import list_leaders
from streamer._summary.packing import widened
from streamer._summary.records import (
    BUCKET,
    CANDIDATE,
    ELEMENT,
    LABEL,
    PLACE,
    SHELF,
    Index,
    Lookup,
    Rungs,
    Scratch,
    State,
    Store,
)
from streamer._summary.rules import Rules
from streamer._summary.store import register

_ID_SLOTS = 32
"""Slots of the id table for each element. Nearly every search is for an absent id, and ends at once."""


class Room(NamedTuple):
    """How many entries each kind of array has."""

    elements: int = 0
    labels: int = 0
    text: int = 0
    buckets: int = 0
    places: int = 0
    index_labels: int = 0
    index_blocks: int = 0


def first_room(max_memory: int) -> Room:
    """Return room enough for most summaries, but only a small share of the cap."""
    share = min(1, max_memory / 2**26)
    sizes = (1 << 10, 1 << 17, 1 << 16, 1 << 10, 1 << 13, 1 << 13, 1 << 15)
    return Room(*(max(1, int(size * share)) for size in sizes))


def room_for(packed: State, need: Room, least: Room, growth: float) -> Room:
    used = packed.tally[0]
    sizes = zip(Room._fields, need, least, strict=True)
    return Room(*(max(floor, math.ceil((used[name] + more) * growth)) for name, more, floor in sizes))


def _table(entries: int) -> int:
    return 1 << (entries - 1).bit_length()


def bytes_of(rules: Rules, packed: State, room: Room) -> int:
    """Return the bytes of the state and the lookup that `allocate` makes."""
    knapsacks, binary = len(rules.limits) + 1, rules.formula.binary
    if max(room.elements, room.places, room.index_blocks) >= 2**31:
        return 2**63
    return (
        room.elements * (ELEMENT.itemsize + 8 * knapsacks)
        + _table(_ID_SLOTS * room.elements) * 4
        + room.labels * (8 if binary else 16)
        + room.text
        + len(packed.rungs.guesses) * (8 + len(rules.partitions) * (SHELF.itemsize + 8 * knapsacks + 8))
        + room.buckets * (BUCKET.itemsize + 8 * knapsacks + 4)
        + room.places * PLACE.itemsize
        + _table(2 * room.index_labels) * LABEL.itemsize
        + room.index_blocks * BLOCK_BYTES
        + (rules.top_size + int(packed.tally[0]["most_reserved"])) * 4
    )


def allocate(rules: Rules, packed: State, room: Room) -> tuple[State, Lookup]:
    """Copy a packed state into `room`. The lookup is empty until `fill` has run."""
    store, rungs, binary = packed.store, packed.rungs, rules.formula.binary
    store = Store(
        widened(store.elements, room.elements),
        widened(store.costs, room.elements),
        widened(store.labels, room.labels),
        widened(store.weights, 0 if binary else room.labels),
        widened(store.text, room.text),
    )
    rungs = Rungs(
        *rungs[:3],
        widened(rungs.buckets, room.buckets),
        widened(rungs.loads, room.buckets),
        widened(rungs.places, room.places),
    )
    blocks = _aligned(room.index_blocks * WORDS, np.uint64)
    labels = np.zeros(_table(2 * room.index_labels), LABEL)
    index = Index(
        labels,
        np.empty(room.index_blocks, np.int32),
        blocks,
        blocks.view(np.float32),
        blocks.view(np.float64),
    )
    lookup = Lookup(
        ids=np.full(_table(_ID_SLOTS * room.elements), -1, np.int32),
        id_keys=np.empty(room.elements, np.int64),
        top=np.empty(rules.top_size, np.int32),
        reserve=np.empty(packed.tally[0]["most_reserved"], np.int32),
        first=np.full(rungs.shelves.shape, -1, np.int32),
        last=np.empty(rungs.shelves.shape, np.int32),
        following=np.empty(room.buckets, np.int32),
        by_label=index,
    )
    return State(packed.tally.copy(), packed.densities, store, rungs), lookup


def _aligned(length: int, dtype: type, make: Callable[..., NDArray[Any]] = np.empty) -> NDArray[Any]:
    """Return an array that starts on a cache line, so that no vector straddles two."""
    memory = make(length * np.dtype(dtype).itemsize + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + len(memory) - 64].view(dtype)


def make_scratch(state: State, width: int) -> Scratch:
    """Return working space for this state, and for elements of up to `width` labels."""
    guesses, buckets = len(state.rungs.guesses), len(state.rungs.buckets) + BITS
    return Scratch(
        candidate=np.zeros(1, CANDIDATE),
        costs=np.ones(state.rungs.loads.shape[1]),
        labels=np.empty(width, np.int64),
        weights=np.empty(width),
        marks=np.zeros(_table(max(16, 4 * width)), np.int64),
        choices=np.empty((guesses, 3), np.int32),
        chosen=np.empty(guesses, np.int32),
        shared=_aligned(buckets, np.uint8, np.zeros),
        minima=_aligned(buckets, np.float32, np.zeros),
        lost=np.empty(buckets),
        states=np.empty(width),
        positions=np.zeros(buckets // WORDS, np.int32),
    )


def fill(rules: Rules, state: State, lookup: Lookup, scratch: Scratch) -> bool:
    """Work out the lookup of a newly allocated state. False means that the index needs more room."""
    list_leaders(state, lookup)
    return _fill(rules, state, lookup, scratch)


@lean_kernel
def _fill(rules: Rules, state: State, lookup: Lookup, scratch: Scratch) -> bool:
    tally, rungs = state.tally[0], state.rungs
    for slot in range(tally.elements):
        register(state.store, lookup, slot)
    for bucket in range(tally.buckets):
        link(lookup, rungs.buckets[bucket], bucket)
    tally.index_labels = tally.index_blocks = tally.indexed = tally.retired = tally.wasted = 0
    count = 0
    for k in range(0 if rules.formula.kind == CUSTOM else tally.places):
        slot, bucket = rungs.places[k].element, rungs.places[k].bucket
        if not rungs.buckets[bucket].frozen and rungs.buckets[bucket].guess >= tally.low + tally.closed:
            scratch.chosen[count] = bucket
            count += 1
        # An element's places are next to each other.
        if count > 0 and (k + 1 == tally.places or rungs.places[k + 1].element != slot):
            chosen, count = scratch.chosen[:count], 0
            if not insert(
                rules.formula, lookup.by_label, tally, state.store, slot, chosen, scratch.positions
            ):
                return False
    return True
