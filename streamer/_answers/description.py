"""A solved query as an answer: its items, what binds, and whether the guarantee holds."""

import json
import math
from dataclasses import replace

import numpy as np

from streamer._answers.bound.relaxation import Anchor
from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._answers.shortness import why_short
from streamer._answers.solving import Solved
from streamer._answers.terms.explain import covered_labels
from streamer._model.answer import Answer, Item, KeptElement
from streamer._model.batch import Floats, Ints
from streamer._model.budgets import ROUNDING, allowance, removal_charge
from streamer._model.request import Request
from streamer._model.validation.structure_checks import pieces
from streamer._summary.parts.lookup import Kind

_SHARED = (
    "The summary is at its cap, so this group has no part of its own. The answer is from what is kept for "
    "the whole stream. Raise max_memory or max_kept."
)


def describe(
    snapshot_id: str,
    request: Request,
    prepared: PreparedSnapshot,
    kind: Kind | None,
    query: Query,
    solved: Solved,
    upper_bound: float,
) -> Answer:
    """`kind` says how the groups that the request names are kept, if it names any."""
    rows, gains = solved.rows, solved.gains
    value = math.fsum(gains)
    used = [math.fsum(column) for column in prepared.costs[rows].T.tolist()]
    items = _items(prepared, rows, gains)
    if request.explain:
        covers = covered_labels(
            prepared.contents.kept, prepared.formula, rows, prepared.labels, prepared.weights
        )
        items = [replace(item, covers=labels) for item, labels in zip(items, covers, strict=True)]
    reached = None if request.min_value is None else value >= request.min_value / ROUNDING**2
    note = _SHARED if kind == "shared" else why_short(request, prepared, query, solved, reached)
    return Answer(
        snapshot=snapshot_id,
        solver=request.solver,
        items=tuple(items),
        value=value,
        upper_bound=max(value, upper_bound),
        used=dict(zip(query.budgets, used, strict=False)),
        budgets=query.budgets,
        max_items=query.max_items,
        binding=_binding(query, rows, np.array(used), solved.at_answer),
        removed_from_summary=len(query.removed),
        robustness_left=allowance(prepared.problem) if kind == "whole" else _robustness_left(prepared, query),
        guaranteed=kind == "whole" or _guaranteed(prepared, query, request, by_group=kind is not None),
        finished=solved.finished,
        reached=reached,
        note=next(iter(query.failures), note),
    )


def _items(prepared: PreparedSnapshot, rows: Ints, gains: Floats) -> list[Item]:
    kept, names = prepared.contents.kept, list(prepared.problem.budgets)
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


def kept_element(snapshot_id: str, prepared: PreparedSnapshot, row: int) -> KeptElement:
    kept, (item,) = prepared.contents.kept, _items(prepared, np.array([row]), np.zeros(1))
    own = slice(kept.indptr[row], kept.indptr[row + 1])
    weights = zip(map(prepared.labels.of, kept.labels[own].tolist()), kept.weights[own].tolist(), strict=True)
    features = {label: weight for label, weight in weights if label is not None}
    return KeptElement(item.id, item.costs, features, item.meta, snapshot_id)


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


def _robustness_left(prepared: PreparedSnapshot, query: Query) -> float:
    problem, contents = prepared.problem, prepared.contents
    charge = contents.spent + removal_charge(problem, contents.kept.costs[query.removed])
    left = max(0.0, allowance(problem) - charge)
    return int(left) if problem.removal_cost is None else left


def _guaranteed(prepared: PreparedSnapshot, query: Query, request: Request, *, by_group: bool) -> bool:
    problem = prepared.problem
    as_made = query.budgets == problem.budgets and query.max_items == problem.max_items
    filters = len(request.where or ()) - by_group
    has_terms = request.include or request.is_weighted or filters or request.previous
    is_plain = as_made and not (has_terms or request.max_per or request.min_per) and request.min_value is None
    return is_plain and prepared.contents.withstands(problem, query.removed)
