"""From a query to its best set and its bound."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._optimisation.greedy import BETTER, Basket
from streamer._optimisation.oracle import Oracle, gains_over
from streamer._recovery.bound.bound import Bound
from streamer._recovery.bound.relaxation import Anchor, anchor
from streamer._recovery.catalog import Catalog
from streamer._recovery.query import Query
from streamer._recovery.request import TIMED_SOLVERS
from streamer._recovery.solvers import fast
from streamer._recovery.solvers.enumeration import enumerate_seeds
from streamer._recovery.solvers.exact import solve_exactly
from streamer._recovery.solvers.greedy_runs import GreedyRun, Start, greedy_runs, guided, in_order, top_up

_MORE_EFFORT = 8
_CORE_WILL_DO = 0.8
"""If greedy on the core is not proved to reach this share, all kept elements are searched."""


class Solved(NamedTuple):
    rows: Ints
    gains: Floats
    upper_bound: float
    finished: bool
    at_answer: Anchor
    """Its gains are 0 outside the rows that were searched."""


def solve(catalog: Catalog, bound: Bound, query: Query, solver: str, deadline: float) -> Solved:
    started, finished = time.monotonic(), True
    with catalog.oracle() as oracle:
        start = _start(catalog, bound, query, oracle)
        best, least = start.best, start.bound
        if solver != "greedy":
            best = fast.improved(catalog, query, start, oracle)
        if solver in TIMED_SOLVERS and len(query.candidates):
            if (time.monotonic() - started) * _MORE_EFFORT < (deadline - started) / 3:
                # The better the set to beat, the more the bounds prune.
                least = min(least, bound.by_levels(query, best.members, best.value[0], _MORE_EFFORT)[0])
                other = fast.improved(catalog, query, start._replace(bound=least), oracle, _MORE_EFFORT)
                best = other if other.value[0] > best.value[0] * BETTER else best
            finish = solve_exactly if solver == "exact" else enumerate_seeds
            finished = finish(catalog, query, oracle, best, deadline)
        rows, gains = in_order(catalog, query, oracle, best.members)
        whole = start.query is query or catalog.core is None
        at_answer = anchor(catalog, oracle, rows, None if whole else catalog.core)
    least = bound.by_gains(query, rows, at_answer if whole else None, least)
    return Solved(rows, gains, least, finished, at_answer)


def _start(catalog: Catalog, bound: Bound, query: Query, oracle: Oracle) -> Start:
    """Run greedy on the core, and on all kept elements if that is not shown to be enough."""
    on_core: Basket | None = None
    least = float("inf")
    if catalog.core is not None:
        narrow = replace(query, candidates=query.candidates[catalog.core[query.candidates]])
        on_core, run = guided(catalog, narrow, oracle, catalog.direction * query.room)
        least, tolls = bound.by_levels(query, on_core.members, on_core.value[0])
        if on_core.value[0] >= _CORE_WILL_DO * least:
            if on_core.value[0] < least:
                top_up(catalog, query, oracle, on_core)
            return Start(narrow, on_core, run, least, tolls)
    best, run = greedy_runs(catalog, query, oracle)
    if on_core is not None and on_core.value[0] > best.value[0]:
        best = on_core
    wide, tolls = bound.by_levels(query, best.members, best.value[0])
    if catalog.is_narrowed and len(query.candidates) > 1.5 * catalog.core_size:
        query = _own_core(catalog, query, oracle, best, run)
    return Start(query, best, run, min(least, wide), tolls)


def _own_core(catalog: Catalog, query: Query, oracle: Oracle, best: Basket, run: GreedyRun) -> Query:
    """Keep as candidates greedy's rows, those that add most to its first half, and those worth most alone."""
    half = np.append(query.included, run.rows[: len(run.rows) // 2])
    rows, costs = query.candidates, query.shares.sum(axis=1)
    chosen = np.isin(rows, np.append(run.rows, best.members))
    later = np.zeros(len(rows))
    later[~chosen] = gains_over(oracle, half, rows[~chosen])[1]
    for gains, count in (later, 2 * catalog.core_size // 3), (catalog.singles[rows], catalog.core_size // 3):
        chosen[np.argsort(-gains / costs, kind="stable")[:count]] = True
    return replace(query, candidates=rows[chosen])
