"""A query as a mixed-integer program, for the objectives that are piecewise linear.

The first variables say which rows are chosen. The others, from 0 to 1, say how much of a label's
worth is earned. Every constraint is a sum that may be at most its entry in `upper`.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._model.batch import Floats, Ints, take_ranges
from streamer._optimize.layout import changes


class Terms(NamedTuple):
    """Entries of the constraint matrix."""

    constraints: Ints
    variables: Ints
    factors: Floats


class Entries(NamedTuple):
    """Features of the rows: a row's place among them, a label and a weight."""

    places: Ints
    labels: Ints
    weights: Floats

    def take(self, positions: Ints) -> "Entries":
        return Entries(self.places[positions], self.labels[positions], self.weights[positions])


def program(prepared: PreparedSnapshot, query: Query, rows: Ints) -> dict[str, Floats | Ints]:
    """Return the arrays that `highs_process` reads. The objective leaves out the included rows' value."""
    entries, given = _entries(prepared, rows), _entries(prepared, query.included)
    state = np.zeros(prepared.numbered.shared)
    factors = prepared.sparse.factors if len(prepared.sparse.factors) else np.ones(len(state))
    if not prepared.formula.maximum:
        np.add.at(state, given.labels, given.weights)
        worths, parts = _saturating(entries, prepared.formula.saturation - state, factors)
    else:
        np.maximum.at(state, given.labels, given.weights)
        excess = entries._replace(weights=(entries.weights - state[entries.labels]) * factors[entries.labels])
        worths, parts = _stepwise(_merged(excess), len(rows))
    earned = np.arange(len(worths))
    parts.append(Terms(earned, len(rows) + earned, np.ones(len(worths))))
    return within_limits(query, rows, np.append(prepared.sparse.own[rows], worths), parts)


def within_limits(
    query: Query, rows: Ints, objective: Floats, parts: list[Terms]
) -> dict[str, Floats | Ints]:
    """Add the knapsacks and the groups to `parts`, which has a constraint for each variable past the rows."""
    first, caps = len(objective) - len(rows), query.caps
    shares = query.as_shares(query.costs[rows])
    places, sacks = np.nonzero(shares)
    parts = [*parts, Terms(first + sacks, places, shares[places, sacks])]
    upper = np.append(np.zeros(first), np.ones(len(query.room)))
    if len(caps.room):
        indptr, positions = take_ranges(caps.indptr, rows)
        groups, places = caps.groups[positions], np.repeat(np.arange(len(rows)), np.diff(indptr))
        # A group is either a cap or a minimum, and a minimum is a cap on the negated count.
        signs = np.where(caps.need > 0, -1.0, 1.0)
        parts.append(Terms(len(upper) + groups, places, signs[groups]))
        upper = np.append(upper, np.where(caps.need > 0, -caps.need, caps.room))
    constraints, variables, coefficients = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(constraints, kind="stable")
    return {
        "objective": objective,
        "starts": np.searchsorted(constraints[order], np.arange(len(upper) + 1)),
        "variables": variables[order],
        "factors": coefficients[order],
        "upper": upper,
        "costs": query.costs[rows],
        "room": query.room,
    }


def _entries(prepared: PreparedSnapshot, rows: Ints) -> Entries:
    indptr, positions = take_ranges(prepared.sparse.indptr, rows)
    places = np.repeat(np.arange(len(rows)), np.diff(indptr))
    labels = prepared.sparse.columns[positions].astype(np.int64)
    return Entries(places, labels, prepared.sparse.weights[positions])


def _merged(entries: Entries) -> Entries:
    """Of labels that have the same weight from the same rows, keep one, with the weights of them all."""
    order = np.lexsort((entries.places, entries.labels))
    places, labels, weights = entries.take(order[entries.weights[order] > 0])
    starts = np.flatnonzero(changes(labels))
    first_like: dict[bytes, int] = {}
    copies = np.zeros(len(labels))
    for start, end in pairwise([*starts.tolist(), len(labels)]):
        first = first_like.setdefault(places[start:end].tobytes() + weights[start:end].tobytes(), start)
        copies[first : first + end - start] += 1
    return Entries(places, labels, weights * copies).take(np.flatnonzero(copies))


def _stepwise(entries: Entries, count: int) -> tuple[Floats, list[Terms]]:
    """A label has a step for each weight, reached by a row with that weight or from the step above."""
    order = np.lexsort((-entries.weights, entries.labels))
    places, labels, weights = entries.take(order)
    new_step = changes(labels) | changes(weights)
    heights = weights[new_step]
    lower = np.flatnonzero(~changes(labels[new_step]))
    worths = heights.copy()
    worths[lower - 1] -= heights[lower]
    by_row = Terms(np.cumsum(new_step) - 1, places, np.full(len(places), -1.0))
    return worths, [by_row, Terms(lower, count + lower - 1, np.full(len(lower), -1.0))]


def _saturating(entries: Entries, lacking: Floats, factors: Floats) -> tuple[Floats, list[Terms]]:
    """A label is worth what it still lacks or, if that is less, all that the rows could give it."""
    places, labels, weights = entries.take(np.flatnonzero(lacking[entries.labels] > 0))
    distinct, numbers = np.unique(labels, return_inverse=True)
    worths = np.minimum(lacking[distinct], np.bincount(numbers, weights))
    return worths * factors[distinct], [Terms(numbers, places, -np.minimum(1.0, weights / worths[numbers]))]
