"""Targets that stand for a set of vectors, and the sample of a long input that they are found in."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from streamer._model.batch import Batch, Features, Floats, Ints
from streamer._model.problem import Problem
from streamer._model.vectors import dense, is_sparse, unit_rows
from streamer._optimize import clusters
from streamer._optimize.representatives.choice import central_rows
from streamer._optimize.representatives.matrix_solver import MatrixSolver
from streamer._optimize.similarities import squared_distances, typical_distance
from streamer._summary.elements.width import commonest_length

_SAMPLE_ROWS, _SAMPLE_CELLS = 16_000, 1 << 24
ROWS_A_TARGET = 8
_TARGETS_A_CELL = 4
_ROWS_FOR_A_BANDWIDTH, _ROUNDS_OF_MEANS = 500, 4
_FEWEST_TO_TELL, _MOST_TO_TELL, _ABOUT_AS_WELL = 40, 1000, 0.97


def rows_needed(problem: Problem) -> int:
    """Return how many vectors must wait, to find what the problem leaves to the stream."""
    if problem.auto_targets:
        return ROWS_A_TARGET * problem.auto_targets
    return _ROWS_FOR_A_BANDWIDTH if problem.has_distance and not problem.bandwidth else 1


def find_settings(vectors: Any, problem: Problem) -> dict[str, Any]:
    """Return what the problem leaves to the stream, as its fields. It is empty if these cannot say."""
    if not vectors.shape[0]:
        return {}
    if not problem.auto_targets:
        is_needed = problem.has_distance and not problem.bandwidth
        return {"found_bandwidth": typical_distance(str(problem.metric), vectors) if is_needed else None}
    if problem.metric in (None, "cosine"):
        return {} if (targets := find_targets(vectors, problem)) is None else {"targets": targets}
    vectors, count = np.asarray(dense(vectors), np.float64), problem.auto_targets
    if problem.metric != "euclidean" or problem.bandwidth or len(vectors) <= count:
        return {"targets": vectors[clusters.sample(len(vectors), count)]}
    return dict(zip(("targets", "target_masses"), _means(vectors, count), strict=True))


def _means(vectors: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the centres and sizes of Lloyd's k-means.

    The squared distances from a cluster to a pick are its size times that from its centre, plus a constant.
    """
    centres = vectors[clusters.sample(len(vectors), count)]
    for _ in range(_ROUNDS_OF_MEANS):
        blocks = np.array_split(vectors, 1 + len(vectors) * count // 2**21)
        nearest = np.concatenate(
            [squared_distances("euclidean", block, centres).argmin(axis=1) for block in blocks]
        )
        _, places, sizes = np.unique(nearest, return_inverse=True, return_counts=True)
        centres = clusters.sums(vectors, places, len(sizes)) / sizes[:, None]
    return centres, sizes.astype(np.float64)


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
    count = max(1, min(problem.max_items, most // _TARGETS_A_CELL))
    items = central_rows(unit, count)
    places, total = np.empty(len(filled), np.int64), 0
    for rows in filter(len, clusters.members(clusters.nearest(unit, unit[items])[0])):
        share = 1 + (most - len(items)) * len(rows) // len(filled)
        places[rows] = total + clusters.cluster(unit[rows], share)[0]
        total = places[rows].max() + 1
    return _shared_sums(unit, places, total)


def _shared_sums(unit: Any, places: Ints, count: int) -> Any:
    """A vector that is alone in its cluster joins the nearest other, or it would outlive its element."""
    sums, sizes = clusters.sums(unit, places, count), np.bincount(places, minlength=count)
    shared, alone = np.flatnonzero(sizes > 1), np.flatnonzero(sizes[places] == 1)
    if not len(alone):
        return sums
    places = np.searchsorted(shared, places)
    places[alone] = clusters.nearest(unit[alone], unit_rows(sums[shared]))[0]
    return clusters.sums(unit, places, len(shared))


def still_suit(targets: Any, vectors: Floats, items: int) -> bool:
    """Say whether earlier targets choose about as well among these vectors as new ones would.

    Both choose from one half of the vectors, and are judged on the other. Too few to tell say yes.
    """
    if len(vectors) < _FEWEST_TO_TELL:
        return True
    unit = unit_rows(vectors[clusters.sample(len(vectors), 2 * _MOST_TO_TELL)], np.float64)
    choices, judges, count = unit[::2], unit[1::2], min(items, len(unit) // 10)

    def worth(of: Any) -> float:
        weights = np.maximum(choices @ of.T, 0)
        chosen = MatrixSolver(weights, np.ones((len(choices), 1)), np.array([float(count)])).solve(brief=True)
        return float((choices[chosen] @ judges.T).max(axis=0, initial=0).sum())

    return worth(targets) >= _ABOUT_AS_WELL * worth(choices)


def sample_size(problem: Problem, width: int) -> int:
    return max(min(_SAMPLE_ROWS, _SAMPLE_CELLS // max(1, width)), ROWS_A_TARGET * (problem.auto_targets or 1))


def sample_matrix(matrix: Any, problem: Problem) -> Any:
    """Return a sample of the rows, without those that are not finite."""
    width = matrix.nnz // max(1, matrix.shape[0]) if is_sparse(matrix) else matrix.shape[1]
    rows = matrix[clusters.sample(matrix.shape[0], sample_size(problem, width))]
    return rows[np.flatnonzero(np.isfinite(np.asarray(abs(rows.astype(np.float64)).sum(axis=1)).ravel()))]


def sample_batches(batches: Iterable[Batch], problem: Problem) -> Any:
    """Return an even sample of the vectors of the length that most of the first have, by algorithm R."""
    length, batches = commonest_length(batches)
    if length is None:
        return None
    sample = np.empty((sample_size(problem, length), length), np.float32)
    seen, dice = 0, np.random.default_rng(0)
    for batch in batches:
        if len(batch) and not isinstance(vectors := batch.content, Features) and vectors.shape[1] == length:
            numbers = seen + np.arange(len(batch))
            drawn = (dice.random(len(batch)) * (numbers + 1)).astype(np.int64)
            places = np.where(numbers < len(sample), numbers, drawn)
            taken = places < len(sample)
            sample[places[taken]] = vectors[taken] if problem.has_distance else unit_rows(vectors[taken])
            seen += len(batch)
    return sample[:seen]
