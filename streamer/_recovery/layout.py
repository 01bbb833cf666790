"""Lays a snapshot's elements out for the oracle, once for all queries."""

import numpy as np

from producers._batch import Floats, Ints
from streamer._objectives.formula import CUSTOM, LARGEST_WEIGHT, Formula
from streamer._recovery.oracle import BITS, CALLBACK, DENSE, SPARSE, Oracle, gains_over
from streamer._summary.contents import Kept

NO_ROWS = np.zeros(0, np.int64)

_MOST_ZEROS_A_WEIGHT = 3
"""Up to this, dense rows are quicker than sparse ones, and not much larger."""


def sparse_rows(kept: Kept, formula: Formula) -> Oracle:
    """Number the labels that elements share, and fold the others into each element's own value."""
    if formula.kind == CUSTOM:
        return _sparse(formula, np.zeros(kept.size), NO_ROWS, NO_ROWS, np.zeros(0))._replace(layout=CALLBACK)
    rows = np.repeat(np.arange(kept.size), np.diff(kept.indptr))
    order = np.argsort(kept.labels, kind="stable")
    starts = np.flatnonzero(changes(kept.labels[order]))
    holders = np.diff(starts, append=len(order))
    # Labels are numbered as they first appear, which puts those that go together side by side.
    first_entries = order[starts[holders > 1]]
    numbers = np.full(len(starts), -1)
    numbers[np.flatnonzero(holders > 1)[np.argsort(first_entries)]] = np.arange(len(first_entries))
    columns = np.empty(len(order), np.int64)
    columns[order] = np.repeat(numbers, holders)
    shared = columns >= 0
    alone = _sparse(formula, np.zeros(kept.size), rows[~shared], columns[~shared] + 1, kept.weights[~shared])
    _, own = gains_over(alone, NO_ROWS, np.arange(kept.size))
    return _sparse(formula, own, rows[shared], columns[shared], kept.weights[shared])


def quickest_rows(sparse: Oracle) -> Oracle:
    """Return the same rows in the layout in which their gains are quickest to work out."""
    cells = len(sparse.own) * len(sparse.state)
    if sparse.formula.binary:
        return _bits(sparse)
    if sparse.formula.kind == LARGEST_WEIGHT and cells <= (1 + _MOST_ZEROS_A_WEIGHT) * len(sparse.weights):
        return _dense(sparse)
    return sparse


def flat_rows(values: Floats) -> Oracle:
    """Return rows that share no label, so that a set is worth the sum of their values."""
    return _NO_ELEMENTS._replace(own=values, indptr=np.zeros(len(values) + 1, np.int64))


def row_of_each_entry(rows: Oracle) -> Ints:
    return np.repeat(np.arange(len(rows.own)), np.diff(rows.indptr))


def _sparse(formula: Formula, own: Floats, rows: Ints, columns: Ints, weights: Floats) -> Oracle:
    no_bits = np.zeros(0, np.uint64)
    return Oracle(
        layout=SPARSE,
        formula=formula,
        own=own,
        indptr=np.searchsorted(rows, np.arange(len(own) + 1)),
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


def changes(values: Ints | Floats) -> np.typing.NDArray[np.bool_]:
    changed = np.ones(len(values), bool)
    changed[1:] = values[1:] != values[:-1]
    return changed


_NO_ELEMENTS = _sparse(Formula(LARGEST_WEIGHT, 0.0, False), np.zeros(0), NO_ROWS, NO_ROWS, np.zeros(0))
