"""The public `select`: some rows of a matrix, in one call."""

# The annotations then stay as they are written, which is how `help(select)` shows them.
from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamer._api import selection_input as given
from streamer._api.progress import Progress
from streamer._api.tables import plain_rows
from streamer._model import scalar_checks as check
from streamer._model.answer import Answer, Item, TableItem
from streamer._model.batch import Floats, Ints
from streamer._model.budgets import ROUNDING
from streamer._model.errors import InputError
from streamer._model.objectives import DISTANCES, METRICS
from streamer._model.setting_checks import checked_budgets
from streamer._model.vectors import dense
from streamer._model.wording import counted, quoted
from streamer._optimize import clusters
from streamer._optimize.layout import NO_ROWS
from streamer._optimize.representatives.choice import choose, highest_scores
from streamer._optimize.representatives.large import PROVED_ROWS
from streamer._optimize.representatives.likeness import EVERY_ROW, Likeness
from streamer._optimize.representatives.log_det import varied_rows
from streamer._optimize.representatives.strata import by_class
from streamer._optimize.representatives.task import Choice, Task
from streamer._optimize.similarities import typical_distance

_METRICS, _OBJECTIVES = (*METRICS, "precomputed"), ("facility-location", "log-det")
_HIGHEST_POWER = 40
_LEAST_SCORE = 1e-3
"""The least relevant row is still worth more than an empty place."""
_ALL_ALIKE = 0.9999


def select(
    vectors: Any,
    k: int,
    *,
    metric: str = "cosine",
    objective: str = "facility-location",
    bandwidth: float | None = None,
    relevance: ArrayLike | None = None,
    diversity: float = 0.5,
    costs: Mapping[str, ArrayLike] | None = None,
    budgets: Mapping[str, float] | None = None,
    sample_weight: ArrayLike | None = None,
    stratify: ArrayLike | None = None,
    include: Iterable[int] | None = None,
    remove: Iterable[int] | None = None,
    progress: bool | None = None,
) -> Answer:
    """Return `k` rows that stand for all the rows, or fewer if a budget binds or only copies are left.

        vectors[select(vectors, 50).rows]
        select(vectors, 8, relevance=scores, costs={"tokens": lengths}, budgets={"tokens": 2000})
        select(points, 12, metric="haversine", sample_weight=people)

    vectors:        An array, a sparse matrix, a tensor, a table of numbers, or one with a column of vectors.
    metric:         "cosine", "dot", "euclidean", "haversine", "jaccard", or "precomputed" for similarities.
    objective:      "facility-location" for rows that are like the rest, "log-det" for rows unlike each other.
    bandwidth:      With a distance d, the similarity is exp(-d² / 2 bandwidth²).
    relevance:      A score for each row. The answer is then relevant and varied.
    diversity:      From 0, for the highest scores, to 1, which ignores them.
    costs, budgets: A column and a limit for each name.
    sample_weight:  How much each row counts among those to stand for.
    stratify:       A class for each row. Each class gets picks in proportion to its size.
    include:        The numbers of rows that must be picked. They count in `k` and in the budgets.
    remove:         The numbers of rows that must not be.
    progress:       Whether to show a bar. By default a long call does, on a terminal or in a notebook.
    """
    metric, objective = (
        check.choice(_METRICS, "metric", metric),
        check.choice(_OBJECTIVES, "objective", objective),
    )
    k, diversity = check.whole(0, None, "k", k), check.number(0, 1, "diversity", diversity)
    progress = None if progress is None else check.truth("progress", progress)
    source, limits = (
        given.read_source(vectors, metric),
        checked_budgets("budgets", {} if budgets is None else budgets),
    )
    count = source.matrix.shape[0]
    given.check_shape(metric, source.matrix)
    if bandwidth is not None:
        bandwidth = check.number(1e-150, 1e150, "bandwidth", bandwidth)
        if metric not in DISTANCES:
            raise InputError(f'bandwidth is for metric="euclidean" or "haversine", not {quoted(metric)}.')
    if sample_weight is not None and objective == "log-det":
        raise InputError(
            "sample_weight has no effect on log-det, which compares only the picks. Use relevance."
        )
    if relevance is None and diversity != 0.5:
        warnings.warn("diversity has no effect without relevance.", stacklevel=2)
    table = given.cost_table(costs, limits, count)
    scores = None if relevance is None else given.scores_of(relevance, count)
    masses = np.ones(count) if sample_weight is None else given.sample_weights(sample_weight, count)
    classes = None if stratify is None else given.class_numbers(stratify, count)
    included, removed = (
        given.row_numbers("include", include, count),
        given.row_numbers("remove", remove, count),
    )
    open_costs, room = _room(table, limits, k, included, removed)
    if not k or not count:
        return _answer(source, Choice(NO_ROWS, np.zeros(0), 0.0), table, limits, k, [])

    notes: list[str] = []
    likeness = _likeness(source.matrix, metric, bandwidth, objective, scores is not None, notes)
    with Progress(progress) as bar:
        task = Task(likeness, masses, open_costs, room, included, bar.part)
        task, solve = _aimed(task, objective, scores, diversity)
        found = solve(task) if classes is None else by_class(task, classes, masses, solve)
    if metric == "cosine" and solve is not highest_scores:
        _warn_if_cosine_misleads(source, likeness, found.rows)
    notes += _notes(task, found, k, classes is not None)
    return _answer(source, found, table, limits, k, notes)


