"""The public `select`: a few rows of a matrix, in one call."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from producers._model.batch import Floats, Ints, Schema
from producers._model.errors import InputError
from producers._model.rejections import show
from streamer._api.matrices import as_matrix, as_numbers, cost_columns
from streamer._elements.budgets import ROUNDING
from streamer._recovery.answer import Answer, Item
from streamer._recovery.checks import brief
from streamer._select.choice import NOTHING, choose
from streamer._setting_checks import checked_budgets
from streamer._vectors import is_sparse

_HIGHEST_POWER = 16


def select(
    vectors: Any,
    k: int,
    *,
    relevance: ArrayLike | None = None,
    diversity: float = 0.5,
    costs: Mapping[str, ArrayLike] | None = None,
    budgets: Mapping[str, float] | None = None,
) -> Answer:
    """Return up to `k` rows that stand for all the rows of a numpy, scipy.sparse or pandas matrix.

        vectors[select(vectors, 50).rows]
        select(vectors, 8, relevance=scores, costs={"tokens": lengths}, budgets={"tokens": 2000})

    Rows are compared by their cosine. With `relevance`, a score for each row, the answer is relevant and
    varied: `diversity` goes from 0, for nearly the highest scores, to 1, which ignores them. A row that
    would add nothing, such as a copy of a chosen one or a row of zeros, is left out.
    """
    matrix, limits = as_matrix(vectors), checked_budgets("budgets", {} if budgets is None else budgets)
    count = matrix.shape[0]
    if isinstance(k, bool) or not isinstance(k, Integral) or k < 0:
        raise InputError(f"k is {brief(k)}, not a whole number, 0 or more.")
    table = _cost_table(costs, limits, count)
    importance = None if relevance is None else _importance(relevance, diversity, count)
    room = np.array([*(limit * ROUNDING for limit in limits.values()), min(k, count)], np.float64)
    try:
        rows, gains, bound = choose(matrix, importance, table, room) if k and count else NOTHING
    except FloatingPointError:
        raise _not_finite(matrix) from None
    spent, value = table[rows].tolist(), math.fsum(gains.tolist())
    used = [math.fsum(row[sack] for row in spent) for sack in range(len(limits))]
    return Answer(
        snapshot="",
        solver="fast",
        items=tuple(
            Item(str(row), gain, dict(zip(limits, cost, strict=False)))
            for row, gain, cost in zip(rows.tolist(), gains.tolist(), spent, strict=True)
        ),
        value=value,
        upper_bound=max(value, bound),
        used=dict(zip(limits, used, strict=True)),
        budgets=limits,
        max_items=int(k),
        binding=_binding(limits, used, table, rows) + ("max_items",) * (len(rows) == k),
        removed_from_summary=0,
        robustness_left=0,
        guaranteed=False,
        finished=True,
    )


def _cost_table(costs: Any, budgets: Mapping[str, float], count: int) -> Floats:
    """Return a column for each budget, and one of ones for the count."""
    table = np.empty((count, len(budgets) + 1))
    table[:, -1] = 1
    if costs is not None and not budgets:
        raise InputError('costs limit nothing without budgets. Add them, as in budgets={"tokens": 2000}.')
    columns = cost_columns({} if costs is None else costs, Schema(tuple(budgets)), count)
    for sack, (name, column) in enumerate(columns.items()):
        if count and not 0 <= column.min() <= column.max() < np.inf:
            row = np.flatnonzero(~(np.isfinite(column) & (column >= 0)))[0]
            raise InputError(f"The cost {show(name)} of row {row} is {column[row]}, not a number, 0 or more.")
        table[:, sack] = column
    return table


def _importance(relevance: Any, diversity: object, count: int) -> Floats | None:
    """Scale the scores to at most 1, and raise them to a power that falls as `diversity` rises."""
    if isinstance(diversity, bool) or not isinstance(diversity, Real) or not 0 <= float(diversity) <= 1:
        raise InputError(f"diversity is {brief(diversity)}, not a number from 0 to 1.")
    scores: Floats = as_numbers("relevance", relevance).astype(np.float64)
    if scores.shape != (count,):
        raise InputError(f"relevance has the shape {scores.shape}, for {count:,} rows.")
    lowest, highest = float(scores.min(initial=0)), float(scores.max(initial=-np.inf))
    if count and not math.isfinite(highest - lowest):
        row = np.isfinite(scores).argmin()
        raise InputError(f"The relevance of row {row} is {scores[row]}, not a finite number.")
    if highest <= lowest:
        return np.ones(count)
    power = min(2 * (1 - float(diversity)) / max(float(diversity), 1e-9), _HIGHEST_POWER)
    # The least relevant row is still worth more than an empty place.
    return np.maximum((scores - lowest) / (highest - lowest), 1e-3) ** power


def _binding(budgets: Mapping[str, float], used: list[float], table: Floats, rows: Ints) -> tuple[str, ...]:
    """Name the budgets that have no room for a row of the usual cost."""
    usual = [cost / len(rows) for cost in used] if len(rows) else table.max(axis=0, initial=0).tolist()
    return tuple(
        name for sack, name in enumerate(budgets) if used[sack] + usual[sack] > budgets[name] * ROUNDING
    )


def _not_finite(matrix: Any) -> InputError:
    if is_sparse(matrix):
        entry = np.isfinite(matrix.data).argmin()
        row, column = np.searchsorted(matrix.indptr, entry, "right") - 1, matrix.indices[entry]
    else:
        row, column = np.argwhere(~np.isfinite(matrix))[0]
    return InputError(
        f"Row {row}, column {column} of the matrix is {matrix[row, column]}. Drop the row, or fill it in."
    )
