"""The arguments of `select`, checked."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from streamer._api.frames import as_frame, holds_vectors, is_table, without_torch
from streamer._api.matrices import as_matrix, as_numbers, cost_columns
from streamer._api.tables import row_ids
from streamer._model.batch import Floats, Ints, Schema
from streamer._model.errors import InputError
from streamer._model.names import folded
from streamer._model.scalar_checks import is_whole, plain
from streamer._model.vectors import dense, is_sparse
from streamer._model.wording import quoted

_LATITUDES, _LONGITUDES = ("lat", "latitude"), ("lon", "lng", "long", "longitude")


class Source(NamedTuple):
    matrix: Any
    ids: list[str] | None = None
    """None if the rows are known by their positions."""
    others: Any = None
    """The columns of a table that are no part of the vectors."""
    has_places: bool = False
    """Whether the vectors hold columns that are named as a latitude and a longitude."""


def read_source(vectors: Any, metric: str) -> Source:
    if not is_table(vectors):
        return Source(as_matrix(vectors))
    table, ids = row_ids(as_frame(vectors))
    names = [folded(name) for name in table.columns]
    place = [at for known in (_LATITUDES, _LONGITUDES) for at, name in enumerate(names) if name in known]
    used = [at for at in range(len(names)) if holds_vectors(table.iloc[:, at])]
    if len(used) > 1 and "vector" in names:
        used = [names.index("vector")]
    if metric == "haversine" and len(place) == 2:
        used = place
    elif len(used) > 1:
        listed = ", ".join(quoted(str(table.columns[at])) for at in used)
        raise InputError(f'The columns {listed} all hold vectors. Pass one of them, or name it "vector".')
    elif not used:
        used = list(range(len(names)))
    others = table.iloc[:, [at for at in range(len(names)) if at not in used]]
    has_places = len(place) == 2 and set(place) <= set(used)
    return Source(as_matrix(table.iloc[:, used]), ids, others if others.shape[1] else None, has_places)


def check_suits(metric: str, objective: str, matrix: Any) -> None:
    """Refuse a matrix that the metric cannot compare. Its numbers are finite."""
    if metric == "precomputed" and objective == "log-det":
        if abs(matrix - matrix.T).max() > 1e-5 * abs(matrix).max():
            raise InputError("log-det needs symmetric similarities, and these are not.")
    elif metric == "haversine":
        wrong = np.flatnonzero((np.abs(dense(matrix)) > (90, 360)).any(axis=1))
        for row in wrong[:1]:
            raise InputError(
                f"Row {row} is {dense(matrix)[row].tolist()}, not a latitude and a longitude in degrees."
            )
    elif metric == "jaccard" and matrix.shape[1] and matrix.min() < 0:
        raise InputError('The matrix has negative numbers, which metric="jaccard" cannot compare.')


def check_shape(metric: str, matrix: Any) -> None:
    count, width = matrix.shape
    if metric == "precomputed" and count != width:
        raise InputError(f'metric="precomputed" needs a square matrix, not one of {count:,} by {width:,}.')
    if metric == "haversine" and width != 2:
        raise InputError(f'metric="haversine" needs a latitude and a longitude, not {width:,} columns.')


def not_finite(matrix: Any) -> InputError:
    if is_sparse(matrix):
        entry = np.isfinite(matrix.data).argmin()
        row, column = np.searchsorted(matrix.indptr, entry, "right") - 1, matrix.indices[entry]
    else:
        row, column = np.argwhere(~np.isfinite(matrix))[0]
    return InputError(
        f"Row {row}, column {column} of the matrix is {matrix[row, column]}. Drop the row, or fill it in."
    )


def cost_table(costs: Any, budgets: Mapping[str, float], count: int) -> Floats:
    """Return a column for each budget, and one of ones for the count."""
    table = np.ones((count, len(budgets) + 1))
    if costs is not None and not budgets:
        raise InputError('costs limit nothing without budgets. Add them, as in budgets={"tokens": 2000}.')
    if budgets:
        columns = cost_columns({} if costs is None else costs, Schema(tuple(budgets)), count)
        for sack, (name, column) in enumerate(columns.items()):
            table[:, sack] = _not_negative(f"The cost {quoted(name)}", column)
    return table


def _not_negative(what: str, column: Floats) -> Floats:
    if len(column) and not 0 <= column.min() <= column.max() < np.inf:
        row = np.flatnonzero(~(np.isfinite(column) & (column >= 0)))[0]
        raise InputError(f"{what} of row {row} is {column[row]}, not a number, 0 or more.")
    return column


def _one_a_row(name: str, values: Any, count: int) -> Floats:
    column: Floats = as_numbers(name, values).astype(np.float64)
    if column.shape != (count,):
        raise InputError(f"{name} has the shape {column.shape}, for {count:,} rows.")
    return column


def sample_weights(values: Any, count: int) -> Floats:
    weights = _not_negative("The sample_weight", _one_a_row("sample_weight", values, count))
    if count and not weights.any():
        raise InputError("sample_weight is 0 for every row, so there is nothing to stand for.")
    # A row without weight is still a better pick than an empty place.
    return np.maximum(weights, 1e-30 * float(weights.max(initial=0)))


def scores_of(relevance: Any, count: int) -> Floats:
    """Return the scores, shifted up if any is negative. If that leaves only zeros, they are all 1."""
    scores = _one_a_row("relevance", relevance, count)
    lowest, highest = float(scores.min(initial=0)), float(scores.max(initial=-np.inf))
    if count and not math.isfinite(highest - lowest):
        row = np.isfinite(scores).argmin()
        raise InputError(f"The relevance of row {row} is {scores[row]}, not a finite number.")
    return scores - lowest if highest > lowest else np.ones(count)


def row_numbers(name: str, values: Any, count: int) -> Ints:
    """Return the distinct rows, in their order. A truth value for each row marks those that are meant."""
    if values is None:
        return np.zeros(0, np.int64)
    values = plain(values)
    if isinstance(values, str | bytes) or not hasattr(values, "__iter__"):
        raise InputError(f"{name} is {quoted(values)}, not a list of row numbers.")
    rows = [plain(value) for value in values]
    if len(rows) == count and all(type(row) is bool for row in rows):
        return np.flatnonzero(rows)
    for row in rows:
        if not is_whole(row) or not 0 <= row < count:
            raise InputError(f"{name} holds {quoted(row)}, not a row number from 0 to {count - 1:,}.")
    return np.array(list(dict.fromkeys(rows)), np.int64)


def class_numbers(stratify: Any, count: int) -> Ints:
    """Number the classes as they first appear."""
    classes = np.asarray(without_torch(stratify), object)
    if classes.shape != (count,):
        raise InputError(f"stratify has the shape {classes.shape}, for {count:,} rows.")
    numbers: dict[object, int] = {}
    for row, one in enumerate(classes := classes.tolist()):
        try:
            if one is None or one != one:
                raise TypeError
            numbers.setdefault(one, len(numbers))
        except (TypeError, ValueError):
            raise InputError(
                f"The class of row {row} in stratify is {quoted(one)}. Give it a class."
            ) from None
    return np.array([numbers[one] for one in classes], np.int64)
