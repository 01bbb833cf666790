"""From a snapshot and a request to an answer."""

import json
import math
import time
from collections.abc import Collection

import numpy as np

from producers._model.batch import Floats, Ints, Texts
from streamer._elements.budgets import ROUNDING, allowance, removal_charge
from streamer._problem import Problem
from streamer._recovery.answer import Answer, Item
from streamer._recovery.bound.bound import Bound
from streamer._recovery.bound.relaxation import Anchor, anchor
from streamer._recovery.catalog import Catalog
from streamer._recovery.oracle.layout import NO_ROWS
from streamer._recovery.oracle.oracle import Oracle
from streamer._recovery.query import Query, resolve
from streamer._recovery.request import DEFAULT_TIME_LIMIT, TIMED_SOLVERS, Request
from streamer._recovery.solvers import fast
from streamer._recovery.solvers.enumeration import enumerate_seeds
from streamer._recovery.solvers.exact import check_expressible, solve_exactly
from streamer._recovery.solvers.greedy import BETTER
from streamer._snapshots.snapshot import StoredSnapshot
from streamer._summary.state.contents import Certificate, Contents, Kept

_MORE_EFFORT = 8


class Recovery:
    """Answers requests from one snapshot, for any number of threads at once."""

    def __init__(self, snapshot: StoredSnapshot) -> None:
        self._id = snapshot.id
        self._catalog = Catalog(snapshot.problem, snapshot.contents)
        self._bound = Bound(self._catalog)

    def recommend(self, request: Request, deleted: Collection[str] = ()) -> Answer:
        """`deleted` holds the ids that were deleted since the snapshot. They count as removed."""
        deadline = time.monotonic() + (request.time_limit or DEFAULT_TIME_LIMIT)
        catalog = self._catalog
        if request.solver == "exact":
            check_expressible(catalog)
        query = resolve(catalog, request, deleted)
        with catalog.oracle() as oracle:
            members, bound, finished = self._solve(request.solver, query, oracle, deadline)
            rows, gains = fast.in_order(catalog, query, oracle, members)
            at_answer = anchor(catalog, oracle, rows)
        value = math.fsum(gains)
        bound = min(bound, self._bound.on_stream(query, rows, at_answer))
        used = [math.fsum(column) for column in catalog.costs[rows].T.tolist()]
        return Answer(
            snapshot=self._id,
            solver=request.solver,
            items=tuple(map(self._item, rows.tolist(), gains.tolist())),
            value=value,
            upper_bound=max(value, bound),
            used=dict(zip(query.budgets, used, strict=False)),
            budgets=query.budgets,
            max_items=query.max_items,
            binding=self._binding(query, np.array(used), at_answer),
            removed_from_summary=len(query.removed),
            robustness_left=self._robustness_left(query),
            guaranteed=self._guaranteed(query),
            finished=finished,
        )

    def _solve(self, solver: str, query: Query, oracle: Oracle, deadline: float) -> tuple[Ints, float, bool]:
        """Return the best set found, a tight upper bound if there was time, and whether it finished."""
        catalog, started = self._catalog, time.monotonic()
        best = (fast.greedy if solver == "greedy" else fast.fast)(catalog, query, oracle)
        if solver not in TIMED_SOLVERS or len(query.candidates) == 0:
            return best.members, math.inf, True
        bound = math.inf
        if (time.monotonic() - started) * _MORE_EFFORT < (deadline - started) / 3:
            # The better the set to beat, the more the bounds prune.
            other = fast.fast(catalog, query, oracle, _MORE_EFFORT)
            best = other if other.value[0] > best.value[0] * BETTER else best
            at_best = anchor(catalog, oracle, best.members)
            bound = self._bound.on_stream(query, best.members, at_best, _MORE_EFFORT)
        finish = solve_exactly if solver == "exact" else enumerate_seeds
        finished = finish(catalog, query, oracle, best, deadline)
        return best.members, bound, finished

    def _item(self, row: int, gain: float) -> Item:
        kept = self._catalog.contents.kept
        costs = dict(zip(self._catalog.problem.budgets, kept.costs[row].tolist(), strict=True))
        meta = kept.metas.at(row)
        return Item(kept.ids.at(row).decode(), gain, costs, json.loads(meta) if meta else None)

    def _binding(self, query: Query, used: Floats, at_answer: Anchor) -> tuple[str, ...]:
        """Name the limits that are used up, and those that keep out the useful items nearest to fitting."""
        binds = used * ROUNDING**2 >= query.limits
        useful = query.others[at_answer.gains[query.others] > 0]
        blocks = self._catalog.costs[useful] > query.limits - used
        counts = blocks @ np.ones(len(used))
        nearest = counts == counts.min(where=counts > 0, initial=np.inf)
        binds |= nearest @ blocks
        return tuple(name for name, bound in zip([*query.budgets, "max_items"], binds, strict=True) if bound)

    def _robustness_left(self, query: Query) -> float:
        problem, contents = self._catalog.problem, self._catalog.contents
        charge = contents.spent + removal_charge(problem, contents.kept.costs[query.removed])
        left = max(0.0, allowance(problem) - charge)
        return int(left) if problem.removal_cost is None else left

    def _guaranteed(self, query: Query) -> bool:
        problem = self._catalog.problem
        as_made = query.budgets == problem.budgets and query.max_items == problem.max_items
        return (
            as_made and len(query.included) == 0 and self._catalog.contents.withstands(problem, query.removed)
        )


def warm_up() -> None:
    """Compile the kernels, or load them, so that no request waits. Every problem uses the same ones."""
    names = Texts.of([b"a", b"b"])
    kept = Kept(names, Texts.of([b"", b""]), np.zeros((2, 0)), np.arange(3), np.arange(2), np.ones(2))
    nothing_dropped = Certificate(np.ones((1, 1)), np.zeros(1), np.zeros(0), np.zeros(1, np.int64), NO_ROWS)
    contents = Contents(kept, nothing_dropped, names={}, elements_seen=2, spent=0.0, shed=False)
    Recovery(StoredSnapshot("", Problem(max_items=1), contents, {}, None)).recommend(Request())
