"""`min_value`: the set that reaches a value on the least part of the budgets.

All budgets shrink by one factor, which bisection finds. With no budget, the count of items does.
"""

import bisect
import math

import numpy as np

from streamer._answers.query import Query
from streamer._answers.terms.searcher import Searcher
from streamer._model.batch import Ints

_PRECISION = 0.01
_MOST_PROBES = 24
_JUST_UNDER = 1 - 1e-9


def cheapest_set(search: Searcher, query: Query, reaching: Ints, least: float) -> Ints:
    """Return a set worth `least` or more, as the set `reaching` is."""
    best = _shrunk(search, query, reaching, least)
    floor = too_little = part_used(query, query.included)
    for _ in range(_MOST_PROBES):
        enough = part_used(query, best)
        if enough - too_little <= _PRECISION * enough:
            break
        part = (too_little + enough) / 2
        found = search.quickly(scaled(query, part))
        if search.value(found) < least:
            # A set that falls just short is often the better part of the cheapest one.
            too_little, found = part, search.greedily(query.with_rows(found[len(query.included) :]))
        if search.value(found) >= least:
            best = min(best, _shrunk(search, query, found, least), key=lambda rows: part_used(query, rows))
    for _ in range(_MOST_PROBES):
        if (part := part_used(query, best) * _JUST_UNDER) <= floor:
            break
        found = search.pressed(less := scaled(query, part), _cut_to_fit(search, less, best), least)
        if search.value(found) < least:
            found = search.thoroughly(less)
        if search.value(found) < least:
            break
        best = _shrunk(search, query, found, least)
    return best


def _cut_to_fit(search: Searcher, query: Query, rows: Ints) -> Ints:
    fixed = len(query.included)
    rates = search.losses(rows, fixed) / query.as_shares(query.costs[rows[fixed:]]).sum(axis=1)
    rest = rows[fixed:][np.argsort(-rates, kind="stable")]
    return np.append(query.included, rest[(query.costs[rest].cumsum(axis=0) <= query.room).all(axis=1)])


def part_used(query: Query, rows: Ints) -> float:
    return float(_parts(query, query.costs[rows].sum(axis=0)).max())


def scaled(query: Query, part: float) -> Query:
    part = min(part, 1.0)
    if not query.budgets:
        return query.within({}, max(len(query.included), math.floor(query.max_items * part + 1e-12)))
    return query.within({name: limit * part for name, limit in query.budgets.items()}, query.max_items)


def _parts(query: Query, costs: np.typing.NDArray[np.float64]) -> np.typing.NDArray[np.float64]:
    if not query.budgets:
        return costs / max(1, query.max_items)
    return costs[..., :-1] / np.maximum(list(query.budgets.values()), 1e-200)


def _shrunk(search: Searcher, query: Query, rows: Ints, least: float) -> Ints:
    """Take out what the value does not need: the weakest first, or the last first, whichever saves more."""
    fixed, costs = len(query.included), _parts(query, query.costs).sum(axis=1)
    end = bisect.bisect_left(range(len(rows)), True, fixed, key=lambda end: search.value(rows[:end]) >= least)
    starts = [rows[:end], rows] if end < len(rows) <= 2 * end + 10 else [rows[:end]]
    return min(
        (search.shrunk(start, fixed, costs, least) for start in starts), key=lambda s: part_used(query, s)
    )
