"""The upper bound on the best set in the whole stream: the least of several, each with its argument.

Below, `A` is any set that meets the query. Its elements are included, kept or dropped. Of a dropped one we
know only what the snapshot's `Certificate` says, as a *floor*: a row of multipliers with which
`floor @ costs(e)` is at least what `e` could be worth. Every bound holds for any number of removals.

A request's weights multiply a value or a surplus by at most the heaviest of them, and so do the floors.
"""

import math
from typing import NamedTuple

import numpy as np

from streamer._answers.bound.dual_bound import DualBound
from streamer._answers.bound.relaxation import MARGIN, Anchor, anchor, at_fixed_gains
from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._model.batch import Floats, Ints
from streamer._optimize.layout import NO_ROWS
from streamer._optimize.oracle import gains_over
from streamer._summary.state.max_dropped import ByLabel, MaxDropped

_ROUNDS = 13
_WITNESSES = 2
_UNKNOWN = 1e200
"""A density or a multiplier that is this high says nothing."""
_CLOSE_ENOUGH = 0.99
"""On a large summary, the steps stop once this share is proved."""
_TIGHT_ENOUGH = 0.95
"""Once this share is proved, no further dual bound is tried."""


class Evidence(NamedTuple):
    """What a search leaves for the bound: its best set, and the least of `Bound.by_duals` on its way."""

    rows: Ints
    at_rows: Anchor | None
    """What every kept element would add to that set, if the search knows it of all."""
    by_duals: float


class Bound:
    """A snapshot's certificate, made ready for queries."""

    def __init__(self, prepared: PreparedSnapshot) -> None:
        self._prepared, self._certificate = prepared, prepared.contents.certificate
        self._use_densities()
        self._witnesses = _best_witnesses(prepared) if prepared.weights is None else []
        max_dropped = None if prepared.formula.custom else self._certificate.max_dropped
        self._dual_bounds = [] if max_dropped is None else _dual_bounds(prepared, max_dropped)
        self._all_labels = math.inf if max_dropped is None else _worth_of_all_labels(prepared, max_dropped)

    def _use_densities(self) -> None:
        """A dropped element's value is at most each of these floors times its costs.

        Its surplus at duals of 0 is its value, so the same floors make a dual bound.
        """
        prepared, certificate = self._prepared, self._certificate
        # An average under which a dropped element cost next to nothing says nothing. The count's always does.
        telling = certificate.densities < _UNKNOWN
        floors = certificate.densities[telling, None] * certificate.averages[telling]
        self._floors = floors * prepared.normalising * _heaviest_weight(prepared)
        self._by_value = DualBound(prepared, ByLabel.empty(), self._floors)

    def upper_bound(self, query: Query, evidence: Evidence) -> float:
        """Return a value that no set that meets the query exceeds."""
        least = evidence.by_duals
        if query.room[-1] < 1:
            return least
        least = min(least, self._rounded(self._by_largest_values(query)))
        if evidence.at_rows is not None:
            least = min(least, self._rounded(self._by_all_gains(query, evidence.at_rows)))
            if self._prepared.formula.custom:
                least = min(least, self._rounded(self._by_best_gains(query, evidence.at_rows)))
        for threshold, witness in self._witnesses:
            if self._could_lower(least, query, evidence.rows, threshold, witness):
                least = min(least, self._rounded(self._by_witness(query, threshold, witness)))
        return least

    def by_duals(
        self, query: Query, start: Ints, value: float, effort: int = 1
    ) -> tuple[float, Floats | None]:
        """Return the least of the dual bounds, given a good set and its value.

        Each is sound by itself (see `DualBound`), so to skip one or stop one early only loosens the result.
        Also return the best one's multipliers, for each whole room, which tell a search how to weigh costs.
        """
        if query.room[-1] < 1:  # The included items are the only set.
            return self._rounded(value), None
        least, multipliers = self._rounded(self._all_labels), None
        aim = (value + 0.5) / MARGIN if self._prepared.formula.binary else value * MARGIN
        if self._prepared.core is not None and effort == 1:
            aim = max(aim, value / _CLOSE_ENOUGH)
        for bound in [] if self._prepared.formula.custom else [*self._dual_bounds, self._by_value]:
            is_spare = bound is self._by_value or multipliers is not None
            if least <= aim or (is_spare and effort == 1 and value >= _TIGHT_ENOUGH * least):
                continue
            if multipliers is None or bound.least_possible(query) < least:
                found = bound.relax(query, start, aim, _ROUNDS * effort)
                if multipliers is None or found.bound < least:
                    multipliers = found.multipliers
                least = min(least, self._rounded(found.bound))
        return least, multipliers

    def _by_largest_values(self, query: Query) -> float:
        """f(A) is at most the sum of its elements' values alone, and it has room for `count` more.

        The floor that charges only for the count is the largest value of a dropped element, and any number
        of them may have it.
        """
        singles, count = self._prepared.singles, int(query.room[-1])
        dropped = self._floors[~self._floors[:, :-1].any(axis=1), -1].min(initial=np.inf)
        if dropped == np.inf:
            return math.inf
        kept = singles[query.candidates]
        kept = np.sort(kept[kept > dropped])[-count:]
        return float(singles[query.included].sum() + kept.sum() + (count - len(kept)) * dropped)

    def _by_all_gains(self, query: Query, base: Anchor) -> float:
        """For any set B, f(A) <= f(B) + the sum of what each element of A adds to B alone.

        B has the included items. Count every candidate, and fill the room with dropped elements at their
        lowest floor. Where nothing is left to gain this is exact, which no count of steps would be.
        """
        dropped = (self._floors * query.room).sum(axis=1).min()
        return float(base.value + base.gains[query.candidates].sum() + dropped)

    def _by_best_gains(self, query: Query, base: Anchor) -> float:
        """The same, but count only the gains that fit the room, with B the answer and with B empty."""
        bases = base, Anchor(0.0, self._prepared.singles)
        return min(at_fixed_gains(query, one, self._floors * query.room).bound for one in bases)

    def _by_witness(self, query: Query, threshold: float, witness: Anchor) -> float:
        """The same, with B a bucket that refused every dropped element on its gain.

        Such an element adds under `threshold` times its largest normalised cost, and so times their sum.
        """
        floors = threshold * (query.room * self._prepared.normalising)[None, :]
        return at_fixed_gains(query, witness, floors).bound

    def _could_lower(self, least: float, query: Query, rows: Ints, threshold: float, witness: Anchor) -> bool:
        """The answer, filled up with dropped elements, is one of the sets that `_by_witness` allows for."""
        left = (query.limits - self._prepared.costs[rows].sum(axis=0)) @ self._prepared.normalising
        return bool(witness.value + witness.gains[rows].sum() + threshold * left < least)

    def _rounded(self, bound: float) -> float:
        """Allow for rounding. Under plain coverage every value is a whole number."""
        return float(np.floor(bound * MARGIN) if self._prepared.formula.binary else bound * MARGIN)


