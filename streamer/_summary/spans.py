"""Copies many spans of one array end to end."""

import numpy as np
from numpy.typing import NDArray

from producers._batch import Ints
from streamer._compile import lean_kernel
from streamer._elements.keys import Bytes
from streamer._elements.rows import Array


@lean_kernel
def _copy(source: Bytes, starts: Ints, target: Bytes, offsets: Ints) -> None:
    for span in range(len(starts)):
        copy, original = target[offsets[span] : offsets[span + 1]], source[starts[span] :]
        for k in range(len(copy)):
            copy[k] = original[k]


def gather(array: Array, starts: Ints, sizes: NDArray[np.int32]) -> tuple[Ints, Array]:
    """Return the offsets of the spans once laid end to end, and their items."""
    offsets = np.zeros(len(starts) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    items = np.empty_like(array, shape=offsets[-1])
    _copy(array.view(np.uint8), starts * array.itemsize, items.view(np.uint8), offsets * array.itemsize)
    return offsets, items
