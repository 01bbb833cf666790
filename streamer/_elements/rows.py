"""A batch in the one shape that the kernels read, with targets and label weights applied."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Batch, Features, Floats, Ints, Texts
from streamer._elements.keys import label_keys
from streamer._objectives.catalogue import traits_of
from streamer._vectors import SparseTargets, dense, is_sparse, unit_rows

if TYPE_CHECKING:
    from streamer._problem import Problem

Array = TypeVar("Array", bound=NDArray[Any])

_PRODUCT_ROWS = 64
_DENSE_CELLS = 1 << 19
"""Vectors become weights this many numbers at a time, which bounds the memory that it takes."""


class Rows(NamedTuple):
    """Element `i` has the labels and weights from `indptr[i]` up to `indptr[i + 1]`.

    With no `labels`, a weight's label is its position in its row. With no `weights`, each is 1.
    A weight of 0 or less means that the label is absent. With `names`, a negative label points into
    them; with none, it is a key already. `metas` has no offsets if no element has meta.
    """

    ids: Texts
    metas: Texts
    costs: Floats
    """A row for each budget, so that one cost of many elements is read at once."""
    indptr: Ints
    labels: Ints
    weights: Floats
    names: Texts
    name_keys: Ints
    """The key of each name, filled in when it is first needed, and 0 until then."""
    group_starts: Ints
    group_keys: Ints
    """The groups of each element. Both are empty until `with_groups` has run."""


def frozen(array: Array) -> Array:
    """Return a read-only view. numba would compile a kernel again for each mix of the two kinds."""
    view = array.view()
    view.flags.writeable = False
    return view


def frozen_texts(texts: Texts) -> Texts:
    return Texts(frozen(texts.data), frozen(texts.offsets))


_NO_LABELS = np.empty(0, np.int64)
_NO_WEIGHTS = np.empty(0, np.float64)
NO_TEXTS = Texts(np.empty(0, np.uint8), np.empty(0, np.int64))


def make_rows(ids: Texts, metas: Texts | None, costs: Floats, features: Features) -> Rows:
    return Rows(
        frozen_texts(ids),
        frozen_texts(NO_TEXTS if metas is None else metas),
        frozen(np.ascontiguousarray(costs)),
        frozen(features.indptr),
        frozen(features.labels),
        frozen(_NO_WEIGHTS if features.weights is None else features.weights),
        frozen_texts(features.names),
        np.zeros(max(0, features.names.size), np.int64),
        _NO_LABELS,
        _NO_LABELS,
    )


def with_groups(rows: Rows, fields: Sequence[str]) -> Rows:
    if not fields or len(rows.group_starts):
        return rows
    from streamer._elements.groups import (
        groups_of,  # No kernel reaches it, so it stays out of their cache key.
    )

    starts, keys = groups_of(fields, rows.metas, rows.ids.size)
    return rows._replace(group_starts=starts, group_keys=keys)


class RowMaker:
    """Turns checked batches into rows."""

    def __init__(self, problem: "Problem") -> None:
        self._problem = problem
        if (weights := problem.weights_by_label) is not None:
            keys = label_keys(frozen_texts(Texts.of([label.encode() for label in weights])))
            order = np.argsort(keys)
            # A last entry that no label has gives every search a place to land.
            self._weighted = np.append(keys[order], np.iinfo(np.int64).max)
            self._factors = np.append(np.array(list(weights.values()))[order], 1.0)

    def __call__(self, batch: Batch) -> Iterator[Rows]:
        """Yield the batch's elements in order, in one piece or several."""
        costs = _stacked([batch.costs[name] for name in self._problem.budgets], len(batch))
        if isinstance(batch.content, Features):
            yield make_rows(batch.ids, batch.metas, costs, self._weigh(batch.content))
            return
        targets = self._problem.targets
        width = 1 if is_sparse(batch.content) else batch.content.shape[1]
        step = max(1, _DENSE_CELLS // max(1, width, 0 if targets is None else len(targets)))
        for start in range(0, len(batch), step):
            vectors = batch.content[start : start + step].astype(np.float64, copy=False)
            vectors = unit_rows(vectors, np.float64) if self._problem.auto_targets else vectors
            weights = vectors if targets is None else _product(vectors, targets)
            indptr = np.arange(len(weights) + 1) * weights.shape[1]
            yield make_rows(
                _part(batch.ids, start, step),
                None if batch.metas is None else _part(batch.metas, start, step),
                costs[:, start : start + step],
                self._weigh(Features(indptr, _NO_LABELS, weights.ravel(), NO_TEXTS)),
            )

    def _weigh(self, features: Features) -> Features:
        if self._problem.label_weights is None:
            return features
        if len(features.labels):
            keys = features.labels.copy()
            named = keys < 0
            keys[named] = label_keys(frozen_texts(features.names))[-1 - keys[named]] if named.any() else 0
        else:
            keys = np.arange(features.indptr[-1]) % max(1, features.indptr[1])
        found = np.searchsorted(self._weighted, keys)
        weights = np.where(self._weighted[found] == keys, self._factors[found], 1.0)
        if features.weights is not None:
            weights *= (
                features.weights if traits_of(self._problem.objective).weighted else features.weights > 0
            )
        return Features(features.indptr, keys, weights, NO_TEXTS)


def _product(vectors: Any, targets: Any) -> Any:
    """Multiply whole blocks of rows. BLAS rounds a few stray rows differently, which would break ties."""
    if isinstance(targets, SparseTargets):
        return np.ascontiguousarray(dense(vectors @ targets.transposed))
    if is_sparse(vectors):
        return vectors @ targets.T
    if stray := len(vectors) % _PRODUCT_ROWS:
        return (np.pad(vectors, ((0, _PRODUCT_ROWS - stray), (0, 0))) @ targets.T)[: len(vectors)]
    return vectors @ targets.T


def _stacked(columns: list[Floats], length: int) -> Floats:
    if len(columns) == 1:
        return columns[0].reshape(1, length)
    return np.stack(columns) if columns else np.empty((0, length))


def _part(texts: Texts, start: int, count: int) -> Texts:
    return Texts(texts.data, texts.offsets[start : start + count + 1])
