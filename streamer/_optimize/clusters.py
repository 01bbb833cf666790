"""Spherical k-means (Dhillon and Modha, 2001) on unit vectors, which may be dense or sparse.

A cluster's total similarity to a vector is that vector's dot product with the cluster's sum.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._model.vectors import dense, is_sparse, unit_rows
from streamer._optimize.kernels.compile import lean_kernel

_BLOCK_CELLS = 1 << 20
_MOST_DENSE_CELLS = 1 << 25
_ROUNDS = 3
_ROWS_A_CLUSTER, _LEAST_SAMPLE = 8, 16_000
"""The centres are found on a sample of this size."""


def products(vectors: Any, others: Any) -> Iterator[tuple[slice, Any]]:
    """Yield the dot product of each vector with each of `others`, a block of vectors at a time."""
    count, width = others.shape
    right = others.T
    if is_sparse(others):
        # The product is dense whatever goes in, and is far quicker with one dense side.
        right = np.ascontiguousarray(right.toarray()) if count * width <= _MOST_DENSE_CELLS else right.tocsr()
    step = max(64, _BLOCK_CELLS // max(1, count))
    for start in range(0, vectors.shape[0], step):
        block = slice(start, start + step)
        yield block, dense(vectors[block] @ right)


def nearest(vectors: Any, centres: Any) -> tuple[Ints, Floats]:
    """Return each vector's most similar centre, and the similarity."""
    places, similarities = np.empty(vectors.shape[0], np.int64), np.empty(vectors.shape[0])
    for block, product in products(vectors, centres):
        places[block] = best = product.argmax(axis=1)
        similarities[block] = product[np.arange(len(best)), best]
    return places, similarities


def sums(vectors: Any, clusters: Ints, count: int) -> Any:
    """Return the sum of each cluster's vectors."""
    if is_sparse(vectors):
        ones, rows = np.ones(len(clusters), vectors.dtype), np.arange(len(clusters))
        return type(vectors)((ones, (clusters, rows)), (count, len(clusters))) @ vectors
    totals = np.zeros((count, vectors.shape[1]), vectors.dtype)
    _add_rows(np.ascontiguousarray(vectors), clusters, totals)
    return totals


@lean_kernel
def _add_rows(vectors: Any, clusters: Ints, totals: Any) -> None:
    for row in range(len(clusters)):
        vector, total = vectors[row], totals[clusters[row]]
        for column in range(len(vector)):
            total[column] += vector[column]


def filled(vectors: Any) -> Any:
    """Mark the rows that are not all zeros."""
    return np.diff(vectors.indptr) > 0 if is_sparse(vectors) else vectors.any(axis=1)


def members(clusters: Ints) -> list[Ints]:
    return np.split(np.argsort(clusters, kind="stable"), np.cumsum(np.bincount(clusters))[:-1])


def sample(count: int, size: int) -> Ints:
    """Return up to `size` of `count` rows, in order. The dice always start alike."""
    return np.sort(np.random.default_rng(0).choice(count, size, False)) if size < count else np.arange(count)


def cluster(vectors: Any, count: int) -> tuple[Ints, Floats]:
    """Put the vectors in up to `count` clusters, none empty. Return each one's cluster, and its fit there."""
    size = max(_LEAST_SAMPLE, _ROWS_A_CLUSTER * count)
    some = vectors if vectors.shape[0] <= size else vectors[sample(vectors.shape[0], size)]
    centres = some[sample(some.shape[0], count)]
    for _ in range(_ROUNDS):
        clusters, fits = nearest(some, centres)
        # Copies leave clusters empty. Each of those starts again from a vector that fits badly.
        empty = np.flatnonzero(np.bincount(clusters, minlength=centres.shape[0]) == 0)
        distinct = np.unique(fits, return_index=True)[1][: len(empty)]
        clusters[distinct] = empty[: len(distinct)]
        centres = unit_rows(sums(some, clusters, centres.shape[0]))
    clusters, fits = nearest(vectors, centres)
    return np.unique(clusters, return_inverse=True)[1], fits