def _room(
    table: Floats, budgets: Mapping[str, float], k: int, included: Ints, removed: Ints
) -> tuple[Floats, Floats]:
    """Return the costs with the rows that are no candidates marked, and what the included rows leave."""
    room = np.array([*(limit * ROUNDING for limit in budgets.values()), min(k, len(table))], np.float64)
    if not len(included) and not len(removed):
        return table, room
    for row in np.intersect1d(included, removed)[:1]:
        raise InputError(f"Row {row} is in both include and remove.")
    if len(included) > k:
        raise InputError(f"include has {counted(len(included), 'row')}, which count in k, and k is {k:,}.")
    spent = table[included].sum(axis=0)
    for sack, (name, limit) in enumerate(budgets.items()):
        if spent[sack] > room[sack]:
            raise InputError(
                f"The included rows cost {spent[sack]:g} of {quoted(name)}, over its budget of {limit:g}."
            )
    table, room = table.copy(), room - spent
    table[included, -1] = table[removed, -1] = np.inf
    room[:-1] = np.maximum(room[:-1], 1e-300)
    return table, room


def _likeness(
    matrix: Any, metric: str, bandwidth: float | None, objective: str, has_scores: bool, notes: list[str]
) -> Likeness:
    try:
        likeness = Likeness.of(metric, matrix, bandwidth)
    except FloatingPointError:
        raise given.not_finite(matrix) from None
    given.check_suits(metric, objective, likeness.rows)
    if likeness.is_clustering and (has_scores or objective == "log-det"):
        bandwidth = typical_distance(metric, dense(likeness.rows[clusters.sample(len(likeness), 1000)]))
        notes.append(f"The bandwidth found in the data is {bandwidth:.6g}{_unit(metric)}.")
        return replace(likeness, bandwidth=bandwidth, reach=0.0)
    return likeness


def _aimed(
    task: Task, objective: str, scores: Floats | None, diversity: float
) -> tuple[Task, Callable[[Task], Choice]]:
    """Put the scores in the task, to a power that falls as `diversity` rises. Return it and its solver."""
    if scores is None:
        return task, varied_rows if objective == "log-det" else choose
    highest = scores.max()
    if diversity == 0:
        return task._replace(masses=scores + 1e-12 * highest), highest_scores
    scaled = np.maximum(scores / highest, _LEAST_SCORE)
    power = min(2 * (1 - diversity) / diversity, _HIGHEST_POWER)
    if objective == "log-det":
        return task._replace(masses=highest * scaled ** (power / 2)), varied_rows
    importance = scaled**power
    return task._replace(
        likeness=replace(task.likeness, importance=importance), masses=task.masses * importance
    ), choose


