"""How well each row of a matrix stands for each other row, worked out a block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._model.objectives import DISTANCES
from streamer._model.vectors import dense, is_sparse, safe_to_square, unit_rows
from streamer._optimize import clusters
from streamer._optimize.similarities import similarities, squared_distances

Rows = Ints | slice
EVERY_ROW = slice(None)

_DOUBLE_PRECISION_STEPS = 1 << 20
_MOST_DENSE_CELLS = 1 << 23


def spans(count: int, step: int, start: int = 0) -> Iterator[slice]:
    return (slice(first, min(first + step, count)) for first in range(start, count, step))


@dataclass(frozen=True, eq=False)
class Likeness:
    """With the metric "precomputed", `rows` is the square matrix of similarities itself."""

    metric: str
    rows: Any
    bandwidth: float | None = None
    reach: float = 0.0
    """For a distance d with no bandwidth, the similarity is `reach - d²`. No d² exceeds it."""
    importance: Floats | None = None

    @classmethod
    def of(cls, metric: str, matrix: Any, bandwidth: float | None = None) -> Self:
        """Raise FloatingPointError for NaN and infinity."""
        if metric == "cosine":
            return cls(metric, _unit(matrix))
        _require_finite(matrix)
        if is_sparse(matrix):
            matrix = matrix.astype(np.float64, copy=True)
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
        elif metric != "precomputed" or matrix.dtype != np.float32:
            matrix = matrix.astype(np.float64, copy=False)
        if metric == "euclidean" and not is_sparse(matrix):
            # Far from the origin, rounding would swallow the differences between rows.
            matrix = matrix - matrix.mean(axis=0)
        found = cls(metric, matrix, bandwidth)
        if not found.is_clustering:
            return found
        # By the triangle inequality, no two rows are further apart than twice the furthest from the first.
        first = dense(matrix[:1])
        furthest = max(
            squared_distances(metric, first, dense(matrix[span])).max() for span in spans(len(found), 1024)
        )
        return replace(found, reach=4 * float(furthest) or 1.0)

    def __len__(self) -> int:
        return int(self.rows.shape[0])

    @property
    def is_clustering(self) -> bool:
        """Whether the aim is the least sum of squared distances."""
        return self.metric in DISTANCES and self.bandwidth is None

    @property
    def is_symmetric(self) -> bool:
        return self.metric != "precomputed"

    @property
    def rounding(self) -> float:
        """Similarities that differ by less than this part of their size may differ only by rounding."""
        return 1e-13 if self.is_clustering else 1e-6 if self.metric == "cosine" else 1e-9

    @property
    def dtype(self) -> Any:
        return self.rows.dtype if self.importance is None else np.dtype(np.float64)

    def among(self, rows: Ints) -> Self:
        return replace(
            self,
            rows=self.rows[rows] if self.is_symmetric else _part(self.rows, rows, rows),
            importance=None if self.importance is None else self.importance[rows],
        )

    def similarities(self, ours: Rows, theirs: Rows) -> Any:
        """Return the metric's own similarities, which may be negative."""
        if self.metric == "precomputed":
            return np.ascontiguousarray(dense(_part(self.rows, ours, theirs)))
        a, b = self.rows[ours], self.rows[theirs]
        if is_sparse(a):
            if self.metric in ("cosine", "dot"):
                return _sparse_products(a, b)
            if self.metric == "euclidean":
                used = np.union1d(a.indices, b.indices)
                a, b = a[:, used], b[:, used]
        if self.metric in ("cosine", "dot"):
            return a @ b.T
        if self.is_clustering:
            return self.reach - squared_distances(self.metric, a, b)
        return np.ascontiguousarray(similarities(self.metric, a, b, self.bandwidth), np.float64)

    def between(self, ours: Rows, theirs: Rows) -> Any:
        """Return how well each of `ours` stands for each of `theirs`. A negative number counts as 0.

        With importance, that is the similarity times the lesser importance of the two. So however
        important a row is, it never stands for another as well as that one does for itself.
        """
        found = self.similarities(ours, theirs)
        if self.importance is None:
            return found
        found = np.maximum(found, 0) ** (2 if self.metric == "cosine" else 1)
        return found * np.minimum.outer(self.importance[ours], self.importance[theirs])

    def totals(self, ours: Ints, theirs: Ints, masses: Floats) -> Any:
        """Return how well each of `ours` stands for all of `theirs`, which have these masses."""
        if self.metric in ("cosine", "dot") and self.importance is None:
            return self.rows[ours] @ (self.rows[theirs].T @ (masses / (masses.max() or 1)).astype(self.dtype))
        some, masses = weighted_sample(masses, 1000)
        parts = (np.maximum(self.between(ours[span], theirs[some]), 0) for span in spans(len(ours), 1024))
        return np.concatenate([part @ masses for part in parts])

    def own(self) -> Floats:
        """Return how well each row stands for itself."""
        if self.metric == "precomputed":
            found = np.maximum(self.rows.diagonal(), 0)
        elif self.metric == "dot":
            found = _squares(self.rows)
        elif self.metric in DISTANCES:
            found = np.full(len(self), self.reach or 1.0)
        else:
            found = clusters.filled(self.rows)
        return np.asarray(found if self.importance is None else found * self.importance, np.float64)

    def ceilings(self) -> Floats:
        """Return for each row a number that no row's likeness to it exceeds."""
        if self.metric == "precomputed":
            found = np.maximum(dense(self.rows.max(axis=0)).ravel(), 0)
        elif self.metric == "dot":
            lengths = np.sqrt(_squares(self.rows))
            found = lengths * lengths.max()
        else:
            return self.own()
        return np.asarray(found if self.importance is None else found * self.importance, np.float64)


