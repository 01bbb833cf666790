"""Targets that stand for a set of vectors, and the sample of a long input that they are found in."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from producers._model.batch import Batch, Features
from streamer._problem import Problem
from streamer._select import clusters
from streamer._select.choice import MOST_ITEMS, choose
from streamer._vectors import is_sparse, unit_rows

_SAMPLE_ROWS, _SAMPLE_CELLS = 16_000, 1 << 24
ROWS_A_TARGET = 8
_TARGETS_A_CELL = 4


def find_targets(vectors: Any, problem: Problem) -> Any:
    """Return up to `problem.auto_targets` sums of unit vectors, or None if there are only zeros.

    A sum undercounts a cluster that two items of an answer share. So the vectors are first parted by
    their nearest item in a good answer, and clustered within those cells.
    """
    unit, most = unit_rows(vectors), problem.auto_targets or 1
    filled = np.flatnonzero(clusters.filled(unit))
    if len(filled) <= most:
        return unit_rows(vectors[filled], np.float64) if len(filled) else None
    unit = unit[filled]
    count = max(1, min(problem.max_items, most // _TARGETS_A_CELL, MOST_ITEMS))
    items = choose(unit, None, np.ones((len(filled), 1)), np.array([float(count)])).rows
    places, total = np.empty(len(filled), np.int64), 0
    for rows in filter(len, clusters.members(clusters.nearest(unit, unit[items])[0])):
        share = 1 + (most - len(items)) * len(rows) // len(filled)
        places[rows] = total + clusters.cluster(unit[rows], share)[0]
        total = places[rows].max() + 1
    return clusters.sums(unit, places, total)


def sample_size(problem: Problem, width: int) -> int:
    return max(min(_SAMPLE_ROWS, _SAMPLE_CELLS // max(1, width)), ROWS_A_TARGET * (problem.auto_targets or 1))


def sample_matrix(matrix: Any, problem: Problem) -> Any:
    """Return a sample of the rows, without those that are not finite."""
    width = matrix.nnz // max(1, matrix.shape[0]) if is_sparse(matrix) else matrix.shape[1]
    rows = matrix[clusters.sample(matrix.shape[0], sample_size(problem, width))]
    return rows[np.flatnonzero(np.isfinite(np.asarray(abs(rows.astype(np.float64)).sum(axis=1)).ravel()))]


def sample_batches(batches: Iterable[Batch], problem: Problem) -> Any:
    """Return an even sample of the vectors that are as long as the first, by Vitter's algorithm R."""
    sample, seen, dice = None, 0, np.random.default_rng(0)
    for batch in batches:
        if isinstance(vectors := batch.content, Features) or not len(batch):
            continue
        if sample is None:
            sample = np.empty((sample_size(problem, vectors.shape[1]), vectors.shape[1]), np.float32)
        if vectors.shape[1] == sample.shape[1]:
            numbers = seen + np.arange(len(batch))
            drawn = (dice.random(len(batch)) * (numbers + 1)).astype(np.int64)
            places = np.where(numbers < len(sample), numbers, drawn)
            taken = places < len(sample)
            sample[places[taken]] = unit_rows(vectors[taken])
            seen += len(batch)
    return None if sample is None else sample[:seen]
