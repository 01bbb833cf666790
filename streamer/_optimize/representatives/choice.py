"""Rows of a matrix that stand for all its rows: facility location.

    f(S) = Σ over all rows x of mass(x) · the most that a row of S is like x

A few thousand rows are solved on the whole matrix of likenesses. More are left to `large`.
"""

from typing import Any

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._model.vectors import is_sparse
from streamer._optimize.layout import NO_ROWS
from streamer._optimize.representatives import large
from streamer._optimize.representatives.likeness import Likeness
from streamer._optimize.representatives.matrix_solver import Edges, GraphSolver
from streamer._optimize.representatives.task import Choice, Task, most_gained
from streamer._optimize.representatives.whole import on_whole_matrix


def choose(task: Task) -> Choice:
    likeness = task.likeness
    if likeness.metric == "precomputed" and is_sparse(likeness.rows):
        found = _on_edges(task, _given_edges(task))
    elif len(likeness) <= large.WHOLE_ROWS:
        found = on_whole_matrix(task)
    else:
        found = large.choose(task)
    found = found._replace(bound=found.bound * (1 + 10 * likeness.rounding))
    # With the other metrics, a row that adds nothing is a copy or all zeros.
    return _filled(task, found) if likeness.metric in ("dot", "precomputed") else found


def central_rows(vectors: Any, count: int) -> Ints:
    """Return up to `count` rows that stand for all by their cosines, without the work of a bound."""
    ones = np.ones((vectors.shape[0], 1))
    task = Task(Likeness.of("cosine", vectors), ones.ravel(), ones, np.array([float(count)]), NO_ROWS)
    return large.good_rows(task)


def highest_scores(task: Task) -> Choice:
    """Return the rows with the largest sum of masses, however alike they are."""
    scores, usable = task.masses, task.usable()
    rows = usable[np.argsort(-scores[usable], kind="stable")[: int(task.room[-1])]]
    bound = most_gained(scores[usable], task.costs[usable], task.room) + scores[task.included].sum()
    if (task.costs[rows].sum(axis=0) > task.room).any():
        numbers = np.arange(len(scores) + 1)
        rows = GraphSolver(
            Edges(numbers, numbers[:-1].astype(np.uint32), scores), task.costs, task.room
        ).solve()
        rows = rows[np.argsort(-scores[rows], kind="stable")]
    rows = np.concatenate([task.included, rows])
    return Choice(rows, scores[rows], float(bound))


def _given_edges(task: Task) -> Edges:
    graph, importance = task.likeness.rows, task.likeness.importance
    weights = np.maximum(graph.data, 0) * task.masses[graph.indices]
    if importance is not None:
        weights *= np.minimum(np.repeat(importance, np.diff(graph.indptr)), importance[graph.indices])
    return Edges(graph.indptr.astype(np.int64), graph.indices.astype(np.uint32), weights)


def _on_edges(task: Task, edges: Edges) -> Choice:
    best, first_gains = np.zeros(len(task.masses)), np.zeros(len(task.included))
    for place, row in enumerate(task.included):
        span = slice(edges.indptr[row], edges.indptr[row + 1])
        rises = np.maximum(edges.weights[span] - best[edges.columns[span]], 0)
        first_gains[place] = rises.sum()
        best[edges.columns[span]] += rises
    if not task.room[-1]:
        return Choice(task.included, first_gains, float(best.sum()))
    rest = edges._replace(weights=np.maximum(edges.weights - best[edges.columns], 0))
    solver = GraphSolver(rest, task.costs, task.room)
    rows = solver.solve()
    bound = solver.bound(rows) + float(best.sum())
    # With equal costs, greedy puts the chosen rows in the order of falling gain.
    count = task.room[-1:].copy()
    rows, gains = GraphSolver(rest, np.ones((len(best), 1)), count).extend(np.zeros(len(best)), rows, count)
    return Choice(np.concatenate([task.included, rows]), np.concatenate([first_gains, gains]), bound)


def _filled(task: Task, found: Choice) -> Choice:
    """Go on with rows that add nothing, the heaviest first, unless they are copies or all zeros."""
    room = task.left_by(found.rows[len(task.included) :])
    if not room[-1]:
        return found
    matrix, rows = task.likeness.rows, found.rows.tolist()
    seen, usable = {_entries(matrix, row) for row in rows} | {b""}, task.usable(room)
    for row in usable[np.argsort(-task.masses[usable], kind="stable")]:
        if (task.costs[row] <= room).all() and (entries := _entries(matrix, row)) not in seen:
            seen.add(entries)
            rows.append(row)
            room -= task.costs[row]
    gains: Floats = np.pad(found.gains, (0, len(rows) - len(found.rows)))
    return found._replace(rows=np.array(rows, np.int64), gains=gains)


def _entries(matrix: Any, row: int) -> bytes:
    if is_sparse(matrix):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        return bytes(matrix.indices[span].tobytes() + matrix.data[span].tobytes())
    return bytes((matrix[row] + 0.0).tobytes()) if matrix[row].any() else b""
