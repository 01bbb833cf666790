"""When and how long a query is searched with label weighting."""

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._optimisation.greedy import BETTER, Basket
from streamer._optimisation.layout import NO_ROWS
from streamer._optimisation.oracle import Oracle, gains_over
from streamer._recovery.catalog import Catalog
from streamer._recovery.query import Query
from streamer._recovery.solvers.greedy_runs import GreedyRun, Start
from streamer._recovery.solvers.weighted_search import Covering, search_with_weights

FEWEST_ITEMS, _MOST_OF_THE_LABELS = 12, 0.8
_WEIGHTED_STEPS, _MOST_WEIGHTED_ENTRIES = 6_000_000, 300_000
_PRESSING = 16


def pressed(catalog: Catalog, query: Query, oracle: Oracle, rows: Ints, enough: float) -> Ints:
    """Search for long from a set that covers most labels, until it is worth `enough`."""
    best = Basket.of(rows, gains_over(oracle, rows, NO_ROWS)[0], query.capacity)
    if nearly_covers(catalog, best) and not len(query.caps.room):
        start = Start(query, best, GreedyRun(NO_ROWS, np.zeros(0)), enough, _by_budgets(query))
        search_by_weighting(catalog, query, start, oracle, _PRESSING, best)
    return best.members


def _by_budgets(query: Query) -> Floats:
    return np.append(np.ones(len(query.budgets)), 0.0 if query.budgets else 1.0)


def nearly_covers(catalog: Catalog, best: Basket) -> bool:
    if not catalog.all_or_nothing or best.size[0] < FEWEST_ITEMS:
        return False
    covered = best.value[0] - catalog.sparse.own[best.members].sum()
    most, factors = catalog.levels.most, catalog.sparse.factors
    return bool(covered >= _MOST_OF_THE_LABELS * (most @ factors if len(factors) else most.sum()))


def search_by_weighting(
    catalog: Catalog, query: Query, start: Start, oracle: Oracle, share: float, best: Basket
) -> None:
    # Near a full cover the prices are all near 0, and say little about which rows matter.
    rows = (query if len(catalog.sparse.columns) <= _MOST_WEIGHTED_ENTRIES else start.query).candidates
    tolls = start.weights
    shares = query.as_shares(catalog.costs) @ (tolls / tolls.sum() + 0.01)
    cover = Covering.over(
        catalog.sparse.emptied(),
        np.union1d(rows, best.members[len(query.included) :]),
        catalog.costs,
        query.limits,
        shares,
    )
    found, steps = (
        Basket.of(best.members, best.value[0], query.capacity),
        share * _WEIGHTED_STEPS * min(1.0, best.size[0] / 100),
    )
    search_with_weights(cover, len(query.included), int(steps), int(3 * steps), start.bound, found)
    # Its sums drift over many steps, so the set is measured anew.
    value = gains_over(oracle, found.members, NO_ROWS)[0]
    if value > best.value[0] * BETTER and (catalog.costs[found.members].sum(axis=0) <= query.limits).all():
        best.rows[: found.size[0]], best.size[0], best.value[0] = found.members, found.size[0], value
