"""`max_per` and `min_per` as groups of rows, each with room for so many and a need of so many."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Ints, take_ranges
from streamer._optimize.kernels.compile import inlined, separate
from streamer._optimize.kernels.references import by_reference


@by_reference
class Caps(NamedTuple):
    """Row `e` is in the groups `groups[indptr[e]:indptr[e + 1]]`. With no groups, `room` is empty.

    Group `g` may get `room[g]` more rows, and must get `need[g]` more.
    """

    indptr: Ints
    groups: Ints
    room: Ints
    need: Ints

    @classmethod
    def of(cls, count: int, fields: Sequence[tuple[Ints, Ints, NDArray[Any], NDArray[Any]]]) -> Self:
        """Each field has rows, the numbers of their groups from 0, and each group's room and need."""
        rows, numbers, rooms, needs = zip(*fields, strict=True)
        firsts = np.cumsum([0, *map(len, rooms)])
        groups = np.concatenate([own + first for own, first in zip(numbers, firsts, strict=False)])
        order = np.argsort(owners := np.concatenate(rows), kind="stable")
        room, need = (np.concatenate(parts).astype(np.int64) for parts in (rooms, needs))
        return cls(np.searchsorted(owners[order], np.arange(count + 1)), groups[order], room, need)

    @property
    def is_lacking(self) -> bool:
        return bool(len(self.need) and self.need.max() > 0)

    def after(self, rows: Ints, count: int = 1) -> Self:
        """Return the caps once the rows are taken, or given back if `count` is -1. Both may go under 0."""
        if not len(self.room):
            return self
        taken = count * np.bincount(self.groups[take_ranges(self.indptr, rows)[1]], minlength=len(self.room))
        return self._replace(room=self.room - taken, need=self.need - taken)

    def admit(self, rows: Ints) -> NDArray[np.bool_]:
        """Say of each row whether all of its groups have room."""
        return np.asarray(self.sums(self.room < 1, rows) == 0)

    def wants(self, rows: Ints) -> Ints:
        """Count for each row its groups that need more."""
        return self.sums(self.need > 0, rows)

    def members(self, group: int, rows: Ints) -> Ints:
        return np.compress(self.sums(np.arange(len(self.room)) == group, rows), rows)

    def sums(self, by_group: NDArray[Any], rows: Ints) -> NDArray[Any]:
        """Add up for each row the numbers of its groups."""
        if not len(self.room):
            return np.zeros(len(rows), np.int64)
        totals = np.append(0, np.cumsum(by_group[self.groups]))
        return np.asarray(totals[self.indptr[rows + 1]] - totals[self.indptr[rows]])


NO_CAPS = Caps(*np.zeros((4, 0), np.int64))


@inlined
def has_room(caps: Caps, row: int) -> bool:
    admitted = True
    if len(caps.room):
        for k in range(caps.indptr[row], caps.indptr[row + 1]):
            admitted &= caps.room[caps.groups[k]] > 0
    return admitted


@separate
def occupy(caps: Caps, rows: Ints, count: int) -> None:
    """Take room for the rows, or give it back if `count` is -1."""
    if len(caps.room):
        for row in rows:
            for k in range(caps.indptr[row], caps.indptr[row + 1]):
                caps.room[caps.groups[k]] -= count
