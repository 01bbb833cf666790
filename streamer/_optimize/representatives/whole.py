"""Facility location with every likeness in memory."""

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize.layout import NO_ROWS
from streamer._optimize.representatives.likeness import EVERY_ROW
from streamer._optimize.representatives.matrix_solver import MatrixSolver
from streamer._optimize.representatives.task import Choice, Task
from streamer._optimize.representatives.weights import advance, by_falling_gain, weigh

_FEW_ROWS, _MANY_ROWS = 64, 500
_MOST_SWAP_ROUNDS = 20


def on_whole_matrix(task: Task, *, bounded: bool = True) -> Choice:
    """Without `bounded`, the bound is infinite."""
    likeness, included, count = task.likeness, task.included, len(task.masses)
    weights, importance = np.empty((count, count)), likeness.importance
    similarities = likeness.similarities(EVERY_ROW, EVERY_ROW)
    squared = importance is not None and likeness.metric == "cosine"
    weigh(similarities, np.ones(count) if importance is None else importance, squared, task.masses, weights)
    del similarities
    best, first_gains, bound, rows = np.zeros(count), np.zeros(len(included)), 0.0, NO_ROWS
    if len(included):
        advance(weights[included], np.ones(count), 0.0, best, first_gains, np.zeros(len(included), np.bool_))
    if task.room[-1]:
        rest = np.maximum(weights - best, 0) if len(included) else weights
        solver = MatrixSolver(rest, task.costs, task.room)
        # Reranking has a fraction of a millisecond, which is enough to search only a very short list.
        rows = solver.solve(brief=importance is not None and _FEW_ROWS < count <= _MANY_ROWS)
        if likeness.is_clustering and len(rows):
            rows = _recentred(rest, rows, task.costs)
        bound = solver.bound(rows) if bounded else np.inf
    order, gains = by_falling_gain(weights[rows], best, likeness.rounding)
    if not len(included):
        return Choice(rows[order], gains, bound)
    return Choice(
        np.concatenate([included, rows[order]]), np.concatenate([first_gains, gains]), bound + best.sum()
    )


def _recentred(weights: Floats, rows: Ints, costs: Floats) -> Ints:
    """Swap each row for the best one, no dearer, for the columns that it stands for (Maranzana, 1964)."""
    for _ in range(_MOST_SWAP_ROUNDS):
        cells, before = weights[rows].argmax(axis=0), rows.copy()
        for place, row in enumerate(before):
            inside = np.flatnonzero(cells == place)
            others = inside[(costs[inside] <= costs[row]).all(axis=1) & ~np.isin(inside, rows)]
            options = np.append(row, others)
            rows[place] = options[weights[np.ix_(options, inside)].sum(axis=1).argmax()]
        if (rows == before).all():
            break
    return rows
