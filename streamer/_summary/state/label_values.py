"""A number over 0 for some labels, in a table that kernels read. Any other label has 0."""

from typing import NamedTuple

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize.kernels.compile import inlined, lean_kernel
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.keys import home, onward
from streamer._summary.state.max_dropped import ByLabel

_SPARSEST = 8
"""Whole numbers up to this many times the count of labels have places of their own."""


@by_reference
class LabelValues(NamedTuple):
    """A key from 0 up to `direct` is its own place in `values`. Later places are hashed by `keys`."""

    direct: int
    keys: Ints
    values: Floats
    counts: Ints
    """Of all labels, and of the hashed ones."""

    @property
    def size(self) -> int:
        return int(self.counts[0])

    @property
    def bytes(self) -> int:
        return self.keys.nbytes + self.values.nbytes


def table_of(entries: ByLabel | None = None, spare: int = 0) -> LabelValues:
    """Return a table with these entries, and with room for `spare` more."""
    keys, values = entries or ByLabel.empty()
    near = (keys >= 0) & (keys < _SPARSEST * len(keys))
    direct = min(1 << int(keys.max(where=near, initial=0)).bit_length(), _SPARSEST * len(keys))
    slots = 2 << int(2 * (len(keys) - near.sum()) + spare).bit_length()
    table = LabelValues(direct, np.zeros(slots, np.int64), np.zeros(direct + slots), np.zeros(2, np.int64))
    _raise_all(table, keys, values)
    return table


def entries_of(table: LabelValues) -> ByLabel:
    keys, values = _unsorted(table)
    order = np.argsort(keys, kind="stable")
    return ByLabel(keys[order], values[order])


def _unsorted(table: LabelValues) -> ByLabel:
    places = np.flatnonzero(table.values)
    near = np.searchsorted(places, table.direct)
    return ByLabel(np.append(places[:near], table.keys[places[near:] - table.direct]), table.values[places])


def raised(table: LabelValues, keys: Ints, values: Floats, most: float = np.inf) -> LabelValues:
    """Raise the labels' values, and return the table or a larger one. It stops past `most` labels."""
    while (done := _raise_all(table, keys, values)) < len(keys) and table.size <= most:
        table, keys, values = table_of(_unsorted(table), table.size + 8), keys[done:], values[done:]
    return table


def values_of(table: LabelValues, keys: Ints) -> Floats:
    return table.values[places_of(table, keys)]


def numbers_in(listed: Ints, keys: Ints) -> Ints:
    """Return where each key is in `listed`, counted from 1, or else 0. Only `listed` goes into a table."""
    return values_of(table_of(ByLabel(listed, np.arange(1.0, len(listed) + 1))), keys).astype(np.int64)


def places_of(table: LabelValues, keys: Ints) -> Ints:
    places = np.empty(len(keys), np.int64)
    _look_up(table, keys, places)
    return places


@inlined
def place_of(table: LabelValues, key: np.int64) -> np.uint64:
    """Return the label's place in `values`, or the free one where it belongs."""
    if np.uint64(key) < np.uint64(table.direct):
        return np.uint64(key)
    position, direct = home(key, len(table.keys)), np.uint64(table.direct)
    while table.keys[position] != key and table.values[direct + position] > 0:
        position = onward(position, len(table.keys))
    return direct + position


@inlined
def raise_value(table: LabelValues, key: np.int64, value: float) -> bool:
    """False means that the label is new, and the table has no room."""
    place = place_of(table, key)
    if value > table.values[place]:
        if table.values[place] == 0:
            if place >= np.uint64(table.direct):
                if 2 * (table.counts[1] + 1) > len(table.keys):
                    return False
                table.keys[place - np.uint64(table.direct)] = key
                table.counts[1] += 1
            table.counts[0] += 1
        table.values[place] = value
    return True


@lean_kernel
def _raise_all(table: LabelValues, keys: Ints, values: Floats) -> int:
    """Return how many were done. With no `values`, each is 1."""
    for k in range(len(keys)):
        if not raise_value(table, keys[k], values[k] if len(values) else 1.0):
            return k
    return len(keys)


@lean_kernel
def _look_up(table: LabelValues, keys: Ints, places: Ints) -> None:
    for k in range(len(keys)):
        places[k] = place_of(table, keys[k])