def weighted_sample(masses: Floats, size: int) -> tuple[Ints, Floats]:
    """Return up to `size` rows, and masses that stand for all (Duffield, Lund and Thorup, 2007)."""
    if len(masses) <= size:
        return np.arange(len(masses)), masses
    priorities = masses / (1 - np.random.default_rng(0).random(len(masses)))
    order = np.argpartition(-priorities, size)
    rows = np.sort(order[:size])
    return rows, np.maximum(masses[rows], priorities[order[size]])


def _part(matrix: Any, rows: Rows, columns: Rows) -> Any:
    if is_sparse(matrix):
        return matrix[rows][:, columns]
    both_listed = not isinstance(rows, slice) and not isinstance(columns, slice)
    return matrix[np.asarray(rows)[:, None], columns] if both_listed else matrix[rows, columns]


def _sparse_products(a: Any, b: Any) -> Any:
    """The product is dense whatever goes in, and is far quicker with the shorter side dense."""
    if a.shape[0] < b.shape[0]:
        return np.ascontiguousarray(_sparse_products(b, a).T)
    fits = b.shape[0] * b.shape[1] <= _MOST_DENSE_CELLS
    return np.ascontiguousarray(dense(a @ (b.T.toarray(order="C") if fits else b.T)))


def _squares(matrix: Any) -> Any:
    if is_sparse(matrix):
        return np.asarray(matrix.multiply(matrix).sum(axis=1)).ravel()
    return np.einsum("ij,ij->i", matrix, matrix)


def _require_finite(matrix: Any) -> None:
    values = matrix.data if is_sparse(matrix) else matrix
    if not np.isfinite([values.min(initial=0), values.max(initial=0)]).all():
        raise FloatingPointError


def _unit(matrix: Any) -> Any:
    count, width = matrix.shape
    dtype = np.float64 if count * count * width <= _DOUBLE_PRECISION_STEPS else np.float32
    # The lengths show any NaN, which saves two passes over the usual matrix.
    if not is_sparse(matrix) and matrix.dtype == dtype and safe_to_square(squares := _squares(matrix)):
        return np.multiply(matrix, (squares**-0.5)[:, None], order="C")
    _require_finite(matrix)
    return unit_rows(matrix, dtype)
