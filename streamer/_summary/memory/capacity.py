"""Sizes the arrays that the kernels work in, so that their bytes are known beforehand."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Ints
from streamer._kernels.compile import lean_kernel
from streamer._kernels.simd import BITS, BYTES, ENTRIES
from streamer._summary.gains.dense_states import MOST_BLOCKS
from streamer._summary.gains.label_index import BLOCK_BYTES
from streamer._summary.state.arrays import (
    BUCKET,
    ELEMENT,
    LABEL,
    NUMBERED,
    PLACE,
    SHELF,
    LadderState,
)
from streamer._summary.state.rules import Rules

ID_SLOTS, SIEVE_WORDS = 2, 4
"""For each element."""
_SPARSEST = 4
"""Labels are their own numbers if one in this many, up to the largest, is kept. A bucket's bits then take
at most this many times the bytes that they would if the labels were numbered."""
_NUMBERS_BYTES = 4 * NUMBERED.itemsize + 4
"""The most that the sketch's tables of numbers take for a label."""


class Room(NamedTuple):
    """How many entries each kind of array has."""

    elements: int = 0
    labels: int = 0
    text: int = 0
    buckets: int = 0
    places: int = 0
    index_labels: int = 0
    index_blocks: int = 0
    direct: int = 0


def first_room(max_memory: int) -> Room:
    """Return room enough for most summaries, but only a small share of the cap."""
    share = min(1, max_memory / 2**26)
    sizes = (1 << 10, 1 << 17, 1 << 16, 1 << 10, 1 << 13, 1 << 13, 1 << 15, 1 << 14)
    return Room(*(max(1, int(size * share)) for size in sizes))


def room_in_use(packed: LadderState) -> Room:
    labels = packed.store.labels
    span = int(labels.max(initial=0)) + 1
    close = span <= _SPARSEST * len(labels) and _lie_close(labels, np.zeros(span, np.bool_))
    counts = (int(packed.tally[0][name]) for name in Room._fields[:-1])
    return Room(*counts)._replace(direct=span if close else 0)


@lean_kernel
def _lie_close(labels: Ints, met: NDArray[np.bool_]) -> bool:
    distinct = 0
    for label in labels:
        if label >= 0:
            distinct += not met[label]
            met[label] = True
            if _SPARSEST * distinct >= len(met):
                return True
    return False


def room_for(used: Room, need: Room, least: Room, growth: float) -> Room:
    sizes = zip(used, need, least, strict=True)
    room = Room(*(max(floor, math.ceil((size + more) * growth)) for size, more, floor in sizes))
    # Every bucket pays for these numbers, and a label past them is only slower.
    return room._replace(direct=max(least.direct, used.direct * 9 // 8))


def with_index(least: Room, entries: int) -> Room:
    return least._replace(
        index_labels=max(least.index_labels, entries), index_blocks=max(least.index_blocks, entries)
    )


def table_size(entries: int) -> int:
    return 1 << (entries - 1).bit_length()


def table_blocks(room: Room) -> int:
    """Return the blocks in a bucket's table of pages."""
    return math.ceil((room.direct + table_size(room.index_labels)) / (BITS * ENTRIES))


def sketch_width(rules: Rules, room: Room, shelves: int) -> int:
    """Return how many labels the sketch has room for, in at most half the bytes of the index."""
    if rules.formula.binary or rules.formula.custom:
        return 0
    each = (room.buckets + shelves) * (1 if rules.formula.maximum else 8) + _NUMBERS_BYTES
    width = min(MOST_BLOCKS * BYTES, room.index_blocks * BYTES // (2 * each))
    return width // BYTES * BYTES if rules.formula.maximum else width


def sketch_slots(width: int) -> int:
    return table_size(2 * width + 2)


def _gain_bytes(rules: Rules, room: Room, shelves: int) -> int:
    slots = 2 * table_size(room.index_labels)
    if rules.formula.binary:
        return slots * NUMBERED.itemsize + room.buckets * 4 + (table_blocks(room) + room.index_blocks) * BYTES
    width = sketch_width(rules, room, shelves)
    rows = width * (room.buckets + shelves) * (1 if rules.formula.maximum else 8)
    sketch = sketch_slots(width) * NUMBERED.itemsize + 4 * width + rows + 8 * shelves
    return slots * LABEL.itemsize + room.index_blocks * BLOCK_BYTES + sketch


def bytes_of(rules: Rules, packed: LadderState, room: Room) -> int:
    """Return the bytes of the state and the lookup that `allocate` makes."""
    knapsacks, binary = len(rules.limits) + 1, rules.formula.binary
    if max(room.elements, room.places, room.index_blocks) >= 2**31:
        return 2**63
    return (
        room.elements * (ELEMENT.itemsize + 8 * knapsacks)
        + table_size(room.elements) * (4 * ID_SLOTS + 8 * SIEVE_WORDS)
        + room.labels * (8 if binary else 16)
        + room.text
        + len(packed.rungs.guesses) * (8 + len(rules.partitions) * (SHELF.itemsize + 8 * knapsacks + 4))
        + 8 * knapsacks
        + room.buckets * (BUCKET.itemsize + 8 * knapsacks + 4)
        + room.places * PLACE.itemsize
        + _gain_bytes(rules, room, packed.rungs.shelves.size)
        + (rules.top_size + int(packed.tally[0]["most_reserved"])) * 4
    )
