"""From a query to its best set. The dual bound guides the search, and tells it when to stop."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamer._answers.bound.bound import Bound, Evidence
from streamer._answers.bound.relaxation import Anchor, anchor
from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._answers.solvers import fast
from streamer._answers.solvers.enumeration import enumerate_seeds
from streamer._answers.solvers.exact import solve_exactly
from streamer._answers.solvers.greedy_runs import GreedyRun, Start, greedy_runs, guided, in_order, top_up
from streamer._answers.solvers.minimums import (
    greedily_with_minimums,
    needed_of,
    search_with_minimums,
    without_minimums,
)
from streamer._model.batch import Floats, Ints
from streamer._model.request import TIMED_SOLVERS
from streamer._optimize.greedy import BETTER, Solution
from streamer._optimize.oracle import Oracle, gains_over

_MORE_EFFORT = 8
_CORE_WILL_DO = 0.8
"""If greedy on the core is not proved to reach this share, all kept elements are searched."""


class Solved(NamedTuple):
    rows: Ints
    gains: Floats
    evidence: Evidence
    finished: bool
    at_answer: Anchor
    """Its gains are 0 outside the rows that were searched."""


def solve(prepared: PreparedSnapshot, bound: Bound, query: Query, solver: str, deadline: float) -> Solved:
    """If no set is found that meets the minimums, the rows are just the included ones."""
    search = _search_with_minimums if query.caps.is_lacking else _search
    with prepared.oracle() as oracle:
        best, least, whole = search(prepared, bound, query, oracle, solver, deadline)
        finished = True
        if solver in TIMED_SOLVERS and len(query.candidates) and best.value[0] >= 0:
            finish = solve_exactly if solver == "exact" else enumerate_seeds
            finished = finish(prepared, query, oracle, best, deadline)
        rows, gains = in_order(prepared, query, oracle, best.members)
        at_answer = anchor(prepared, oracle, rows, None if whole else prepared.core)
    return Solved(rows, gains, Evidence(rows, at_answer if whole else None, least), finished, at_answer)


def _search(
    prepared: PreparedSnapshot, bound: Bound, query: Query, oracle: Oracle, solver: str, deadline: float
) -> tuple[Solution, float, bool]:
    """Return a good set, a bound, and whether the search went beyond the snapshot's core."""
    started = time.monotonic()
    start = _greedy_start(prepared, bound, query, oracle)
    best, least = start.best, start.bound
    if solver != "greedy":
        best = fast.search_from_greedy(prepared, query, start, oracle)
    if solver in TIMED_SOLVERS and len(query.candidates) and _has_time_for_more(started, deadline):
        # The better the set to beat, the more the bounds prune.
        least = min(least, bound.by_duals(query, best.members, best.value[0], _MORE_EFFORT)[0])
        other = fast.search_from_greedy(prepared, query, start._replace(bound=least), oracle, _MORE_EFFORT)
        best = other if other.value[0] > best.value[0] * BETTER else best
    return best, least, start.query is query or prepared.core is None


def _has_time_for_more(started: float, deadline: float) -> bool:
    return (time.monotonic() - started) * _MORE_EFFORT < (deadline - started) / 3


def _search_with_minimums(
    prepared: PreparedSnapshot, bound: Bound, query: Query, oracle: Oracle, solver: str, deadline: float
) -> tuple[Solution, float, bool]:
    """The plain search may meet the minimums by itself. If not, it fills the room around those that do."""
    best, quick = (
        Solution.of(query.included, -1.0, query.max_items),
        "greedy" if solver == "greedy" else "fast",
    )
    greedily_with_minimums(prepared, query, oracle, best)
    if best.value[0] < 0:
        return best, float("inf"), True
    free, least, _ = _search(prepared, bound, without_minimums(query), oracle, quick, deadline)
    if not query.caps.after(free.members[len(query.included) :]).is_lacking:
        best.take_if_better(free.members, free.value[0])
        return best, least, True
    around = query.with_rows(needed_of(query, best.members))
    rest = _search(prepared, bound, around, oracle, quick, deadline)[0]
    best.take_if_better(rest.members, rest.value[0])
    if solver != "greedy" and best.value[0] < least:
        search_with_minimums(prepared, query, oracle, best.members, 1, best)
    return best, min(least, bound.by_duals(query, best.members, best.value[0])[0]), True


def _greedy_start(prepared: PreparedSnapshot, bound: Bound, query: Query, oracle: Oracle) -> Start:
    """Run greedy on the core, and on all kept elements if that is not shown to be enough."""
    on_core: Solution | None = None
    least = float("inf")
    if prepared.core is not None:
        narrow = replace(query, candidates=query.candidates[prepared.core[query.candidates]])
        on_core, run = guided(prepared, narrow, oracle, prepared.direction * query.room)
        least, multipliers = bound.by_duals(query, on_core.members, on_core.value[0])
        if on_core.value[0] >= _CORE_WILL_DO * least:
            if on_core.value[0] < least:
                top_up(prepared, query, oracle, on_core)
            return Start(narrow, on_core, run, least, multipliers)
    best, run = greedy_runs(prepared, query, oracle)
    if on_core is not None and on_core.value[0] > best.value[0]:
        best = on_core
    wide, multipliers = bound.by_duals(query, best.members, best.value[0])
    if prepared.is_narrowed and len(query.candidates) > 1.5 * prepared.core_size:
        query = _own_core(prepared, query, oracle, best, run)
    return Start(query, best, run, min(least, wide), multipliers)


def _own_core(
    prepared: PreparedSnapshot, query: Query, oracle: Oracle, best: Solution, run: GreedyRun
) -> Query:
    """Keep as candidates greedy's rows, those that add most to its first half, and those worth most alone."""
    half = np.append(query.included, run.rows[: len(run.rows) // 2])
    rows, costs = query.candidates, query.shares.sum(axis=1)
    chosen = np.isin(rows, np.append(run.rows, best.members))
    later = np.zeros(len(rows))
    later[~chosen] = gains_over(oracle, half, rows[~chosen])[1]
    for gains, count in (
        (later, 2 * prepared.core_size // 3),
        (prepared.singles[rows], prepared.core_size // 3),
    ):
        chosen[np.argsort(-gains / costs, kind="stable")[:count]] = True
    return replace(query, candidates=rows[chosen])
