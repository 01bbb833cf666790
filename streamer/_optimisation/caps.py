"""`max_per` as groups of rows, each with room for so many."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Ints, take_ranges
from streamer._kernels.compile import inlined


class Caps(NamedTuple):
    """Row `e` is in the groups `groups[indptr[e]:indptr[e + 1]]`. With no caps, `room` is empty."""

    indptr: Ints
    groups: Ints
    room: Ints

    @classmethod
    def of(cls, count: int, fields: Sequence[tuple[Ints, Ints, int]]) -> Self:
        """Each field has rows, the numbers of their values, and the most rows that may share one."""
        sizes = [int(values.max(initial=-1)) + 1 for _, values, _ in fields]
        firsts = np.cumsum([0, *sizes])
        rows = np.concatenate([rows for rows, _, _ in fields])
        groups = np.concatenate(
            [values + first for (_, values, _), first in zip(fields, firsts, strict=False)]
        )
        order = np.argsort(rows, kind="stable")
        room = np.repeat([min(most, count) for _, _, most in fields], sizes).astype(np.int64)
        return cls(np.searchsorted(rows[order], np.arange(count + 1)), groups[order], room)

    def after(self, rows: Ints, count: int = 1) -> Self:
        """Return the caps once the rows are taken, or given back if `count` is -1. Room may go under 0."""
        if not len(self.room):
            return self
        taken = self.groups[take_ranges(self.indptr, rows)[1]]
        return self._replace(room=self.room - count * np.bincount(taken, minlength=len(self.room)))

    def admit(self, rows: Ints) -> NDArray[np.bool_]:
        """Say of each row whether all of its groups have room."""
        if not len(self.room):
            return np.ones(len(rows), bool)
        full = np.append(0, np.cumsum(self.room[self.groups] < 1))
        return np.asarray(full[self.indptr[rows]] == full[self.indptr[rows + 1]])


NO_CAPS = Caps(*np.zeros((3, 0), np.int64))


@inlined
def has_room(caps: Caps, row: int) -> bool:
    admitted = True
    if len(caps.room):
        for k in range(caps.indptr[row], caps.indptr[row + 1]):
            admitted &= caps.room[caps.groups[k]] > 0
    return admitted


@inlined
def occupy(caps: Caps, rows: Ints, count: int) -> None:
    """Take room for the rows, or give it back if `count` is -1."""
    if len(caps.room):
        for row in rows:
            for k in range(caps.indptr[row], caps.indptr[row + 1]):
                caps.room[caps.groups[k]] -= count
