"""Puts a request's terms together: how it sees the snapshot, and which searches its answer needs."""

import math
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from streamer._answers.bound.bound import Bound
from streamer._answers.bound.relaxation import anchor
from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._answers.solvers.greedy_runs import in_order
from streamer._answers.solving import Solved, solve
from streamer._answers.terms.cheapest import cheapest_set, part_used, scaled
from streamer._answers.terms.field_index import FieldIndex
from streamer._answers.terms.held_elements import with_elements
from streamer._answers.terms.labels import LabelWeights
from streamer._answers.terms.searcher import Searcher
from streamer._answers.terms.steady import steady_set
from streamer._model.budgets import ROUNDING
from streamer._model.request import TIMED_SOLVERS, Request
from streamer._model.request_checks import RequestError


def as_seen_by(request: Request, prepared: PreparedSnapshot, bound: Bound) -> tuple[PreparedSnapshot, Bound]:
    """Return the prepared snapshot and the bound with the request's own elements and weights."""
    problem, plain = prepared.problem, prepared
    if prepared.formula.custom and (request.is_weighted or request.explain):
        field = "explain" if request.explain else "weights" if request.weights else "other_weight"
        raise RequestError(
            field,
            "it needs an objective that is a sum over labels, and this one keeps a state of its own.",
        )
    if held := sum(isinstance(entry, Mapping) for entry in request.include):
        contents = with_elements(problem, prepared.contents, list(request.include))
        prepared = PreparedSnapshot(
            problem, contents, held, FieldIndex(problem, contents.kept, prepared.fields)
        )
    if request.is_weighted:
        prepared = prepared.under(LabelWeights(prepared.labels, request.weights or {}, request.other_weight))
    elif request.weights:
        # A target that does not exist is refused, even at a weight of 1.
        prepared.labels.keys(request.weights)
    if request.min_per and prepared.is_whole_stream and prepared.core is not None:
        prepared = prepared.without_core()  # The bound can use minimums only if it looks at every row.
    bound = bound if prepared is plain else Bound(prepared)
    if request.where or request.max_per or request.min_per or request.min_value is not None:
        prepared = prepared.without_core()
    return prepared, bound


def solve_request(
    request: Request, prepared: PreparedSnapshot, bound: Bound, query: Query, deadline: float
) -> Solved:
    """The evidence is that of the best set, also where `min_value` or `previous` passes that set over."""
    rows = [row for row in map(prepared.row_of.get, cast(Sequence[str], request.previous)) if row is not None]
    previous = np.array(rows, np.int64)[np.isin(rows, query.candidates)] if rows else query.included[:0]
    if request.min_value is None and not len(previous):
        return solve(prepared, bound, query, request.solver, deadline)
    with prepared.oracle() as oracle:
        search = Searcher(prepared, bound, query.whole_caps(), oracle, request.solver, deadline)
        goal = math.inf if request.min_value is None else request.min_value / ROUNDING
        best = search.solved(query, quickly=goal < math.inf)
        if request.solver in TIMED_SOLVERS and search.value(best.rows) < goal < math.inf:
            best = search.solved(query)
        chosen, least, within = best.rows, 0.0, query
        if goal < math.inf and goal <= bound.upper_bound(query, best.evidence):
            chosen = search.pressed(query, chosen, goal)
        if search.value(chosen) >= goal:
            chosen, least = cheapest_set(search, query, chosen, goal), goal
            within = scaled(query, part_used(query, chosen) * (1 + request.slack))
        if len(previous):
            least = max(least, search.value(chosen) * (1 - request.slack) / ROUNDING)
            included = {prepared.contents.kept.ids.at(row).decode() for row in query.included}
            length = len(request.previous) + (len(included.difference(request.previous)) if included else 0)
            chosen = steady_set(search, within, previous, length, chosen, least)
            query = query.with_rows(previous[np.isin(previous, chosen)])
            chosen = np.append(query.included, chosen[~np.isin(chosen, query.included)])
        chosen, gains = in_order(prepared, query, oracle, chosen)
        return Solved(chosen, gains, best.evidence, search.finished, anchor(prepared, oracle, chosen))