def _heaviest_weight(prepared: PreparedSnapshot) -> float:
    return 1.0 if prepared.weights is None else prepared.weights.most


def _duals_that_leave_nothing(prepared: PreparedSnapshot, max_dropped: MaxDropped) -> ByLabel | None:
    """Return duals at which no dropped element has any surplus, if there are such.

    A label that is worth its largest weight has its ceiling. One that saturates has the saturation.
    """
    if (ceilings := max_dropped.ceilings) is None:
        return None
    if not prepared.formula.maximum:
        ceilings = ceilings._replace(values=np.full(len(ceilings.keys), prepared.formula.saturation))
    return None if np.isinf(ceilings.values).any() else ceilings


def _dual_bounds(prepared: PreparedSnapshot, max_dropped: MaxDropped) -> list[DualBound]:
    """Return a bound for each pair of duals and floor that limits the dropped elements' surpluses."""
    weights, bounds = prepared.weights, []
    floor = (max_dropped.multipliers * prepared.normalising)[None, :]
    has_floor = bool((max_dropped.multipliers < _UNKNOWN).all())
    if has_floor:
        # The surplus reserve dropped only elements whose surplus at its duals was under its multipliers.
        bounds.append(DualBound(prepared, max_dropped.duals, floor * _heaviest_weight(prepared)))
    if (ceilings := _duals_that_leave_nothing(prepared, max_dropped)) is None:
        return bounds
    bounds.append(DualBound(prepared, ceilings, np.zeros_like(floor)))
    if weights is None:
        return bounds
    if has_floor and 0 < weights.most_unlisted < weights.most:
        # At their ceilings the heavier labels give a dropped element nothing. The rest weigh at most `other`.
        is_heavy = weights.of(ceilings.keys) > weights.most_unlisted
        duals = max_dropped.duals.highest(ByLabel(ceilings.keys[is_heavy], ceilings.values[is_heavy]))
        bounds.append(DualBound(prepared, duals, floor * weights.most_unlisted))
    return bounds[::-1]  # Under weights, those that use the ceilings are nearly always the tighter.


def _worth_of_all_labels(prepared: PreparedSnapshot, max_dropped: MaxDropped) -> float:
    """No set gives a label more than the higher of its ceiling and its worth to all kept elements."""
    if (ceilings := _duals_that_leave_nothing(prepared, max_dropped)) is None:
        return math.inf
    beyond = np.maximum(prepared.worths - prepared.at_labels(ceilings), 0)
    if prepared.weights is None:
        return float(ceilings.values.sum() + beyond.sum())
    return float(ceilings.values @ prepared.weights.of(ceilings.keys) + beyond @ prepared.numbered.factors)


def _best_witnesses(prepared: PreparedSnapshot) -> list[tuple[float, Anchor]]:
    """Return the witnesses that promise the least bounds, each with its threshold. Any one is sound."""
    certificate = prepared.contents.certificate
    buckets = np.split(certificate.members.copy(), certificate.indptr[1:-1])
    all_room = prepared.problem.max_items * len(prepared.normalising)
    with prepared.oracle() as oracle:
        least = [
            gains_over(oracle, bucket, NO_ROWS)[0] + threshold * all_room
            for bucket, threshold in zip(buckets, certificate.thresholds, strict=False)
        ]
        best = np.argsort(least, kind="stable")[:_WITNESSES]
        return [(certificate.thresholds[w], anchor(prepared, oracle, buckets[w])) for w in best]
