"""One fact about the dropped elements, and the upper bound that follows from it."""

import functools

import numpy as np

from producers._model.batch import Floats, Ints, take_ranges
from streamer._optimisation.layout import NO_FACTORS, numbered, prices_of, sparse_rows, weighted_rows
from streamer._optimisation.levels import Levels, intercepts
from streamer._recovery.bound.group_tolls import group_tolls
from streamer._recovery.bound.relaxation import Relaxation, relax
from streamer._recovery.catalog import Catalog
from streamer._recovery.query import Query
from streamer._summary.state.drop_records import ByLabel

_ROUNDS_OF_CAPS = 2


class Proof:
    """At these levels or higher, no dropped element's price is over any row of `floors` times its costs.

    The same goes for most kept elements, so only the others and the catalog's core are looked at.
    """

    def __init__(self, catalog: Catalog, levels: ByLabel, floors: Floats) -> None:
        self._catalog, self._by_label, self._floors = catalog, levels, floors
        factors = NO_FACTORS if catalog.weights is None else catalog.weights.of(levels.keys)
        self._base = intercepts(catalog.formula, levels.values, factors)

    def least_possible(self, query: Query) -> float:
        return float(self._base + (self._floors @ query.room).min())

    def relax(self, query: Query, start: Ints, aim: float, rounds: int) -> Relaxation:
        """`start` is a good set. The steps stop at a bound of `aim`."""
        places, levels, prices, constant = self._laid_out
        listed = places[query.candidates] >= 0
        included, start = places[query.included], places[start]
        constant += prices[query.included[included < 0]].sum()
        candidates = query.candidates[listed]
        rows = np.append(query.included[included >= 0], candidates)
        shares, floors = query.as_shares(query.costs.take(candidates, axis=0)), self._floors * query.room

        def charging(paid: Floats, income: float) -> Relaxation:
            """Each candidate pays its groups of `max_per`, whose room is worth `income`."""
            own, ceilings = levels.rows.own.copy(), prices[rows]
            own[places[candidates]] -= paid
            ceilings[len(rows) - len(paid) :] -= paid
            charged, fixed = levels._replace(rows=levels.rows._replace(own=own)), constant + income
            found = relax(
                charged, places[rows], shares, ceilings, floors, start[start >= 0], aim - fixed, rounds
            )
            return found._replace(bound=found.bound + fixed, profits=found.profits + paid)

        best = last = charging(np.zeros(len(candidates)), 0.0)
        for _ in range(_ROUNDS_OF_CAPS if len(query.caps.room) else 0):
            paid, income = group_tolls(query.caps, candidates, shares, floors, last)
            if best.bound <= aim or not paid.any():
                break
            last = charging(paid, income)
            best = last if last.bound < best.bound else best
        return best

    @functools.cached_property
    def _laid_out(self) -> tuple[Ints, Levels, Floats, float]:
        """Each row's place among those looked at, or -1; their levels; all prices; the other intercepts."""
        catalog, rows, levels = self._catalog, self._catalog.numbered, self._catalog.levels
        least, prices = catalog.priced_at(self._by_label)
        places = np.arange(len(prices))
        if catalog.core is not None:
            chosen = np.flatnonzero(
                catalog.core | (prices[:, None] > catalog.costs @ self._floors.T).any(axis=1)
            )
            if 2 * len(chosen) < len(prices):
                indptr, positions = take_ranges(rows.indptr, chosen)
                rows = numbered(indptr, rows.columns[positions], rows.weights[positions])
                least, levels = (
                    least[rows.keys],
                    Levels.over(weighted_rows(sparse_rows(catalog.formula, rows))),
                )
                places[:], places[chosen] = -1, np.arange(len(chosen))
        shared = least[: rows.shared]
        levels = levels.above(shared, prices_of(catalog.formula, rows, least, rows.shared))
        return (
            places,
            levels,
            prices,
            max(0.0, self._base - intercepts(catalog.formula, shared, levels.rows.factors)),
        )
