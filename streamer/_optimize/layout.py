"""Lays elements out for the oracle."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Floats, Ints
from streamer._optimize.kernels.compile import lean_kernel
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.keys import home, onward
from streamer._optimize.objectives.formula import Formula, surplus
from streamer._optimize.oracle import BITS, CALLBACK, DENSE, SPARSE, Oracle, factor_of

NO_ROWS = np.zeros(0, np.int64)
NO_FACTORS = np.zeros(0)

_MOST_ZEROS_A_WEIGHT = 3
"""Up to this, dense rows are quicker than sparse ones, and not much larger."""


@by_reference
class Numbered(NamedTuple):
    """Sparse rows whose labels are positions in `keys`. The first `shared` labels are in several rows."""

    indptr: Ints
    columns: Ints
    weights: Floats
    keys: Ints
    shared: int
    factors: Floats = NO_FACTORS


def numbered(indptr: Ints, labels: Ints, weights: Floats) -> Numbered:
    columns, keys = np.empty_like(labels), np.empty_like(labels)
    slots = 1 << 12
    while True:
        shared, distinct = _number(labels, columns, keys, np.full(slots, -1))
        if distinct >= 0:
            return Numbered(indptr, columns, weights, keys[:distinct].copy(), shared)
        slots = min(slots * 32, 2 << len(labels).bit_length())


@lean_kernel
def _number(labels: Ints, columns: Ints, keys: Ints, firsts: Ints) -> tuple[int, int]:
    """Count the shared labels and all labels. The second is -1 if the hash table `firsts` is too small.

    Labels are numbered as they first appear, which puts those that go together side by side.
    """
    shared = distinct = 0
    for k in range(len(labels)):
        slot = home(labels[k], len(firsts))
        while firsts[slot] >= 0 and labels[firsts[slot]] != labels[k]:
            slot = onward(slot, len(firsts))
        first = firsts[slot]
        if first >= 0:
            shared += columns[first] < 0
            columns[k] = columns[first] = first
        elif 2 * distinct < len(firsts):
            firsts[slot], columns[k] = k, -1
            distinct += 1
        else:
            return 0, -1
    together, alone = 0, shared
    for k in range(len(labels)):
        if columns[k] == k:
            columns[k], keys[together] = together, labels[k]
            together += 1
        elif columns[k] < 0:
            columns[k], keys[alone] = alone, labels[k]
            alone += 1
        else:
            columns[k] = columns[columns[k]]
    return shared, distinct


def sparse_rows(formula: Formula, rows: Numbered) -> Oracle:
    """Keep the labels that rows share, and fold the others into each row's own value."""
    if formula.custom:
        return flat_rows(np.zeros(len(rows.indptr) - 1))._replace(layout=CALLBACK, formula=formula)
    count = len(rows.columns) - (len(rows.keys) - rows.shared)
    indptr, columns, weights = np.zeros_like(rows.indptr), np.empty(count, np.uint32), np.empty(count)
    _copy_shared(rows, indptr, columns, weights)
    own = surpluses_of(formula, rows, np.zeros(len(rows.keys)), rows.shared)
    return _sparse(formula, own, indptr, columns, weights, rows.shared)._replace(
        factors=rows.factors[: rows.shared]
    )


@lean_kernel
def _copy_shared(rows: Numbered, indptr: Ints, columns: NDArray[np.uint32], weights: Floats) -> None:
    count = 0
    for row in range(len(indptr) - 1):
        for k in range(rows.indptr[row], rows.indptr[row + 1]):
            if rows.columns[k] < rows.shared:
                columns[count], weights[count] = rows.columns[k], rows.weights[k]
                count += 1
        indptr[row + 1] = count


def surpluses_of(formula: Formula, rows: Numbered, duals: Floats, first: int = 0) -> Floats:
    """Return what each row earns above the duals, on the labels from number `first` on."""
    surpluses = np.zeros(len(rows.indptr) - 1)
    if first < len(duals):
        _add_surpluses(formula, rows, duals, first, surpluses)
    return surpluses


