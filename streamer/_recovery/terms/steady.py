"""`previous`: a set that is nearly as good as the best, and as like the user's last one as can be found."""

import numpy as np

from producers._model.batch import Ints
from streamer._recovery.query import Query
from streamer._recovery.terms.searcher import Searcher

_MOST_TRIED = 12
"""Of up to this many previous items, each is tried as the one to let go. Of more, the weakest go."""


def steady_set(search: Searcher, query: Query, previous: Ints, length: int, best: Ints, least: float) -> Ints:
    """Return a set worth `least` or more, with as many of the rows `previous` as can be found.

    `best` is worth that much. The set gets more than `length` items only if its value needs them.
    """
    pins = _fitting(query, previous[np.isin(previous, query.candidates)])
    in_best, at_first = np.isin(previous, best).sum(), len(pins)
    while len(pins) >= in_best:
        pinned = query.with_rows(pins)
        found = search.quickly(
            pinned.within(pinned.budgets, min(query.max_items, max(length, len(pinned.included))))
        )
        if search.value(found) >= least:
            return found
        if length < query.max_items and search.value(found := search.quickly(pinned)) >= least:
            return search.shrunk(found, len(pinned.included), np.ones(len(query.costs)), least, length)
        if len(pins) == in_best:
            break
        pins = _fewer(search, query, pins, best, (at_first - len(pins)) // 3 + 1)
    return best


def _fitting(query: Query, rows: Ints) -> Ints:
    """Return as many of the rows as fit together, by taking the cheapest first."""
    if query.admits(rows):
        return rows
    taken = rows[:0]
    for row in rows[np.argsort(query.as_shares(query.costs[rows]).sum(axis=1), kind="stable")]:
        taken = more if query.admits(more := np.append(taken, row)) else taken
    return taken


def _fewer(search: Searcher, query: Query, pins: Ints, best: Ints, count: int) -> Ints:
    losses = search.losses(np.append(query.included, pins), len(query.included))
    weakest = np.lexsort((losses / query.as_shares(query.costs[pins]).sum(axis=1), np.isin(pins, best)))
    if len(pins) > _MOST_TRIED:
        return np.delete(pins, weakest[:count])
    trials = [np.delete(pins, place) for place in weakest]
    return max(trials, key=lambda rows: search.value(search.greedily(query.with_rows(rows))))
