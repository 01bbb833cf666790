"""The two relaxations of a query, which both the upper bound and the pruning of searches use."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Floats, Ints
from streamer._optimisation.dual import Market, descend
from streamer._optimisation.layout import NO_ROWS, flat_rows
from streamer._optimisation.levels import Levels
from streamer._optimisation.oracle import Oracle, gains_over
from streamer._optimisation.tolls import Tolls
from streamer._recovery.catalog import Catalog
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
    tolls: Floats


def anchor(catalog: Catalog, oracle: Oracle, members: Ints, among: NDArray[np.bool_] | None = None) -> Anchor:
    outside = np.ones(len(catalog.singles), bool) if among is None else among.copy()
    outside[members] = False
    gains = np.zeros(len(outside))
    value, gains[outside] = gains_over(oracle, members, np.flatnonzero(outside))
    return Anchor(value, gains)


def at_fixed_prices(query: Query, base: Anchor, floors: Floats) -> Relaxation:
    """Bound f(A) by f(B) plus what each element of A would add to B, which holds for any objective."""
    levels = Levels.over(flat_rows(base.gains))
    found = _relax(query, levels, base.gains, NO_ROWS, floors, _ROUNDS_AT_FIXED_PRICES)
    return found._replace(bound=base.value + found.bound)


def by_labels(catalog: Catalog, query: Query, start: Ints, floors: Floats, rounds: int) -> Relaxation:
    """Bound each label's worth by a tangent, for any objective but a custom one. `start` is a good set."""
    return _relax(query, catalog.levels, catalog.singles, start, floors, rounds)


def _relax(
    query: Query, levels: Levels, ceilings: Floats, start: Ints, floors: Floats, rounds: int
) -> Relaxation:
    rows = np.append(query.included, query.candidates)
    return relax(levels, rows, query.shares, ceilings[rows], floors, start, -np.inf, rounds)


def relax(
    levels: Levels,
    rows: Ints,
    shares: Floats,
    ceilings: Floats,
    floors: Floats,
    start: Ints,
    aim: float,
    rounds: int,
) -> Relaxation:
    """The first `rows` have no `shares`. They are included: their room is spent, so they come free."""
    if fixed := len(rows) - len(shares):
        shares = np.vstack([np.zeros((fixed, shares.shape[1])), shares])
    market, tolls = Market.of(rows, shares, ceilings), Tolls.over(floors)
    return Relaxation(
        descend(levels.anew(), tolls, market, start, aim, rounds), market.profits[fixed:], tolls.best
    )
