"""Turns checked batches into rows: applies targets, the metric, label weights and bonuses."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from streamer._model.batch import Batch, Features, Floats, Ints, Texts
from streamer._model.objectives import OBJECTIVES
from streamer._model.problem import Problem
from streamer._model.vectors import SparseTargets, dense, is_sparse, unit_rows
from streamer._optimize.keys import label_keys
from streamer._optimize.objectives.formula import formula_of, module_of
from streamer._optimize.objectives.own_state import BONUS_KEYS
from streamer._optimize.similarities import similarities, squared_distances
from streamer._summary.contents import Kept
from streamer._summary.elements import kept as kept_rows
from streamer._summary.elements.bonuses import Bonuses
from streamer._summary.elements.rows import NO_LABELS, NO_TEXTS, Rows, make_rows
from streamer._summary.threads import ONE_THREAD, Threads

_PRODUCT_ROWS = 64
_DENSE_CELLS = 1 << 19
"""Vectors become weights this many numbers at a time, which bounds the memory that it takes."""


class RowMaker:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._traits = problem, OBJECTIVES[problem.objective]
        self._module, self._bonuses = module_of(problem.objective), Bonuses(problem)
        self._root = (self._traits.root or 1) if problem.sums_over_labels else 1
        self._factors: Floats | None = None
        if (weights := problem.weights_by_label) is not None and problem.sums_over_labels:
            keys = label_keys(Texts.of([label.encode() for label in weights]))
            order, other = np.argsort(keys), problem.other_label_weight
            # A last entry that no label has gives every search a place to land.
            self._weighted = np.append(keys[order], np.iinfo(np.int64).max)
            factors = np.append(np.array(list(weights.values()))[order], 1.0 if other is None else other)
            self._factors = factors**self._root

    def __call__(self, batch: Batch, threads: Threads = ONE_THREAD) -> Iterator[Rows]:
        """Yield the batch's elements in order, in one piece or several."""
        costs = _stacked([batch.costs[name] for name in self._problem.budgets], len(batch))
        if isinstance(batch.content, Features):
            yield self._rows(batch.ids, batch.metas, costs, batch.content)
            return
        targets = self._problem.targets
        width = 1 if is_sparse(batch.content) and targets is not None else batch.content.shape[1]
        step = max(1, _DENSE_CELLS * threads.most // max(1, width, 0 if targets is None else len(targets)))
        step -= step % _PRODUCT_ROWS if step > _PRODUCT_ROWS else 0
        for start in range(0, len(batch), step):
            weights = self._weights_of(batch.content[start : start + step], threads)
            indptr = np.arange(len(weights) + 1) * weights.shape[1]
            yield self._rows(
                _part(batch.ids, start, step),
                None if batch.metas is None else _part(batch.metas, start, step),
                costs[start : start + step],
                Features(indptr, NO_LABELS, weights.ravel(), NO_TEXTS),
            )

    def _rows(self, ids: Texts, metas: Texts | None, costs: Floats, features: Features) -> Rows:
        if hasattr(self._module, "encoded"):
            weights = np.ones(features.indptr[-1]) if features.weights is None else features.weights
            features = features._replace(weights=self._module.encoded(weights))
        if self._factors is not None or self._problem.bonus:
            features = self._weighed(features)
        if self._problem.bonus:
            keys, ends = BONUS_KEYS + (label_keys(ids) & (BONUS_KEYS // 2 - 1)), features.indptr[1:]
            bonuses = self._bonuses(metas, ids.size)[0] ** self._root
            labels, weights = (
                np.insert(features.labels, ends, keys),
                np.insert(np.asarray(features.weights), ends, bonuses),
            )
            features = Features(features.indptr + np.arange(ids.size + 1), labels, weights, NO_TEXTS)
        return make_rows(ids, metas, costs, features)

    def _weights_of(self, vectors: Any, threads: Threads) -> Floats:
        problem, targets = self._problem, self._problem.targets
        if problem.compares_elements:
            encoded: Floats = self._module.encoded_vectors(
                problem.metric, np.asarray(dense(vectors), np.float64)
            )
            return encoded
        if targets is None and vectors.dtype == np.float64 and not problem.auto_targets:
            return np.asarray(vectors)
        weights = np.empty((vectors.shape[0], vectors.shape[1] if targets is None else len(targets)))
        is_product = problem.metric in (None, "cosine")
        is_scaled = is_product and bool(problem.auto_targets or problem.metric)

        def fill(_: int, first: int, last: int) -> None:
            some = (
                vectors[first:last] if targets is None else vectors[first:last].astype(np.float64, copy=False)
            )
            some = unit_rows(some, np.float64) if is_scaled else some
            if targets is None:
                weights[first:last] = some
            elif is_product:
                _multiply(some, self._targets, weights[first:last])
            else:
                weights[first:last] = self._compared(_in_whole_blocks(dense(some)))[: last - first]

        threads.share(fill, 0, len(weights), _PRODUCT_ROWS)
        return weights

    @functools.cached_property
    def _targets(self) -> Any:
        """A found target is a sum of unit vectors, whose length is what it stands for."""
        problem = self._problem
        return (
            unit_rows(problem.targets, np.float64)
            if problem.metric and not problem.auto_targets
            else problem.targets
        )

    def _compared(self, vectors: Floats) -> Floats:
        problem, metric = self._problem, str(self._problem.metric)
        if problem.has_distance and not problem.bandwidth:
            weights = self._farthest - squared_distances(metric, vectors, problem.targets)
        else:
            weights = similarities(metric, vectors, problem.targets, problem.bandwidth)
        return weights if problem.target_masses is None else weights * problem.target_masses

    @functools.cached_property
    def _farthest(self) -> Floats:
        """For each target, a squared distance past all the others. A pick is worth how far under it is."""
        targets = np.asarray(self._problem.targets)
        radii = np.sqrt(
            squared_distances(str(self._problem.metric), targets, targets.mean(axis=0)[None])[:, 0]
        )
        farthest: Floats = (
            (radii + radii.max()) ** 2 if radii.any() else np.maximum((targets**2).sum(axis=1), 1)
        )
        return farthest

    def _weighed(self, features: Features) -> Features:
        keys = _keys_of(features)
        weights = np.ones(len(keys)) if features.weights is None else features.weights
        weights = weights if self._traits.weighted else (weights > 0).astype(np.float64)
        if self._factors is not None:
            found = np.searchsorted(self._weighted, keys)
            weights = weights * np.where(
                self._weighted[found] == keys, self._factors[found], self._factors[-1]
            )
        return Features(features.indptr, keys, weights, NO_TEXTS)


def _keys_of(features: Features) -> Ints:
    if not len(features.labels):
        return np.arange(features.indptr[-1]) % max(1, features.indptr[1])
    keys = features.labels.copy()
    named = keys < 0
    keys[named] = label_keys(features.names)[-1 - keys[named]] if named.any() else 0
    return keys


def _in_whole_blocks(vectors: Floats) -> Floats:
    """BLAS rounds a few stray rows differently, which would break ties."""
    stray = len(vectors) % _PRODUCT_ROWS
    return np.pad(vectors, ((0, _PRODUCT_ROWS - stray), (0, 0))) if stray else vectors


def _multiply(vectors: Any, targets: Any, weights: Floats) -> None:
    if isinstance(targets, SparseTargets):
        weights[:] = dense(vectors @ targets.transposed)
    elif is_sparse(vectors):
        weights[:] = vectors @ targets.T
    elif len(vectors) % _PRODUCT_ROWS:
        weights[:] = (_in_whole_blocks(vectors) @ targets.T)[: len(vectors)]
    else:
        np.matmul(vectors, targets.T, out=weights)


def _stacked(columns: list[Floats], length: int) -> Floats:
    if len(columns) == 1:
        return columns[0].reshape(length, 1)
    return np.column_stack(columns) if columns else np.empty((length, 0))


def _part(texts: Texts, start: int, count: int) -> Texts:
    return Texts(texts.data, texts.offsets[start : start + count + 1])


def as_kept(problem: Problem, batch: Batch) -> Kept:
    """Return a checked batch's elements as a summary would keep them."""
    pieces = [kept_rows.empty(len(problem.budgets)), *map(kept_rows.of, RowMaker(problem)(batch))]
    return kept_rows.cleaned(kept_rows.join(pieces), binary=formula_of(problem).binary)
