"""Sizes the arrays that the kernels work in, so that their bytes are known beforehand."""

import math

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Ints
from streamer._optimize.kernels.compile import lean_kernel
from streamer._optimize.layout import NO_FACTORS
from streamer._summary.gains.dense_rows import MOST_COLUMNS, width_for
from streamer._summary.gains.forms import form_of
from streamer._summary.memory.room import Room, table_size
from streamer._summary.state.arrays import (
    BUCKET,
    ELEMENT,
    PLACE,
    SHELF,
    LadderState,
)
from streamer._summary.state.label_values import raised, table_of
from streamer._summary.state.rules import Rules

ID_SLOTS, SIEVE_WORDS = 2, 4
"""For each element."""
_SPARSEST = 4
"""Labels are their own numbers if one in this many, up to the largest, is kept. A bucket's bits then take
at most this many times the bytes that they would if the labels were numbered."""
_SPARSEST_ROW = 8
"""Dense rows are quicker than the index if an element has, on average, one label in this many."""


def first_room(share: float) -> Room:
    """Return a share of the room that is enough for a short stream."""
    sizes = (1 << 10, 1 << 15, 1 << 14, 1 << 10, 1 << 13, 1 << 10, 1 << 12, 1 << 12)
    return Room(*(max(1, int(size * share)) for size in sizes))


def room_in_use(rules: Rules, packed: LadderState) -> Room:
    used, labels = Room(*(int(packed.tally[0][name]) for name in Room._fields[:-2])), packed.store.labels
    if rules.formula.binary:
        span = int(labels.max(initial=0)) + 1
        close = span <= _SPARSEST * len(labels) and _lie_close(labels, np.zeros(span, np.bool_))
        return used._replace(direct=span if close else 0)
    if rules.formula.custom or not used.labels:
        return used._replace(
            columns=0 if rules.formula.custom else rules.targets * (rules.targets <= MOST_COLUMNS)
        )
    most = min(MOST_COLUMNS, _SPARSEST_ROW * used.labels // used.elements)
    distinct = raised(table_of(), labels, NO_FACTORS, most).size
    return used._replace(columns=distinct if distinct <= most else 0)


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


def room_for(rules: Rules, used: Room, need: Room, least: Room, growth: float) -> Room:
    sizes = zip(used, need, least, strict=True)
    room = Room(*(max(floor, math.ceil((size + more) * growth)) for size, more, floor in sizes))
    # Every bucket pays for these numbers, and a label past them is only slower.
    direct = max(least.direct, used.direct * 9 // 8)
    return room._replace(direct=direct, columns=used.columns and width_for(rules.formula, used.columns))


def with_index(least: Room, entries: int) -> Room:
    return least._replace(
        index_labels=max(least.index_labels, entries), index_blocks=max(least.index_blocks, entries)
    )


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
        + len(packed.rungs.guesses) * (8 + len(rules.partitions) * (SHELF.itemsize + 8 * knapsacks + 12))
        + 8 * knapsacks
        + room.buckets * (BUCKET.itemsize + 8 * knapsacks + 4)
        + room.places * PLACE.itemsize
        + form_of(rules.formula, room).bytes_in(rules.formula, room, packed.rungs.shelves.size)
        + sum(min(int(size), room.elements) for size in (rules.top_size, packed.tally[0]["most_reserved"]))
        * 16
    )
