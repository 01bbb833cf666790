"""The searches of a query that has minimums left to meet."""

from dataclasses import replace

import numpy as np

from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._answers.solvers.minimum_search import Basket, refill_often
from streamer._model.batch import Ints
from streamer._optimize.greedy import Solution
from streamer._optimize.layout import NO_ROWS
from streamer._optimize.oracle import Oracle, gains_over

_FRESH_SETS = 4
_REFILLS_AN_ITEM, _MOST_STEPS = 150, 30_000_000
_BALANCING_RUNS = 6


def stand_ins(query: Query) -> Ints | None:
    """Return cheap candidates that fit together and meet the minimums, if greedy finds such."""
    wanted = query.candidates[query.caps.wants(query.candidates) > 0]
    rates = np.ones(len(query.room))
    for _ in range(_BALANCING_RUNS):
        taken, rows, caps = wanted[:0], wanted, query.caps
        while caps.is_lacking and len(rows):
            row = rows[np.argmin(query.as_shares(query.costs[rows]) @ rates / caps.wants(rows))]
            taken, caps = np.append(taken, row), caps.after(np.array([row]))
            rows = rows[(rows != row) & caps.admit(rows) & (caps.wants(rows) > 0)]
        if caps.is_lacking:
            break
        if query.admits(taken):
            return taken
        rates *= np.where(query.costs[taken].sum(axis=0) > query.room, 3.0, 1.0)
    known = query.valid[np.isin(query.valid, query.candidates)]
    return known if query.admits(known) and not query.caps.after(known).is_lacking else None


def search_with_minimums(
    prepared: PreparedSnapshot, query: Query, oracle: Oracle, start: Ints, effort: int, best: Solution
) -> None:
    """Improve `best` from a valid set, which has the included rows first. An effort of 0 is only greedy."""
    candidates = np.union1d(query.candidates, start[len(query.included) :])
    basket = Basket.of(
        prepared.costs, query.limits, prepared.singles, query.whole_caps(), candidates, query.max_items
    )
    value = gains_over(oracle, start, NO_ROWS)[0]
    current = Solution.of(start, value, query.max_items)
    best.take_if_better(start, value)
    refill_often(oracle, basket, current, len(query.included), _FRESH_SETS, 0, best)
    if effort:
        refill = len(candidates) * (prepared.steps_a_gain + 20)
        steps = min(_REFILLS_AN_ITEM * int(current.size[0]) * refill, _MOST_STEPS)
        refill_often(oracle, basket, current, len(query.included), 0, effort * steps, best)


def greedily_with_minimums(prepared: PreparedSnapshot, query: Query, oracle: Oracle, best: Solution) -> None:
    if (held := stand_ins(query)) is not None:
        search_with_minimums(prepared, query, oracle, np.append(query.included, held), 0, best)


def needed_of(query: Query, members: Ints) -> Ints:
    """Return rows of a valid set that meet the minimums with none to spare. Later rows go first."""
    rows = members[len(query.included) :]
    rows = rows[query.caps.wants(rows) > 0]
    for row in rows[::-1]:
        rows = rows if query.caps.after(rest := rows[rows != row]).is_lacking else rest
    return rows


def without_minimums(query: Query) -> Query:
    return replace(query, caps=query.caps._replace(need=np.zeros_like(query.caps.need)))
