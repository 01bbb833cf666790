"""From a snapshot and a request to an answer."""

import time
from collections.abc import Collection

from streamer._answers.caveats import with_caveats
from streamer._answers.description import describe, kept_element
from streamer._answers.query import resolve_request
from streamer._answers.scopes import Scopes
from streamer._answers.solvers.exact import check_expressible
from streamer._answers.terms.feasibility import with_valid_set
from streamer._answers.terms.filling import filled
from streamer._answers.terms.quotas import minimums_of
from streamer._answers.terms.solving_with_terms import as_seen_by, solve_request
from streamer._model.answer import Answer, KeptElement
from streamer._model.request import DEFAULT_TIME_LIMIT, Request
from streamer._summary.snapshots.snapshot import StoredSnapshot


class Answerer:
    """Answers requests from one snapshot, for any number of threads at once."""

    def __init__(self, snapshot: StoredSnapshot) -> None:
        self._id = snapshot.id
        self._scopes = Scopes(snapshot.problem, snapshot.contents)

    def get_ready(self) -> None:
        """Do now what the first requests would otherwise wait for."""
        self._scopes.lookup()
        self._scopes.all_rows()

    def element(self, id_: str) -> KeptElement | None:
        prepared = self._scopes.all_rows().prepared
        return kept_element(self._id, prepared, prepared.row_of[id_]) if id_ in prepared.row_of else None

    def has_expired(self, id_: str) -> bool:
        return False

    def recommend(self, request: Request, deleted: Collection[str] = ()) -> Answer:
        """`deleted` holds the ids that were deleted since the snapshot. They count as removed."""
        deadline = time.monotonic() + (request.time_limit or DEFAULT_TIME_LIMIT)
        scope = self._scopes.of(request)
        if request.solver == "exact":
            check_expressible(scope.prepared)
        prepared, bound = as_seen_by(request, scope.prepared, scope.bound)
        query = resolve_request(prepared, request, deleted)
        if query.caps.is_lacking:
            is_whole = self._scopes.has_all_of(scope, minimums_of(request))
            query = with_valid_set(prepared, request, query, is_whole, deadline)
        solved = solve_request(request, prepared, bound, query, deadline)
        upper_bound = bound.upper_bound(query, solved.evidence)
        if request.fill:
            solved = filled(prepared, query, solved)
        return with_caveats(
            describe(self._id, request, prepared, scope.kind, query, solved, upper_bound), request, prepared
        )