def _warn_if_cosine_misleads(source: given.Source, likeness: Likeness, rows: Ints) -> None:
    if source.has_places:
        warnings.warn('Cosine does not suit places. Pass metric="haversine".', stacklevel=3)
    elif len(rows) and likeness.similarities(rows[:1], EVERY_ROW).min() > _ALL_ALIKE:
        matrix = source.matrix
        if (dense(matrix.max(axis=0)) != dense(matrix.min(axis=0))).any():
            warnings.warn(
                "All rows point the same way, so cosine can hardly tell them apart. "
                'Pass metric="euclidean", or metric="haversine" for latitudes and longitudes.',
                stacklevel=3,
            )


def _unit(metric: str) -> str:
    return " km" if metric == "haversine" else ""


def _notes(task: Task, found: Choice, k: int, has_classes: bool) -> list[str]:
    notes, likeness, size = [], task.likeness, len(found.rows)
    if size < k:
        others = np.setdiff1d(np.flatnonzero(task.costs[:, -1] == 1), found.rows)
        fits = (task.costs[others] <= task.left_by(found.rows[len(task.included) :])).all(axis=1)
        cause = "the others are copies of these, or zeros"
        if not len(others):
            cause = "there are no more to pick"
        elif not fits.all() or (has_classes and len(task.room) > 1):
            cause = (
                "no other that adds something fits the budgets" + ", as the classes share them" * has_classes
            )
        notes.append(f"The answer has {size:,} of {counted(k, 'row')}: {cause}.")
    if likeness.is_clustering and size and not has_classes:
        mean_square = max(0.0, likeness.reach - found.gains.sum() / task.masses.sum())
        distance = math.sqrt(mean_square) if mean_square > likeness.reach * likeness.rounding else 0
        notes.append(f"The RMS distance to the nearest pick is {distance:.4g}{_unit(likeness.metric)}.")
    if found.is_bound_trivial:
        notes.append(f"Past {PROVED_ROWS:,} rows the bound is trivial: it is the value of picking every row.")
    return notes


def _answer(
    source: given.Source, found: Choice, table: Floats, budgets: dict[str, float], k: int, notes: list[str]
) -> Answer:
    rows, gains, spent = found.rows.tolist(), found.gains.tolist(), table[found.rows].tolist()
    value, used = math.fsum(gains), [math.fsum(row[sack] for row in spent) for sack in range(len(budgets))]
    metas = [None] * len(rows) if source.others is None else plain_rows(source.others.iloc[rows])
    ids, costs = source.ids, [dict(zip(budgets, cost, strict=False)) for cost in spent]
    return Answer(
        snapshot="",
        solver="fast",
        items=tuple(
            Item(str(row), gain, cost, meta)
            if ids is None
            else TableItem(ids[row], gain, cost, meta, row=row)
            for row, gain, cost, meta in zip(rows, gains, costs, metas, strict=True)
        ),
        value=value,
        upper_bound=max(value, float(found.bound)),
        used=dict(zip(budgets, used, strict=True)),
        budgets=budgets,
        max_items=k,
        binding=_binding(budgets, used, table, len(rows)) + ("max_items",) * (len(rows) == k),
        removed_from_summary=0,
        robustness_left=0,
        guaranteed=False,
        finished=True,
        note=" ".join(notes) or None,
    )


def _binding(budgets: Mapping[str, float], used: list[float], table: Floats, size: int) -> tuple[str, ...]:
    """Name the budgets that have no room for a row of the usual cost."""
    usual = [cost / size for cost in used] if size else table.max(axis=0, initial=0).tolist()
    return tuple(
        name for sack, name in enumerate(budgets) if used[sack] + usual[sack] > budgets[name] * ROUNDING
    )
