"""Rows of a matrix that stand for all its rows, or for the relevant ones.

    f(S) = Σ over all rows x of the most that a row s of S gives x

Without relevance, s gives x their cosine, or 0 if that is negative. With it, s gives x the squared cosine
times the importance of both. So a row is worth most to itself, and a copy of a chosen row adds nothing.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Floats, Ints
from producers._model.errors import InputError
from streamer._select import clusters
from streamer._select.matrix_solver import MatrixSolver
from streamer._select.weights import by_falling_gain, weigh
from streamer._vectors import is_sparse, safe_to_square, unit_rows

WHOLE_ROWS = 4000
"""Up to this many rows, each is a candidate and a target."""
MOST_ITEMS = 5000

_SHORTLIST = 600
_FEW_ROWS, _MANY_ROWS = 64, 500
_CLUSTERS_AN_ITEM = 2
_LEAST_TARGETS_AN_ITEM = 40
"""With fewer sampled rows than this, the sums of clusters are the better targets."""
_DOUBLE_PRECISION_STEPS = 1 << 20
_MARGIN = 1e-5
"""More than single precision takes from a sum of cosines."""


class Choice(NamedTuple):
    rows: Ints
    gains: Floats
    bound: float


NOTHING = Choice(np.zeros(0, np.int64), np.zeros(0), 0.0)


def choose(vectors: Any, importance: Floats | None, costs: Floats, limits: Floats) -> Choice:
    """`costs` and `limits` end with the count of items. Raises FloatingPointError for NaN and infinity."""
    if vectors.shape[0] <= WHOLE_ROWS:
        weights = _all_weights(vectors, importance)
        solver = MatrixSolver(weights, costs, limits)
        # Reranking has a fraction of a millisecond, which is enough to search only a very short list.
        rows = solver.solve(brief=importance is not None and _FEW_ROWS < len(weights) <= _MANY_ROWS)
        order, gains = by_falling_gain(weights[rows])
        return Choice(rows[order], gains, solver.bound(rows) * (1 + _MARGIN))
    unit = _checked_unit_rows(vectors, np.float32)
    filled = clusters.filled(unit)
    usable = filled & (costs <= limits).all(axis=1)
    if not usable.any():
        return NOTHING
    shares = (costs / limits).sum(axis=1)
    count = _most_items(costs[usable], limits)
    if importance is None:
        candidates, targets = _central_rows(unit, usable, shares, count)
        weights = _weights(unit[candidates], targets)
    else:
        candidates, near = _important_rows(importance, usable, shares, count)
        weights = _weights(unit[candidates], unit[near], importance[candidates], importance[near])
    rows = candidates[MatrixSolver(weights, costs[candidates], limits).solve()]
    del weights
    if importance is None and len(rows):
        rows = _recentre(unit, rows, costs)
    # To price every row against every other would take the time that the shortlist saves. So this bound
    # says only that no row gets more than a copy of itself would give it.
    bound = filled.sum() if importance is None else importance[filled].sum() * importance[usable].max()
    return Choice(*_on_all_rows(unit, importance, rows), float(bound) * (1 + _MARGIN))


def _checked_unit_rows(vectors: Any, dtype: type) -> Any:
    values = vectors.data if is_sparse(vectors) else vectors
    if not np.isfinite([values.min(initial=0), values.max(initial=0)]).all():
        raise FloatingPointError
    return unit_rows(vectors, dtype)


def _all_weights(vectors: Any, importance: Floats | None) -> Floats:
    count, width = vectors.shape
    dtype = np.float64 if count * count * width <= _DOUBLE_PRECISION_STEPS else np.float32
    if not is_sparse(vectors):
        # The diagonal has the lengths, which saves a pass over the vectors. It also shows any NaN.
        with np.errstate(all="ignore"):
            plain: Any = np.ascontiguousarray(vectors, dtype)
            products = plain @ plain.T
        squares = products.diagonal().astype(np.float64)
        if safe_to_square(squares):
            scales = squares**-0.5 if importance is None else importance / squares
            weights = np.empty((count, count))
            weigh(products, scales, scales, importance is not None, weights)
            return weights
    unit = _checked_unit_rows(vectors, dtype)
    return _weights(unit, unit, importance, importance)


def _weights(ours: Any, theirs: Any, scales: Floats | None = None, others: Floats | None = None) -> Floats:
    """Return what each of `ours` gives each of `theirs`. Both have their importance, or neither."""
    weights, squared = np.empty((ours.shape[0], theirs.shape[0])), scales is not None
    scales = np.ones(len(weights)) if scales is None else scales
    others = np.ones(weights.shape[1]) if others is None else others
    # Sparse rows are multiplied quickly only by dense ones, so the shorter side goes on the right.
    flipped = is_sparse(theirs) and theirs.shape[0] > ours.shape[0]
    for block, product in clusters.products(theirs, ours) if flipped else clusters.products(ours, theirs):
        if flipped:
            weights[:, block] = product.T
        else:
            weigh(product, scales[block], others, squared, weights[block])
    if flipped:
        weigh(weights, scales, others, squared, weights)
    return weights


def _most_items(costs: Floats, limits: Floats) -> int:
    count = int((np.sort(costs, axis=0).cumsum(axis=0) <= limits).all(axis=1).sum())
    if count > MOST_ITEMS:
        raise InputError(
            f"An answer could have {count:,} rows, and select picks at most {MOST_ITEMS:,}. "
            "Lower k, or split the rows and pick from each part."
        )
    return count


def _central_rows(unit: Any, usable: NDArray[np.bool_], shares: Floats, count: int) -> tuple[Ints, Any]:
    """Return the candidates, which are near the middle of a cluster or cheap there, and the targets."""
    wanted = min(max(_CLUSTERS_AN_ITEM * count, 24), max(WHOLE_ROWS, count * 6 // 5))
    places, fits = clusters.cluster(unit, wanted)
    rows = np.flatnonzero(usable)
    rankings = [fits] if shares.min() == shares.max() else [fits, fits / shares]
    each = max(
        1 + (2 * len(rankings) * wanted <= WHOLE_ROWS), _SHORTLIST // (int(places.max()) + 1) // len(rankings)
    )
    candidates = np.unique(
        np.concatenate([rows[clusters.best_of_each(places[rows], by[rows], each)] for by in rankings])
    )
    room = WHOLE_ROWS**2 // max(len(candidates), 2 * _SHORTLIST)
    if room < min(len(places), _LEAST_TARGETS_AN_ITEM * count):
        return candidates, clusters.sums(unit, places, int(places.max()) + 1)
    return candidates, unit if room >= len(places) else unit[clusters.sample(len(places), room)]


def _important_rows(
    importance: Floats, usable: NDArray[np.bool_], shares: Floats, count: int
) -> tuple[Ints, Ints]:
    """Return the candidates, which are the most important outright or for their cost, and the targets."""
    rows, size = np.flatnonzero(usable), max(WHOLE_ROWS // 2, count * 6 // 5)
    best = [rows[np.argsort(-by[rows], kind="stable")[:size]] for by in (importance, importance / shares)]
    candidates = np.union1d(*best)
    return candidates, np.union1d(candidates, np.argsort(-importance, kind="stable")[:WHOLE_ROWS])


def _recentre(unit: Any, rows: Ints, costs: Floats) -> Ints:
    """Swap each row for the best one, no dearer, among those that it stands for (Maranzana, 1964)."""
    cells, fits = clusters.nearest(unit, unit[rows])
    rows = rows.copy()
    for place, inside in enumerate(clusters.members(cells)):
        inside = inside[fits[inside] > 0]
        vectors = unit[inside]
        totals = vectors @ np.asarray(vectors.sum(axis=0)).ravel()
        totals[(costs[inside] > costs[rows[place]]).any(axis=1)] = 0
        if len(inside) and totals.max() > fits[inside].sum() * (1 + _MARGIN):
            rows[place] = inside[totals.argmax()]
    return rows


def _on_all_rows(unit: Any, importance: Floats | None, rows: Ints) -> tuple[Ints, Floats]:
    """Return the rows by falling gain on a sample of the targets, and their gains on all."""
    step = WHOLE_ROWS**2 // 4 // max(1, len(rows))

    def weights(targets: Any) -> Floats:
        if importance is None:
            return _weights(unit[rows], unit[targets])
        return _weights(unit[rows], unit[targets], importance[rows], importance[targets])

    if unit.shape[0] <= step:
        order, gains = by_falling_gain(weights(slice(None)))
        return rows[order], gains
    # With the chosen rows among the targets, none that adds something is left out.
    rows = rows[by_falling_gain(weights(np.union1d(rows, clusters.sample(unit.shape[0], step))))[0]]
    totals = np.zeros(len(rows))
    for start in range(0, unit.shape[0], step):
        totals += np.maximum.accumulate(weights(slice(start, start + step))).sum(axis=1)
    return rows, np.diff(totals, prepend=0)
