"""From a snapshot and a request to an answer."""

import json
import math
import time
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from producers._model.batch import Floats, Ints, Texts
from producers._validation.structure_checks import pieces
from streamer._elements.budgets import ROUNDING, allowance, removal_charge
from streamer._objectives.formula import formula_of
from streamer._optimisation.layout import NO_ROWS, numbered, sparse_rows, weighted_rows
from streamer._problem import Problem
from streamer._recovery.answer import Answer, Item
from streamer._recovery.bound.bound import Bound
from streamer._recovery.bound.relaxation import Anchor
from streamer._recovery.catalog import Catalog
from streamer._recovery.query import Query, resolve
from streamer._recovery.request import DEFAULT_TIME_LIMIT, Request
from streamer._recovery.solvers.exact import check_expressible
from streamer._recovery.terms.choosing import as_seen_by, choose
from streamer._recovery.terms.explain import covered_labels
from streamer._snapshots.snapshot import StoredSnapshot
from streamer._summary.state.contents import Certificate, Contents, Kept
from streamer._summary.state.drop_records import ByLabel, DropRecords


class Recovery:
    """Answers requests from one snapshot, for any number of threads at once."""

    def __init__(self, snapshot: StoredSnapshot) -> None:
        self._id = snapshot.id
        self._catalog = Catalog(snapshot.problem, snapshot.contents)
        self._bound = Bound(self._catalog)

    def recommend(self, request: Request, deleted: Collection[str] = ()) -> Answer:
        """`deleted` holds the ids that were deleted since the snapshot. They count as removed."""
        deadline = time.monotonic() + (request.time_limit or DEFAULT_TIME_LIMIT)
        if request.solver == "exact":
            check_expressible(self._catalog)
        catalog, bound = as_seen_by(request, self._catalog, self._bound)
        query = resolve(catalog, request, deleted)
        rows, gains, upper_bound, finished, at_answer = choose(request, catalog, bound, query, deadline)
        value = math.fsum(gains)
        used = [math.fsum(column) for column in catalog.costs[rows].T.tolist()]
        items = _items(catalog, rows, gains)
        if request.explain:
            covers = covered_labels(
                catalog.contents.kept, catalog.formula, rows, catalog.labels, catalog.weights
            )
            items = [replace(item, covers=labels) for item, labels in zip(items, covers, strict=True)]
        why_none = catalog.fields.why_none(request.where) if request.where and not len(rows) else None
        return Answer(
            snapshot=self._id,
            solver=request.solver,
            items=tuple(items),
            value=value,
            upper_bound=max(value, upper_bound),
            used=dict(zip(query.budgets, used, strict=False)),
            budgets=query.budgets,
            max_items=query.max_items,
            binding=_binding(query, rows, np.array(used), at_answer),
            removed_from_summary=len(query.removed),
            robustness_left=_robustness_left(catalog, query),
            guaranteed=_guaranteed(catalog, query, request),
            finished=finished,
            reached=None if request.min_value is None else value >= request.min_value / ROUNDING**2,
            note=next(iter(query.failures), why_none),
        )


def _items(catalog: Catalog, rows: Ints, gains: Floats) -> list[Item]:
    kept, names = catalog.contents.kept, list(catalog.problem.budgets)
    columns = (
        pieces(kept.ids.take(rows)),
        gains.tolist(),
        kept.costs[rows].tolist(),
        pieces(kept.metas.take(rows)),
    )
    return [
        Item(id_.decode(), gain, dict(zip(names, costs, strict=True)), json.loads(meta) if meta else None)
        for id_, gain, costs, meta in zip(*columns, strict=True)
    ]


def _binding(query: Query, rows: Ints, used: Floats, at_answer: Anchor) -> tuple[str, ...]:
    """Name the limits that are used up, and those that keep out the useful items nearest to fitting."""
    binds = used * ROUNDING**2 >= query.limits
    useful = query.others[at_answer.gains[query.others] > 0]
    capped = ~query.caps.after(rows[len(query.included) :]).admit(useful)
    blocks = np.column_stack([query.costs.take(useful, axis=0) > query.limits - used, capped])
    counts = blocks @ np.ones(blocks.shape[1])
    nearest = counts == counts.min(where=counts > 0, initial=np.inf)
    binds = np.append(binds, False) | nearest @ blocks
    names = [*query.budgets, "max_items", "max_per"]
    return tuple(name for name, bound in zip(names, binds, strict=True) if bound)


def _robustness_left(catalog: Catalog, query: Query) -> float:
    problem, contents = catalog.problem, catalog.contents
    charge = contents.spent + removal_charge(problem, contents.kept.costs[query.removed])
    left = max(0.0, allowance(problem) - charge)
    return int(left) if problem.removal_cost is None else left


def _guaranteed(catalog: Catalog, query: Query, request: Request) -> bool:
    problem = catalog.problem
    as_made = query.budgets == problem.budgets and query.max_items == problem.max_items
    has_terms = request.include or request.is_weighted or request.where or request.max_per or request.previous
    is_plain = as_made and not has_terms and request.min_value is None
    return is_plain and catalog.contents.withstands(problem, query.removed)


def warm_up() -> None:
    """Compile the kernels, or load them, so that no request waits. Every problem uses the same ones."""
    # A ring of labels, which greedy nearly covers and the bound leaves room in, runs every solver.
    count = 45
    ids, metas = Texts.of([b"%d" % row for row in range(count)]), Texts.of([b'{"a": 0}'] * count)
    labels = np.array([(7 * row + step) % count for row in range(count) for step in (0, 1, 3)])
    kept = Kept(ids, metas, np.zeros((count, 0)), 3 * np.arange(count + 1), labels, np.ones(len(labels)))
    records = DropRecords(
        ByLabel(np.arange(1), np.full(1, 0.5)), np.zeros(1), ByLabel.empty(), ByLabel.empty()
    )
    certificate = Certificate(
        np.ones((1, 1)), np.zeros(1), np.zeros(0), np.zeros(1, np.int64), NO_ROWS, records
    )
    contents = Contents(kept, certificate, names={}, elements_seen=count, spent=0.0, shed=False)
    recovery = Recovery(StoredSnapshot("", Problem(max_items=15), contents, {}, None))
    recovery.recommend(Request())
    recovery.recommend(Request(weights={0: 2}, max_per={"a": 1}, explain=True))
    weighted_rows(
        sparse_rows(formula_of(Problem()), numbered(np.arange(3), np.zeros(2, np.int64), np.ones(2)))
    )
