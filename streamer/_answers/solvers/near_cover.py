"""When and how long a query is searched with label weighting."""

import numpy as np

from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._answers.solvers.greedy_runs import GreedyRun, Start
from streamer._answers.solvers.weighted_search import Covering, search_with_weights
from streamer._model.batch import Floats, Ints
from streamer._optimize.greedy import BETTER, Solution
from streamer._optimize.layout import NO_ROWS
from streamer._optimize.oracle import Oracle, gains_over

FEWEST_ITEMS, _MOST_OF_THE_LABELS = 12, 0.8
_WEIGHTED_STEPS, _MOST_WEIGHTED_ENTRIES = 6_000_000, 300_000
_PRESSING = 16


def pressed(prepared: PreparedSnapshot, query: Query, oracle: Oracle, rows: Ints, enough: float) -> Ints:
    """Search for long from a set that covers most labels, until it is worth `enough`."""
    best = Solution.of(rows, gains_over(oracle, rows, NO_ROWS)[0], query.capacity)
    if nearly_covers(prepared, best) and not len(query.caps.room):
        start = Start(query, best, GreedyRun(NO_ROWS, np.zeros(0)), enough, _by_budgets(query))
        search_by_weighting(prepared, query, start, oracle, _PRESSING, best)
    return best.members


def _by_budgets(query: Query) -> Floats:
    return np.append(np.ones(len(query.budgets)), 0.0 if query.budgets else 1.0)


def nearly_covers(prepared: PreparedSnapshot, best: Solution) -> bool:
    if not prepared.all_or_nothing or best.size[0] < FEWEST_ITEMS:
        return False
    covered = best.value[0] - prepared.sparse.own[best.members].sum()
    most, factors = prepared.duals.most, prepared.sparse.factors
    return bool(covered >= _MOST_OF_THE_LABELS * (most @ factors if len(factors) else most.sum()))


def search_by_weighting(
    prepared: PreparedSnapshot, query: Query, start: Start, oracle: Oracle, share: float, best: Solution
) -> None:
    # Near a full cover the surpluses are all near 0, and say little about which rows matter.
    rows = (query if len(prepared.sparse.columns) <= _MOST_WEIGHTED_ENTRIES else start.query).candidates
    multipliers = start.weights
    shares = query.as_shares(prepared.costs) @ (multipliers / multipliers.sum() + 0.01)
    cover = Covering.over(
        prepared.sparse.emptied(),
        np.union1d(rows, best.members[len(query.included) :]),
        prepared.costs,
        query.limits,
        shares,
    )
    found, steps = (
        Solution.of(best.members, best.value[0], query.capacity),
        share * _WEIGHTED_STEPS * min(1.0, best.size[0] / 100),
    )
    search_with_weights(cover, len(query.included), int(steps), int(3 * steps), start.bound, found)
    # Its sums drift over many steps, so the set is measured anew.
    value = gains_over(oracle, found.members, NO_ROWS)[0]
    if value > best.value[0] * BETTER and (prepared.costs[found.members].sum(axis=0) <= query.limits).all():
        best.rows[: found.size[0]], best.size[0], best.value[0] = found.members, found.size[0], value
