"""The two solvers that stop after a count of steps. Each returns its best set, included rows first."""

import numpy as np

from producers._batch import Floats, Ints
from streamer._recovery.catalog import Catalog
from streamer._recovery.greedy import Basket, Knapsacks, complete
from streamer._recovery.layout import NO_ROWS
from streamer._recovery.oracle import Oracle
from streamer._recovery.query import Query
from streamer._recovery.swaps import Search, improve

P = np.array([4, 0.4, 4, 3, 0.5, 0.1, 1e6, 1000.0])


def knapsacks(catalog: Catalog, query: Query) -> Knapsacks:
    units = np.maximum(query.room, 1e-300)
    return Knapsacks.of(catalog.costs, query.limits, units, catalog.singles.copy())


def greedy(catalog: Catalog, query: Query, oracle: Oracle) -> Basket:
    basket, best = (Basket.of(query.included, -1.0, query.capacity) for _ in range(2))
    complete(oracle, knapsacks(catalog, query), basket, query.candidates, best)
    return best


def fast(catalog: Catalog, query: Query, oracle: Oracle) -> Basket:
    best = greedy(catalog, query, oracle)
    chosen = int(best.size[0]) - len(query.included)
    if 0 < chosen < len(query.candidates):
        search = Search.over(len(catalog.singles), query.capacity)
        sacks = knapsacks(catalog, query)
        improve(oracle, sacks, search, query.candidates, len(query.included), int(P[6]), int(P[7]), best, P)
        P_last[:] = search.banned
    return best


P_last = np.zeros(1, int)


def in_order(catalog: Catalog, query: Query, oracle: Oracle, members: Ints) -> tuple[Ints, Floats]:
    """Return the included rows, then the others by falling gain while they add anything; and the gains."""
    endless = np.full(len(query.limits), np.inf)
    sacks = Knapsacks.of(catalog.costs, endless, endless, catalog.singles)
    basket, unbeatable = Basket.of(query.included, 0.0, len(members)), Basket.of(NO_ROWS, np.inf, 0)
    complete(oracle, sacks, basket, np.sort(members), unbeatable)
    return basket.members, sacks.gains[basket.members]
