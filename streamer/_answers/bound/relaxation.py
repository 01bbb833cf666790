"""The two relaxations of a query, which both the upper bound and the pruning of searches use."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._model.batch import Floats, Ints
from streamer._optimize.dual import DualWorkspace, descend
from streamer._optimize.label_duals import LabelDuals
from streamer._optimize.layout import NO_ROWS, flat_rows
from streamer._optimize.multipliers import Multipliers
from streamer._optimize.oracle import Oracle, gains_over

MARGIN = 1 + 1e-9
"""More than rounding can take from a bound, which is a sum of terms that are each at most its size."""

_ROUNDS_AT_FIXED_GAINS = 13


class Anchor(NamedTuple):
    """A set B: its value, and what each row would add to it."""

    value: float
    gains: Floats


class Relaxation(NamedTuple):
    """A bound, and each candidate's profit. A set is worth at most the bound plus its negative profits."""

    bound: float
    profits: Floats
    multipliers: Floats


def anchor(
    prepared: PreparedSnapshot, oracle: Oracle, members: Ints, among: NDArray[np.bool_] | None = None
) -> Anchor:
    outside = np.ones(len(prepared.singles), bool) if among is None else among.copy()
    outside[members] = False
    gains = np.zeros(len(outside))
    value, gains[outside] = gains_over(oracle, members, np.flatnonzero(outside))
    return Anchor(value, gains)


def at_fixed_gains(query: Query, base: Anchor, floors: Floats) -> Relaxation:
    """Bound f(A) by f(B) plus what each element of A would add to B, which holds for any objective."""
    duals = LabelDuals.over(flat_rows(base.gains))
    found = _relax(query, duals, base.gains, NO_ROWS, floors, _ROUNDS_AT_FIXED_GAINS)
    return found._replace(bound=base.value + found.bound)


def by_labels(
    prepared: PreparedSnapshot, query: Query, start: Ints, floors: Floats, rounds: int
) -> Relaxation:
    """Bound each label's worth by a tangent, for any objective but a custom one. `start` is a good set."""
    return _relax(query, prepared.duals, prepared.singles, start, floors, rounds)


def _relax(
    query: Query, duals: LabelDuals, max_surpluses: Floats, start: Ints, floors: Floats, rounds: int
) -> Relaxation:
    rows = np.append(query.included, query.candidates)
    return relax(duals, rows, query.shares, max_surpluses[rows], floors, start, -np.inf, rounds)


def relax(
    duals: LabelDuals,
    rows: Ints,
    shares: Floats,
    max_surpluses: Floats,
    floors: Floats,
    start: Ints,
    aim: float,
    rounds: int,
) -> Relaxation:
    """The first `rows` have no `shares`. They are included: their room is spent, so they come free."""
    if fixed := len(rows) - len(shares):
        shares = np.vstack([np.zeros((fixed, shares.shape[1])), shares])
    workspace, multipliers = DualWorkspace.of(rows, shares, max_surpluses), Multipliers.over(floors)
    return Relaxation(
        descend(duals.anew(), multipliers, workspace, start, aim, rounds),
        workspace.profits[fixed:],
        multipliers.best,
    )