@lean_kernel
def _add_surpluses(formula: Formula, rows: Numbered, duals: Floats, first: int, surpluses: Floats) -> None:
    for row in range(len(surpluses)):
        total = 0.0
        for k in range(rows.indptr[row], rows.indptr[row + 1]):
            if rows.columns[k] >= first:
                total += factor_of(rows.factors, rows.columns[k]) * surplus(
                    formula, duals[rows.columns[k]], rows.weights[k]
                )
        surpluses[row] = total


def quickest_rows(sparse: Oracle) -> Oracle:
    """Return the same rows in the layout in which their gains are quickest to work out."""
    return _bits(sparse) if sparse.formula.binary else weighted_rows(sparse)


def weighted_rows(sparse: Oracle) -> Oracle:
    """Like `quickest_rows`, but with a number for each label, as duals need."""
    cells = len(sparse.own) * len(sparse.state)
    dense = sparse.formula.maximum and cells <= (1 + _MOST_ZEROS_A_WEIGHT) * len(sparse.weights)
    return _dense(sparse) if dense else sparse


def plain_rows(formula: Formula, indptr: Ints, columns: Ints, weights: Floats, width: int) -> Oracle:
    """Return sparse rows whose labels are already numbers under `width`, with none folded away."""
    return _sparse(formula, np.zeros(len(indptr) - 1), indptr, columns.astype(np.uint32), weights, width)


def rows_for_greedy(rows: Oracle) -> Oracle:
    """Return `weighted_rows` as dense ones also under a curved objective, if they are nearly full.

    They take no request's weights and no duals.
    """
    is_full = rows.layout == SPARSE and 2 * len(rows.weights) > len(rows.own) * len(rows.state)
    return _dense(rows) if is_full else rows


def flat_rows(values: Floats) -> Oracle:
    """Return rows that share no label, so that a set is worth the sum of their values."""
    return _NO_ELEMENTS._replace(own=values, indptr=np.zeros(len(values) + 1, np.int64))


def row_of_each_entry(rows: Oracle) -> Ints:
    return np.repeat(np.arange(len(rows.own)), np.diff(rows.indptr))


def _sparse(
    formula: Formula, own: Floats, indptr: Ints, columns: NDArray[np.uint32], weights: Floats, width: int
) -> Oracle:
    no_bits = np.zeros(0, np.uint64)
    return Oracle(
        layout=SPARSE,
        formula=formula,
        own=own,
        indptr=indptr,
        columns=columns,
        weights=weights,
        masks=no_bits,
        state=np.zeros(width),
        covered=no_bits,
        callback=0,
        steps=np.zeros(1, np.int64),
        factors=NO_FACTORS,
        unusual=no_bits,
    )


def _dense(sparse: Oracle) -> Oracle:
    count, width = len(sparse.own), len(sparse.state)
    weights = np.zeros((count, width))
    _scatter(sparse, weights)
    return sparse._replace(
        layout=DENSE,
        indptr=np.arange(count + 1) * width,
        columns=np.zeros(0, np.uint32),
        weights=weights.ravel(),
    )


@lean_kernel
def _scatter(sparse: Oracle, dense: Floats) -> None:
    for row in range(len(dense)):
        for k in range(sparse.indptr[row], sparse.indptr[row + 1]):
            dense[row, sparse.columns[k]] = sparse.weights[k]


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


def with_factors(bits: Oracle, factors: Floats, usual: float) -> Oracle:
    """Return BITS rows under these factors, most of which are `usual`."""
    unusual = np.zeros(64 * len(bits.covered), bool)
    unusual[: len(factors)] = factors != usual
    return bits._replace(
        factors=np.append(factors, usual), unusual=np.packbits(unusual, bitorder="little").view(np.uint64)
    )


def changes(values: Ints | Floats) -> NDArray[np.bool_]:
    changed = np.ones(len(values), bool)
    changed[1:] = values[1:] != values[:-1]
    return changed


_ANY_FORMULA = Formula(0, np.inf, maximum=True, binary=False, custom=False)
_NO_ELEMENTS = _sparse(
    _ANY_FORMULA, np.zeros(0), np.zeros(1, np.int64), np.zeros(0, np.uint32), np.zeros(0), 0
)
