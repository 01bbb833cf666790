"""Many elements as columns: the form in which they cross the wire and reach the summary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

INTEGER_LABELS_END = 10**18
"""A whole number from 0 up to this one may travel as a number. Any other label travels as text."""


class Texts(NamedTuple):
    """Byte strings laid end to end: string `i` is `data[offsets[i]:offsets[i + 1]]`."""

    data: NDArray[np.uint8]
    offsets: Ints

    @classmethod
    def of(cls, strings: Sequence[bytes]) -> Self:
        offsets = np.zeros(len(strings) + 1, np.int64)
        np.cumsum(np.fromiter(map(len, strings), np.int64, len(strings)), out=offsets[1:])
        return cls(np.frombuffer(b"".join(strings), np.uint8), offsets)

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    def at(self, row: int) -> bytes:
        return self.data[self.offsets[row] : self.offsets[row + 1]].tobytes()

    def between(self, start: int, end: int) -> "Texts":
        """Return a run of the strings, which shares their bytes."""
        offsets = self.offsets[start : end + 1]
        return Texts(self.data[offsets[0] : offsets[-1]], offsets - offsets[0])

    def take(self, rows: Ints) -> "Texts":
        offsets, positions = take_ranges(self.offsets, rows)
        return Texts(self.data[positions], offsets)


class Features(NamedTuple):
    """Sparse rows: element `i` has `labels[indptr[i]:indptr[i + 1]]`, in any order, repeats allowed.

    A label `x >= 0` is the whole number `x`. A label `x < 0` is the text `names.at(-1 - x)`.
    `names` may hold repeats and decimal text. `weights` is None where every weight is 1.
    """

    indptr: Ints
    labels: Ints
    weights: Floats | None
    names: Texts

    def take(self, rows: Ints) -> "Features":
        indptr, positions = take_ranges(self.indptr, rows)
        labels = self.labels[positions]
        named = labels < 0
        used, codes = np.unique(-1 - labels[named], return_inverse=True)
        labels[named] = -1 - codes
        weights = None if self.weights is None else self.weights[positions]
        return Features(indptr, labels, weights, self.names.take(used))


@dataclass(frozen=True, slots=True)
class Batch:
    """Valid elements, in order. Either all have features, or all have vectors of one length.

    Arrays are contiguous, and may be read-only. A cost that an element lacks is NaN.
    Each of `metas` is a JSON document, or empty for an element with no meta.
    """

    ids: Texts
    costs: Mapping[str, Floats]
    content: Features | NDArray[np.float32] | Floats
    metas: Texts | None = None
    times: Floats | None = None
    """Seconds since the epoch, which a window fills in. They never cross the wire."""

    def __len__(self) -> int:
        return self.ids.size

    def take(self, rows: Ints) -> "Batch":
        return Batch(
            self.ids.take(rows),
            {name: column[rows] for name, column in self.costs.items()},
            self.content.take(rows) if isinstance(self.content, Features) else self.content[rows],
            None if self.metas is None else self.metas.take(rows),
            None if self.times is None else self.times[rows],
        )


class Schema(NamedTuple):
    """What a summary needs of each element: these costs and, with targets, a vector's length.

    With `costs=None` the budgets are not known. A producer that does know them sets `for_producer`:
    it cannot tell whether the summary has targets, and so lets a vector's entries be negative.
    """

    costs: tuple[str, ...] | None = None
    dimension: int | None = None
    for_producer: bool = False


def take_ranges(offsets: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Return the offsets of the chosen ranges once laid end to end, and the old position of each item."""
    lengths = offsets[rows + 1] - offsets[rows]
    taken = np.zeros(len(rows) + 1, np.int64)
    np.cumsum(lengths, out=taken[1:])
    return taken, np.repeat(offsets[rows] - taken[:-1], lengths) + np.arange(taken[-1])
