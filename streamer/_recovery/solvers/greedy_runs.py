"""Runs of Greedy+Max on a query, which every solver starts from. Sets have the included rows first."""

from typing import NamedTuple

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._optimisation.greedy import Basket, Knapsacks, complete
from streamer._optimisation.layout import NO_ROWS
from streamer._optimisation.oracle import Oracle, trim
from streamer._recovery.catalog import Catalog
from streamer._recovery.query import Query

_MOST_TRIMMED_ITEMS = 512
"""The time that it takes to find the items that later ones made needless grows with the square."""
_BALANCING_RUNS, _BALANCING_POWER, _IDLE_SHARE = 5, 6.0, 0.005
_PLACE_TOLLS = (0.25, 0.5, 1.0, 2.0, 4.0, 16.0)


class GreedyRun(NamedTuple):
    """The rows that a greedy run chose, and what each gained."""

    rows: Ints
    gains: Floats


class Start(NamedTuple):
    """The query with the candidates that are searched, greedy's best set and run on them, and the bound."""

    query: Query
    best: Basket
    run: GreedyRun
    bound: float
    tolls: Floats | None

    @property
    def weights(self) -> Floats:
        """The tolls, or equal ones if the bound found none."""
        return (
            self.tolls if self.tolls is not None and self.tolls.sum() > 0 else np.ones(len(self.query.room))
        )


def knapsacks(catalog: Catalog, query: Query) -> Knapsacks:
    units = np.maximum(query.room, 1e-300)
    return Knapsacks.of(catalog.costs, query.limits, units, catalog.singles.copy(), query.whole_caps())


def guided(
    catalog: Catalog, query: Query, oracle: Oracle, tolls: Floats, best: Basket | None = None
) -> tuple[Basket, GreedyRun]:
    """Run Greedy+Max with each knapsack's room weighed by its toll."""
    sacks, basket = knapsacks(catalog, query), Basket.of(query.included, 0.0, query.capacity)
    best = best or Basket.of(query.included, -1.0, query.max_items)
    sacks.units[:] /= np.maximum(tolls / max(tolls.sum(), 1e-300), 1e-9)
    complete(oracle, sacks, basket, query.candidates, best)
    rows = basket.members[len(query.included) :]
    return best, GreedyRun(rows, sacks.gains[rows])


def balanced(catalog: Catalog, query: Query, oracle: Oracle, tolls: Floats, best: Basket) -> None:
    """Run greedy a few times, with less weight on each knapsack that the last run left room in."""
    tolls, power, tightest = tolls / tolls.sum() + 0.01, _BALANCING_POWER, -1
    for _ in range(_BALANCING_RUNS):
        used = query.as_shares(catalog.costs[guided(catalog, query, oracle, tolls, best)[1].rows].sum(axis=0))
        used = np.maximum(used / max(used.max(), 1e-300), 0.5)
        if tolls @ (1 - used) <= _IDLE_SHARE * tolls.sum():
            return
        power /= 2 if tightest not in (-1, used.argmax()) else 1
        tolls, tightest = tolls * used**power, int(used.argmax())


def sparing_places(catalog: Catalog, query: Query, oracle: Oracle, places: int, best: Basket) -> None:
    """Run greedy with a toll on each of about so many places. Under caps, cheap items would use them up."""
    for weight in _PLACE_TOLLS:
        tolls = np.append(np.ones(len(query.budgets)), weight * query.room[-1] / places)
        guided(catalog, query, oracle, tolls, best)


def top_up(catalog: Catalog, query: Query, oracle: Oracle, best: Basket) -> None:
    """Fill the room that a set leaves."""
    if best.size[0] < query.max_items:
        complete(
            oracle,
            knapsacks(catalog, query),
            Basket.of(best.members, 0.0, query.capacity),
            query.candidates,
            best,
        )


def greedy_runs(catalog: Catalog, query: Query, oracle: Oracle) -> tuple[Basket, GreedyRun]:
    """Run Greedy+Max with the count of items as a cost, if it may bind, and without, if there are budgets."""
    sacks = knapsacks(catalog, query)
    best, runs = Basket.of(query.included, -1.0, query.capacity), []
    for count_unit in [sacks.units[-1]] * query.count_may_bind + [np.inf] * bool(query.budgets):
        sacks.units[-1] = count_unit
        basket = Basket.of(query.included, 0.0, query.capacity)
        complete(oracle, sacks, basket, query.candidates, best)
        rows = basket.members[len(query.included) :]
        runs.append((basket.value[0], GreedyRun(rows, sacks.gains[rows])))
    return best, max(runs, key=lambda run: run[0])[1]


def in_order(catalog: Catalog, query: Query, oracle: Oracle, members: Ints) -> tuple[Ints, Floats]:
    """Return the included rows, then the others by falling gain if they are needed; and the gains."""
    if len(members) <= _MOST_TRIMMED_ITEMS:
        members = members[: trim(oracle, members, len(query.included))]
    endless = np.full(len(query.limits), np.inf)
    sacks = Knapsacks.of(catalog.costs, endless, endless, catalog.singles)
    basket, unbeatable = Basket.of(query.included, 0.0, len(members)), Basket.of(NO_ROWS, np.inf, 0)
    complete(oracle, sacks, basket, np.sort(members), unbeatable)
    return basket.members, sacks.gains[basket.members]
