"""Rules out the rows that cannot be in a better set than one already found."""

import time
from dataclasses import replace

import numpy as np

from streamer._answers.bound.relaxation import MARGIN, Anchor, Relaxation, at_fixed_gains, by_labels
from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._optimize.greedy import Solution

_ROUNDS_A_PROBE = 61
_MOST_STEPS = 150_000_000
"""On a large summary a relaxation gets fewer rounds, so that a time limit is never far off."""


def narrowed(prepared: PreparedSnapshot, query: Query, base: Anchor, best: Solution, rounds: int) -> Query:
    """Keep the candidates that the bounds allow in a set that beats `best`, the most promising first.

    `base` is the included set.
    """
    rows = query.candidates
    query = replace(query, candidates=rows[(base.gains[rows] > 0) | (query.caps.wants(rows) > 0)])
    query = _hopeful(prepared, query, at_fixed_gains(query, base, _no_floors(query)), best)
    if prepared.formula.custom or len(query.candidates) == 0:
        return query
    return _hopeful(prepared, query, _relaxed(prepared, query, best, rounds), best)


def probed(prepared: PreparedSnapshot, query: Query, best: Solution, deadline: float) -> Query:
    """Put each candidate in, the least promising first, and drop it if the bound then falls under `best`."""
    rows = query.candidates
    for row in query.candidates[::-1]:
        if time.monotonic() >= deadline:
            break
        rest = rows[rows != row]
        if _relaxed(prepared, query.with_row(row, rest), best, _ROUNDS_A_PROBE).bound < _to_beat(
            prepared, best
        ):
            rows = rest
    return replace(query, candidates=rows)


def _relaxed(prepared: PreparedSnapshot, query: Query, best: Solution, rounds: int) -> Relaxation:
    steps = prepared.numbered.shared + len(query.candidates) * prepared.steps_a_gain
    return by_labels(
        prepared, query, best.members, _no_floors(query), min(rounds, 4 + _MOST_STEPS // (steps + 1))
    )


def _hopeful(prepared: PreparedSnapshot, query: Query, relaxation: Relaxation, best: Solution) -> Query:
    order = np.argsort(-relaxation.profits, kind="stable")
    hopeful = relaxation.bound + np.minimum(relaxation.profits[order], 0) >= _to_beat(prepared, best)
    return replace(query, candidates=query.candidates[order[hopeful]])


def _to_beat(prepared: PreparedSnapshot, best: Solution) -> float:
    value = float(best.value[0])
    return (value + 1) / MARGIN if prepared.formula.binary else value * MARGIN


def _no_floors(query: Query) -> np.typing.NDArray[np.float64]:
    """Only kept elements are in question here."""
    return np.zeros((1, len(query.room)))
