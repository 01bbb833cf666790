"""Puts a request's terms together: how it sees the snapshot, and which searches its answer needs."""

import math
from collections.abc import Mapping

import numpy as np

from streamer._elements.budgets import ROUNDING
from streamer._elements.groups import group_key
from streamer._recovery.bound.bound import Bound
from streamer._recovery.bound.relaxation import anchor
from streamer._recovery.catalog import Catalog
from streamer._recovery.checks import RequestError
from streamer._recovery.query import Query
from streamer._recovery.request import TIMED_SOLVERS, Request
from streamer._recovery.solvers.greedy_runs import in_order
from streamer._recovery.solving import Solved, solve
from streamer._recovery.terms.cheapest import cheapest_set, part_used, scaled
from streamer._recovery.terms.held_elements import with_elements
from streamer._recovery.terms.labels import LabelWeights
from streamer._recovery.terms.searcher import Searcher
from streamer._recovery.terms.steady import steady_set


def as_seen_by(request: Request, catalog: Catalog, bound: Bound) -> tuple[Catalog, Bound]:
    """Return the catalog and the bound with the request's own elements, weights and groups."""
    problem, plain = catalog.problem, catalog
    if catalog.formula.custom and (request.is_weighted or request.explain):
        field = "explain" if request.explain else "weights" if request.weights else "other_weight"
        raise RequestError(
            field, "it needs an objective that is a sum over labels, and a custom one need not be."
        )
    if held := sum(isinstance(entry, Mapping) for entry in request.include):
        catalog = Catalog(problem, with_elements(problem, catalog.contents, list(request.include)), held)
    if request.is_weighted:
        catalog = catalog.under(LabelWeights(catalog.labels, request.weights or {}, request.other_weight))
    elif request.weights:
        catalog.labels.keys(
            request.weights
        )  # A target that does not exist is refused, even at a weight of 1.
    bound = bound if catalog is plain else Bound(catalog)
    if request.where or request.max_per or request.min_value is not None:
        catalog = catalog.without_core()
    for asked, condition in (request.where or {}).items():
        name = catalog.fields.name_of(asked)
        if name in problem.group_by and name not in problem.budgets and isinstance(condition, tuple):
            bound = bound.within(catalog, np.array([group_key(name, value) for value in condition], np.int64))
    return catalog, bound


def choose(request: Request, catalog: Catalog, bound: Bound, query: Query, deadline: float) -> Solved:
    """The bound is that of the best set, also where `min_value` or `previous` passes that set over."""
    rows = [catalog.row_of[id_] for id_ in map(str, request.previous) if id_ in catalog.row_of]
    previous = np.array(rows, np.int64)[np.isin(rows, query.candidates)] if rows else query.included[:0]
    if request.min_value is None and not len(previous):
        return solve(catalog, bound, query, request.solver, deadline)
    with catalog.oracle() as oracle:
        search = Searcher(catalog, bound, oracle, request.solver, deadline)
        goal = math.inf if request.min_value is None else request.min_value / ROUNDING
        best = search.solved(query, quickly=goal < math.inf)
        if request.solver in TIMED_SOLVERS and search.value(best.rows) < goal < math.inf:
            best = search.solved(query)
        chosen, least, within = best.rows, 0.0, query
        if goal <= best.upper_bound:
            chosen = search.pressed(query, chosen, goal)
        if search.value(chosen) >= goal:
            chosen, least = cheapest_set(search, query, chosen, goal), goal
            within = scaled(query, part_used(query, chosen) * (1 + request.slack))
        if len(previous):
            least = max(least, search.value(chosen) * (1 - request.slack) / ROUNDING)
            included = (catalog.contents.kept.ids.at(row).decode() for row in query.included)
            chosen = steady_set(search, within, previous, len({*request.previous, *included}), chosen, least)
            query = query.with_rows(previous[np.isin(previous, chosen)])
            chosen = np.append(query.included, chosen[~np.isin(chosen, query.included)])
        chosen, gains = in_order(catalog, query, oracle, chosen)
        return Solved(chosen, gains, best.upper_bound, search.finished, anchor(catalog, oracle, chosen))
