"""A binary heap of rows, with the largest key on top."""

from typing import NamedTuple, Self

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._kernels.compile import inlined


class Heap(NamedTuple):
    """Its users keep the count of entries."""

    keys: Floats
    rows: Ints

    @classmethod
    def for_up_to(cls, count: int) -> Self:
        return cls(np.empty(count), np.empty(count, np.int64))


@inlined
def sink(heap: Heap, count: int, place: int) -> None:
    """Move an entry down to where it belongs. It stays above its equals."""
    key, row = heap.keys[place], heap.rows[place]
    child = 2 * place + 1
    while child < count:
        if child + 1 < count:
            child += heap.keys[child + 1] > heap.keys[child]
        if not heap.keys[child] > key:
            break
        heap.keys[place], heap.rows[place] = heap.keys[child], heap.rows[child]
        place, child = child, 2 * child + 1
    heap.keys[place], heap.rows[place] = key, row


@inlined
def heapify(heap: Heap, count: int) -> None:
    for place in range(count // 2 - 1, -1, -1):
        sink(heap, count, place)


@inlined
def pop(heap: Heap, count: int) -> int:
    """Move the top entry to just past the end, and return the new count."""
    count -= 1
    heap.keys[0], heap.keys[count] = heap.keys[count], heap.keys[0]
    heap.rows[0], heap.rows[count] = heap.rows[count], heap.rows[0]
    sink(heap, count, 0)
    return count
