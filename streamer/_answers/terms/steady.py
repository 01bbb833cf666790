"""`previous`: a set that is nearly as good as the best, and as like the user's last one as can be found."""

from dataclasses import replace

import numpy as np

from streamer._answers.query import Query
from streamer._answers.solvers.minimums import without_minimums
from streamer._answers.terms.searcher import Searcher
from streamer._model.batch import Ints

_MOST_TRIED = 12
"""Of up to this many previous items, each is tried as the one to let go. Of more, the weakest go."""
_BETTER_PROBES = 2
"""Where greedy falls short with one more pin, the full search may not. A short set gets so many tries."""


def steady_set(search: Searcher, query: Query, previous: Ints, length: int, best: Ints, least: float) -> Ints:
    """Return a set worth `least` or more, with as many of the rows `previous` as can be found.

    `best` is worth that much. The set gets more than `length` items only if its value needs them.
    """
    previous = previous[np.isin(previous, query.candidates)]
    if length > max(query.max_items, _MOST_TRIED) and (
        length > 2 * query.max_items or not query.admits(previous)
    ):
        return _from_many(search, query, previous, best, least)
    pins = query.cheapest_that_fit(previous)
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


def _from_many(search: Searcher, query: Query, previous: Ints, best: Ints, least: float) -> Ints:
    """Of far more rows than a set holds, line up the best, and find by bisection how many can stay."""
    staying = previous[np.isin(previous, best)]
    query = query.with_rows(staying)
    among = replace(without_minimums(query), candidates=np.intersect1d(query.candidates, previous))
    pins = search.greedily(among)[len(query.included) :]
    query = replace(query, others=search.likeliest(query, best))
    enough, too_many = 0, len(pins) + 1
    while too_many - enough > 1:
        count = (enough + too_many) // 2
        if search.value(found := search.greedily(query.with_rows(pins[:count]))) >= least:
            enough, best = count, found
        else:
            too_many = count
    for count in range(enough + 1, len(pins) + 1)[: _BETTER_PROBES if len(best) <= _MOST_TRIED else 1]:
        if search.value(found := search.quickly(query.with_rows(pins[:count]))) < least:
            break
        best = found
    return best


def _fewer(search: Searcher, query: Query, pins: Ints, best: Ints, count: int) -> Ints:
    losses = search.losses(np.append(query.included, pins), len(query.included))
    weakest = np.lexsort((losses / query.as_shares(query.costs[pins]).sum(axis=1), np.isin(pins, best)))
    if len(pins) > _MOST_TRIED:
        return np.delete(pins, weakest[:count])
    trials = [np.delete(pins, place) for place in weakest]
    return max(trials, key=lambda rows: search.value(search.greedily(query.with_rows(rows))))
