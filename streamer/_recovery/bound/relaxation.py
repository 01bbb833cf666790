"""The two relaxations of a query, which both the upper bound and the pruning of searches use."""

from typing import NamedTuple

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._recovery.bound.dual import Market, descend
from streamer._recovery.bound.levels import Levels
from streamer._recovery.bound.tolls import Tolls
from streamer._recovery.catalog import Catalog
from streamer._recovery.oracle.layout import NO_ROWS, flat_rows
from streamer._recovery.oracle.oracle import Oracle, gains_over
from streamer._recovery.query import Query

MARGIN = 1 + 1e-9
"""More than rounding can take from a bound, which is a sum of terms that are each at most its size."""

_ROUNDS_AT_FIXED_PRICES = 13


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


def at_fixed_prices(query: Query, base: Anchor, floors: Floats) -> Relaxation:
    """Bound f(A) by f(B) plus what each element of A would add to B, which holds for any objective."""
    levels = Levels.over(flat_rows(base.gains), np.zeros(0))
    found = _relax(query, levels, base.gains, NO_ROWS, floors, _ROUNDS_AT_FIXED_PRICES)
    return found._replace(bound=base.value + found.bound)


def by_labels(catalog: Catalog, query: Query, start: Ints, floors: Floats, rounds: int) -> Relaxation:
    """Bound each label's worth by a tangent, for any objective but a custom one. `start` is a good set."""
    levels = Levels.over(catalog.weighted, catalog.scales)
    return _relax(query, levels, catalog.singles, start, floors, rounds)


def _relax(
    query: Query, levels: Levels, ceilings: Floats, start: Ints, floors: Floats, rounds: int
) -> Relaxation:
    rows, shares, fixed = query.candidates, query.shares, len(query.included)
    if fixed:
        # Their room is already spent, so they come free, and are always taken.
        rows, shares = (
            np.append(query.included, rows),
            np.vstack([np.zeros((fixed, len(query.room))), shares]),
        )
    market = Market.of(rows, shares, ceilings[rows])
    return Relaxation(descend(levels, Tolls.over(floors), market, start, rounds), market.profits[fixed:])
