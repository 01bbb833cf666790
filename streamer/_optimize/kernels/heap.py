"""A binary heap of rows, with the largest key on top."""

from typing import Any, NamedTuple, Self

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize.kernels.compile import inlined, separate
from streamer._optimize.kernels.references import by_reference

TOP: Any = np.int64(0)
"""The place of the highest entry. A literal 0 would have `sink` compiled a second time."""
EARLIER_ROW, EITHER, LATER_ROW = -1, 0, 1


@by_reference
class Heap(NamedTuple):
    """Its users keep the count of entries."""

    keys: Floats
    rows: Ints
    ties: int
    """Which of two entries with equal keys is higher: `EITHER`, `EARLIER_ROW` or `LATER_ROW`."""

    @classmethod
    def for_up_to(cls, count: int, ties: int = EITHER) -> Self:
        return cls(np.empty(count), np.empty(count, np.int64), ties)


@inlined
def _above(heap: Heap, key: float, row: int, other_key: float, other_row: int) -> bool:
    if heap.ties == EITHER:
        return key > other_key
    return key > other_key or (key == other_key and heap.ties * (row - other_row) > 0)


@inlined
def push(heap: Heap, count: int, key: float, row: int) -> None:
    """Add an entry to a heap that has `count`."""
    place, parent = count, (count - 1) // 2
    while place > 0 and _above(heap, key, row, heap.keys[parent], heap.rows[parent]):
        heap.keys[place], heap.rows[place] = heap.keys[parent], heap.rows[parent]
        place, parent = parent, (parent - 1) // 2
    heap.keys[place], heap.rows[place] = key, row


@separate
def sink(heap: Heap, count: int, place: int) -> None:
    """Move an entry down to where it belongs. It stays above its equals."""
    key, row = heap.keys[place], heap.rows[place]
    child = 2 * place + 1
    while child < count:
        if child + 1 < count:
            child += _above(
                heap, heap.keys[child + 1], heap.rows[child + 1], heap.keys[child], heap.rows[child]
            )
        if not _above(heap, heap.keys[child], heap.rows[child], key, row):
            break
        heap.keys[place], heap.rows[place] = heap.keys[child], heap.rows[child]
        place, child = child, 2 * child + 1
    heap.keys[place], heap.rows[place] = key, row


@separate
def heapify(heap: Heap, count: int) -> None:
    for place in range(count // 2 - 1, -1, -1):
        sink(heap, count, place)


@inlined
def pop(heap: Heap, count: int) -> int:
    """Move the top entry to just past the end, and return the new count."""
    count -= 1
    heap.keys[0], heap.keys[count] = heap.keys[count], heap.keys[0]
    heap.rows[0], heap.rows[count] = heap.rows[count], heap.rows[0]
    sink(heap, count, TOP)
    return count
