"""The upper bound on the best set in the whole stream. docs/recovery.md proves it sound."""

import math
from typing import NamedTuple

import numpy as np

from producers._batch import Floats, Ints
from streamer._elements.budgets import limits
from streamer._objectives.formula import CUSTOM
from streamer._recovery.catalog import Catalog
from streamer._recovery.dual import Market, descend
from streamer._recovery.layout import NO_ROWS, flat_rows
from streamer._recovery.levels import Levels
from streamer._recovery.oracle import Oracle, gains_over
from streamer._recovery.query import Query

MARGIN = 1 + 1e-9
"""More than rounding can take from a bound, which is a sum of terms that are each at most its size."""

Q = np.array([0.5, 2, 0.5, 6, 0.7, 0.5, 0.05, 2, 0.3, 30])
_WITNESSES = 2
_ROUNDS_FOR_FIXED_PRICES = 12


class Anchor(NamedTuple):
    """A set B: its value, and what each row would add to it."""

    value: float
    gains: Floats


class Relaxation(NamedTuple):
    """A bound, and each candidate's profit. A set is worth at most the bound plus its negative profits."""

    bound: float
    profits: Floats


def anchor(catalog: Catalog, oracle: Oracle, members: Ints) -> Anchor:
    outside = np.ones(len(catalog.singles), bool)
    outside[members] = False
    gains = np.zeros(len(outside))
    value, gains[outside] = gains_over(oracle, members, np.flatnonzero(outside))
    return Anchor(value, gains)


class Bound:
    """A snapshot's certificate, made ready for queries."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        certificate, problem = catalog.contents.certificate, catalog.problem
        self._scale = np.append(problem.max_items / limits(problem), 1.0)
        finite = np.isfinite(certificate.densities)
        self._floors = certificate.densities[finite, None] * certificate.averages[finite]
        self._witnesses = self._best_witnesses()

    def _best_witnesses(self) -> list[tuple[float, Anchor]]:
        catalog, certificate = self._catalog, self._catalog.contents.certificate
        buckets = [np.array(rows) for rows in np.split(certificate.members, certificate.indptr[1:-1])]
        reach = catalog.problem.max_items * len(self._scale)
        with catalog.oracle() as oracle:
            least = [
                gains_over(oracle, bucket, NO_ROWS)[0] + threshold * reach
                for bucket, threshold in zip(buckets, certificate.thresholds, strict=False)
            ]
            best = np.argsort(least, kind="stable")[:_WITNESSES]
            return [(certificate.thresholds[w], anchor(catalog, oracle, buckets[w])) for w in best]

    def floors(self, query: Query) -> Floats:
        """Return tolls, a row of them for each average, under which no dropped element makes a profit."""
        return self._floors * (query.room * self._scale)

    def on_stream(self, query: Query, answer: Ints, at_answer: Anchor, thorough: bool) -> float:
        """Bound the value of every set that meets the query, whether its elements were kept or not."""
        catalog, floors = self._catalog, self.floors(query)
        least = at_fixed_prices(catalog, query, at_answer, floors).bound
        if catalog.formula.kind == CUSTOM:
            least = min(least, at_fixed_prices(catalog, query, Anchor(0.0, catalog.singles), floors).bound)
        else:
            least = min(least, by_labels(catalog, query, answer, floors, 10 if thorough else 1).bound)
        for threshold, witness in self._witnesses:
            floors = threshold * (query.room * self._scale)[None, :]
            if witness.value + floors.sum() < least:
                least = min(least, at_fixed_prices(catalog, query, witness, floors).bound)
        return float(math.floor(least * MARGIN) if catalog.formula.binary else least * MARGIN)


def at_fixed_prices(catalog: Catalog, query: Query, base: Anchor, floors: Floats) -> Relaxation:
    """Bound f(A) by f(B) plus what each element of A would add to B, which holds for any objective."""
    levels = Levels.over(flat_rows(base.gains), np.zeros(0))
    found = _relax(catalog, query, levels, base.gains, NO_ROWS, floors, _ROUNDS_FOR_FIXED_PRICES)
    return found._replace(bound=base.value + found.bound)


def by_labels(catalog: Catalog, query: Query, start: Ints, floors: Floats, effort: int) -> Relaxation:
    levels = Levels.over(catalog.weighted, catalog.scales)
    return _relax(catalog, query, levels, catalog.singles, start, floors, int(Q[9]) * effort)


def _relax(
    catalog: Catalog, query: Query, levels: Levels, most: Floats, start: Ints, floors: Floats, rounds: int
) -> Relaxation:
    """`most` bounds each row's price. Included rows are always taken, and their room is already spent."""
    fixed = len(query.included)
    rows = np.concatenate([query.included, query.candidates])
    shares = np.zeros((len(rows), len(query.room)))
    shares[fixed:] = query.shares(catalog.costs[query.candidates])
    market = Market.of(rows, shares, floors)
    return Relaxation(descend(levels, market, start, rounds, Q), market.profits[fixed:])
