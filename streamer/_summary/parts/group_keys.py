"""The groups that elements are in: one for each value that they have in a field of `group_by`."""

import hashlib
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from streamer._model.batch import Ints, Texts
from streamer._model.fields import values_in
from streamer._summary.elements.fields import FieldReader

_MOST_REMEMBERED, _LONGEST_REMEMBERED = 1 << 14, 100


def group_key(field: str, value: str) -> int:
    """Snapshots hold these keys, so this mapping is part of their format."""
    text = f"{field.casefold()}\0{value}".encode(errors="surrogatepass")
    return -1 - (int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little") >> 1)


class _KeysOfCells(dict[str | int, tuple[int, ...]]):
    """Remembers the keys of short texts and whole numbers, which most cells are."""

    def __init__(self, field: str) -> None:
        self._field = field

    def __missing__(self, cell: str | int) -> tuple[int, ...]:
        keys = self._worked_out(cell)
        if len(str(cell)) <= _LONGEST_REMEMBERED:
            if len(self) == _MOST_REMEMBERED:
                self.clear()
            self[cell] = keys
        return keys

    def _worked_out(self, cell: object) -> tuple[int, ...]:
        return tuple(group_key(self._field, value) for value in values_in(cell))

    def of(self, cell: Any) -> tuple[int, ...]:
        if type(cell) is list:  # Unlike a lone text, an entry of a list is not split at bars.
            plain = all(type(entry) is int or (type(entry) is str and "|" not in entry) for entry in cell)
            if plain:
                return tuple(dict.fromkeys(chain.from_iterable(map(self.__getitem__, cell))))
        return self[cell] if type(cell) in (str, int) else self._worked_out(cell)


class GroupReader:
    def __init__(self, fields: Sequence[str]) -> None:
        self._fields = [(FieldReader(field), _KeysOfCells(field)) for field in fields]

    def __call__(self, metas: Texts) -> tuple[Ints, Ints]:
        """Return where each element's keys start, and the keys."""
        rows: list[tuple[int, ...]] = []
        for read, keys in self._fields:
            cells = read(metas, metas.size)
            more = map(keys.__getitem__ if set(map(type, cells)) <= {str, int} else keys.of, cells)
            rows = list(map(tuple.__add__, rows, more) if rows else more)
        starts = np.zeros(metas.size + 1, np.int64)
        np.cumsum(np.fromiter(map(len, rows), np.int64, len(rows)), out=starts[1:])
        return starts, np.fromiter(chain.from_iterable(rows), np.int64, starts[-1])
