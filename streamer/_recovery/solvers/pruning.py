"""Rules out the rows that cannot be in a better set than one already found."""

import time
from dataclasses import replace

import numpy as np

from streamer._optimisation.greedy import Basket
from streamer._recovery.bound.relaxation import MARGIN, Anchor, Relaxation, at_fixed_prices, by_labels
from streamer._recovery.catalog import Catalog
from streamer._recovery.query import Query

_ROUNDS_A_PROBE = 61
_MOST_STEPS = 150_000_000
"""On a large summary a relaxation gets fewer rounds, so that a time limit is never far off."""


def narrowed(catalog: Catalog, query: Query, base: Anchor, best: Basket, rounds: int) -> Query:
    """Keep the candidates that the bounds allow in a set that beats `best`, the most promising first.

    `base` is the included set.
    """
    query = replace(query, candidates=query.candidates[base.gains[query.candidates] > 0])
    query = _hopeful(catalog, query, at_fixed_prices(query, base, _no_floors(query)), best)
    if catalog.formula.custom or len(query.candidates) == 0:
        return query
    return _hopeful(catalog, query, _relaxed(catalog, query, best, rounds), best)


def probed(catalog: Catalog, query: Query, best: Basket, deadline: float) -> Query:
    """Put each candidate in, the least promising first, and drop it if the bound then falls under `best`."""
    rows = query.candidates
    for row in query.candidates[::-1]:
        if time.monotonic() >= deadline:
            break
        rest = rows[rows != row]
        if _relaxed(catalog, query.with_row(row, rest), best, _ROUNDS_A_PROBE).bound < _to_beat(
            catalog, best
        ):
            rows = rest
    return replace(query, candidates=rows)


def _relaxed(catalog: Catalog, query: Query, best: Basket, rounds: int) -> Relaxation:
    steps = catalog.numbered.shared + len(query.candidates) * catalog.steps_a_gain
    return by_labels(
        catalog, query, best.members, _no_floors(query), min(rounds, 4 + _MOST_STEPS // (steps + 1))
    )


def _hopeful(catalog: Catalog, query: Query, relaxation: Relaxation, best: Basket) -> Query:
    order = np.argsort(-relaxation.profits, kind="stable")
    hopeful = relaxation.bound + np.minimum(relaxation.profits[order], 0) >= _to_beat(catalog, best)
    return replace(query, candidates=query.candidates[order[hopeful]])


def _to_beat(catalog: Catalog, best: Basket) -> float:
    value = float(best.value[0])
    return (value + 1) / MARGIN if catalog.formula.binary else value * MARGIN


def _no_floors(query: Query) -> np.typing.NDArray[np.float64]:
    """Only kept elements are in question here."""
    return np.zeros((1, len(query.room)))
