"""One fact about the dropped elements, and the bound of `_optimize/dual.py` that follows from it."""

import functools

import numpy as np

from streamer._answers.bound.cap_multipliers import cap_multipliers
from streamer._answers.bound.minimum_multipliers import minimum_multipliers
from streamer._answers.bound.relaxation import Relaxation, relax
from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._model.batch import Floats, Ints, take_ranges
from streamer._optimize.label_duals import LabelDuals, intercepts
from streamer._optimize.layout import NO_FACTORS, numbered, sparse_rows, surpluses_of, weighted_rows
from streamer._summary.state.max_dropped import ByLabel

_ROUNDS_OF_CAPS, _ROUNDS_OF_MINIMUMS = 2, 2
_DOUBT = 1e-12
"""The part of a sum that rounding could have added, which matters where the sum is taken off."""


class DualBound:
    """At these duals or higher, no dropped element's surplus is over any row of `floors` times its costs.

    The same goes for most kept elements, so only the others and the prepared snapshot's core are looked at.
    """

    def __init__(self, prepared: PreparedSnapshot, duals: ByLabel, floors: Floats) -> None:
        self._prepared, self._by_label, self._floors = prepared, duals, floors
        factors = NO_FACTORS if prepared.weights is None else prepared.weights.of(duals.keys)
        self._base = intercepts(prepared.formula, duals.values, factors)

    def least_possible(self, query: Query) -> float:
        return float(self._base + (self._floors @ query.room).min())

    def relax(self, query: Query, start: Ints, aim: float, rounds: int) -> Relaxation:
        """`start` is a good set. The steps stop at a bound of `aim`."""
        places, duals, surpluses, constant = self._laid_out
        listed = places[query.candidates] >= 0
        included, start = places[query.included], places[start]
        constant += surpluses[query.included[included < 0]].sum()
        candidates = query.candidates[listed]
        rows = np.append(query.included[included >= 0], candidates)
        shares, floors = query.as_shares(query.costs.take(candidates, axis=0)), self._floors * query.room

        def charging(paid: Floats, income: float) -> Relaxation:
            """Each candidate pays its groups of `max_per`, whose room is worth `income`."""
            own, max_surpluses = duals.rows.own.copy(), surpluses[rows]
            own[places[candidates]] -= paid
            max_surpluses[len(rows) - len(paid) :] -= paid
            charged, fixed = duals._replace(rows=duals.rows._replace(own=own)), constant + income
            found = relax(
                charged, places[rows], shares, max_surpluses, floors, start[start >= 0], aim - fixed, rounds
            )
            return found._replace(bound=found.bound + fixed, profits=found.profits + paid)

        best = last = charging(np.zeros(len(candidates)), 0.0)
        for _ in range(_ROUNDS_OF_CAPS if len(query.caps.room) else 0):
            paid, income = cap_multipliers(query.caps, candidates, shares, floors, last)
            if best.bound <= aim or not paid.any():
                break
            last = charging(paid, income)
            best = last if last.bound < best.bound else best
        for _ in range(
            _ROUNDS_OF_MINIMUMS if self._prepared.is_whole_stream and query.caps.is_lacking else 0
        ):
            if best.bound <= aim or not listed.all():
                break
            bonuses, owed = minimum_multipliers(query.caps, candidates, shares, last)
            last = charging(-bonuses, -owed * (1 - _DOUBT))
            best = last if last.bound < best.bound else best
        return best

    @functools.cached_property
    def _laid_out(self) -> tuple[Ints, LabelDuals, Floats, float]:
        """Each row's place among those looked at, or -1; their duals; all surpluses; the other intercepts."""
        prepared, rows, duals = self._prepared, self._prepared.numbered, self._prepared.duals
        least, surpluses = prepared.surpluses_at(self._by_label)
        places = np.arange(len(surpluses))
        if prepared.core is not None:
            chosen = np.flatnonzero(
                prepared.core | (surpluses[:, None] > prepared.costs @ self._floors.T).any(axis=1)
            )
            if 2 * len(chosen) < len(surpluses):
                indptr, positions = take_ranges(rows.indptr, chosen)
                rows = numbered(indptr, rows.columns[positions], rows.weights[positions])
                least, duals = (
                    least[rows.keys],
                    LabelDuals.over(weighted_rows(sparse_rows(prepared.formula, rows))),
                )
                places[:], places[chosen] = -1, np.arange(len(chosen))
        shared = least[: rows.shared]
        duals = duals.above(shared, surpluses_of(prepared.formula, rows, least, rows.shared))
        return (
            places,
            duals,
            surpluses,
            max(0.0, self._base - intercepts(prepared.formula, shared, duals.rows.factors)),
        )
