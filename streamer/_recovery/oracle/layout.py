"""Lays a snapshot's elements out for the oracle, once for all queries."""

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Floats, Ints
from streamer._elements.keys import home, onward
from streamer._kernels.compile import lean_kernel
from streamer._objectives.formula import Formula
from streamer._recovery.oracle.oracle import BITS, CALLBACK, DENSE, SPARSE, Oracle, gains_over
from streamer._summary.state.contents import Kept

NO_ROWS = np.zeros(0, np.int64)

_MOST_ZEROS_A_WEIGHT = 3
"""Up to this, dense rows are quicker than sparse ones, and not much larger."""


def sparse_rows(kept: Kept, formula: Formula) -> Oracle:
    """Number the labels that elements share, and fold the others into each element's own value."""
    if formula.custom:
        return flat_rows(np.zeros(kept.size))._replace(layout=CALLBACK, formula=formula)
    columns = np.empty(len(kept.labels), np.int64)
    _number_shared(kept.labels, columns, np.full(1 << (len(columns) * 3 // 2).bit_length(), -1))

    def part(own: Floats, entries: Ints, columns: Ints) -> Oracle:
        return _sparse(formula, own, np.searchsorted(entries, kept.indptr), columns, kept.weights[entries])

    shared, unshared = np.flatnonzero(columns >= 0), np.flatnonzero(columns < 0)
    alone = part(np.zeros(kept.size), unshared, np.zeros_like(unshared))
    return part(gains_over(alone, NO_ROWS, np.arange(kept.size))[1], shared, columns[shared])


@lean_kernel
def _number_shared(labels: Ints, columns: Ints, firsts: Ints) -> None:
    """Give each entry its label's number, or -1 if no other has it. `firsts` is an empty hash table.

    Labels are numbered as they first appear, which puts those that go together side by side.
    """
    for k in range(len(labels)):
        slot = home(labels[k], len(firsts))
        while firsts[slot] >= 0 and labels[firsts[slot]] != labels[k]:
            slot = onward(slot, len(firsts))
        if firsts[slot] < 0:
            firsts[slot], columns[k] = k, -1
        else:
            columns[k] = columns[firsts[slot]] = firsts[slot]
    count = 0
    for k in range(len(labels)):
        if columns[k] == k:
            columns[k] = count
            count += 1
        elif columns[k] >= 0:
            columns[k] = columns[columns[k]]


def quickest_rows(sparse: Oracle) -> Oracle:
    """Return the same rows in the layout in which their gains are quickest to work out."""
    cells = len(sparse.own) * len(sparse.state)
    if sparse.formula.binary:
        return _bits(sparse)
    if sparse.formula.maximum and cells <= (1 + _MOST_ZEROS_A_WEIGHT) * len(sparse.weights):
        return _dense(sparse)
    return sparse


def flat_rows(values: Floats) -> Oracle:
    """Return rows that share no label, so that a set is worth the sum of their values."""
    return _NO_ELEMENTS._replace(own=values, indptr=np.zeros(len(values) + 1, np.int64))


def row_of_each_entry(rows: Oracle) -> Ints:
    return np.repeat(np.arange(len(rows.own)), np.diff(rows.indptr))


def _sparse(formula: Formula, own: Floats, indptr: Ints, columns: Ints, weights: Floats) -> Oracle:
    no_bits = np.zeros(0, np.uint64)
    return Oracle(
        layout=SPARSE,
        formula=formula,
        own=own,
        indptr=indptr,
        columns=columns.astype(np.uint32),
        weights=weights,
        masks=no_bits,
        state=np.zeros(columns.max(initial=-1) + 1),
        covered=no_bits,
        callback=0,
        steps=np.zeros(1, np.int64),
    )


def _dense(sparse: Oracle) -> Oracle:
    count, width = len(sparse.own), len(sparse.state)
    weights = np.zeros((count, width))
    weights[row_of_each_entry(sparse), sparse.columns] = sparse.weights
    return sparse._replace(
        layout=DENSE,
        indptr=np.arange(count + 1) * width,
        columns=np.zeros(0, np.uint32),
        weights=weights.ravel(),
    )


def _bits(sparse: Oracle) -> Oracle:
    groups = len(sparse.state) // 64 + 1
    cells = np.sort(row_of_each_entry(sparse) * groups * 64 + sparse.columns)
    starts = np.flatnonzero(changes(cells // 64))
    rows, columns = np.divmod(cells[starts] // 64, groups)
    return sparse._replace(
        layout=BITS,
        indptr=np.searchsorted(rows, np.arange(len(sparse.own) + 1)),
        columns=columns.astype(np.uint32),
        weights=np.zeros(0),
        masks=np.bitwise_or.reduceat(np.uint64(1) << (cells % 64).astype(np.uint64), starts),
        state=np.zeros(0),
        covered=np.zeros(groups, np.uint64),
    )


def changes(values: Ints | Floats) -> NDArray[np.bool_]:
    changed = np.ones(len(values), bool)
    changed[1:] = values[1:] != values[:-1]
    return changed


_ANY_FORMULA = Formula(0, np.inf, maximum=True, binary=False, custom=False)
_NO_ELEMENTS = _sparse(_ANY_FORMULA, np.zeros(0), np.zeros(1, np.int64), NO_ROWS, np.zeros(0))
