"""The rows that a request is answered from: those of the groups that its `where` names, or else all."""

import threading
from typing import NamedTuple

import numpy as np

from streamer._answers.bound.bound import Bound
from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.terms.field_index import FieldIndex
from streamer._answers.terms.quotas import Minimum
from streamer._model.names import spelled_in
from streamer._model.problem import Problem
from streamer._model.request import Request
from streamer._summary.contents import Contents
from streamer._summary.parts.group_keys import group_key
from streamer._summary.parts.lookup import GroupLookup, Kind

_ROWS_READY, _LEAST_ROWS = 200_000, 200
"""Groups stay ready for further requests up to so many rows in all. Each counts as at least the second."""


class Scope(NamedTuple):
    prepared: PreparedSnapshot
    bound: Bound
    kind: Kind | None = None
    """How its groups are kept. None stands for all rows."""

    @property
    def rows(self) -> int:
        return self.prepared.contents.kept.size


def _room_for(values: tuple[str, ...], scope: Scope) -> int:
    """Return how many rows a ready scope counts as."""
    return max(_LEAST_ROWS + len(values), scope.rows)


class Scopes:
    """Each is made ready when a request first needs it. Threads may share this."""

    def __init__(self, problem: Problem, contents: Contents) -> None:
        self._problem, self._contents = problem, contents
        self.fields = FieldIndex(problem, contents.kept)
        self._all: Scope | None = None
        self._lookup: GroupLookup | None = None
        self._ready: dict[tuple[str, tuple[str, ...]], Scope] = {}
        """The least recently used comes first."""
        self._ready_rows = 0
        self._all_lock, self._groups_lock = threading.Lock(), threading.Lock()

    def all_rows(self) -> Scope:
        with self._all_lock:
            if self._all is None:
                prepared = PreparedSnapshot(self._problem, self._contents, fields=self.fields)
                self._all = Scope(prepared, Bound(prepared))
            return self._all

    def lookup(self) -> GroupLookup | None:
        with self._groups_lock:
            if self._lookup is None and self._contents.groups is not None:
                self._lookup = GroupLookup(self._contents)
            return self._lookup

    def of(self, request: Request) -> Scope:
        """Of several grouped fields, prefer one whose groups are whole, and then the fewest rows."""
        problem, scopes = self._problem, []
        for asked, values in (request.where or {}).items():
            field = spelled_in(problem.group_by, asked)
            if field and isinstance(values, tuple) and not spelled_in(problem.budgets, asked):
                scopes.append(self._of_groups(field, values))
        scope = min(
            scopes, key=lambda one: (one.kind != "whole", one.kind == "shared", one.rows), default=None
        )
        # Only all rows can tell why an included id is not in the groups.
        if scope is None or any(
            isinstance(id_, str) and id_ not in scope.prepared.row_of for id_ in request.include
        ):
            return self.all_rows()
        return scope

    def has_all_of(self, scope: Scope, minimums: list[Minimum]) -> bool:
        """Say whether no element was dropped that has one of the minimums' values."""
        if scope.kind == "whole" or not scope.prepared.contents.certificate.has_dropped:
            return True
        fields = [spelled_in(self._problem.group_by, minimum.field) for minimum in minimums]
        return all(
            field and self._of_groups(field, (minimum.value,)).kind == "whole"
            for field, minimum in zip(fields, minimums, strict=True)
        )

    def _of_groups(self, field: str, values: tuple[str, ...]) -> Scope:
        with self._groups_lock:
            scope = self._ready.pop((field, values), None)
            self._ready_rows -= _room_for(values, scope) if scope else 0
        if scope is None:
            lookup = self.lookup()
            assert lookup is not None
            contents, kind = lookup.part(np.array([group_key(field, value) for value in values], np.int64))
            fields = FieldIndex(self._problem, contents.kept, self.fields)
            prepared = PreparedSnapshot(self._problem, contents, fields=fields)
            scope = Scope(prepared, Bound(prepared), kind)
        with self._groups_lock:
            if (field, values) not in self._ready:
                self._ready[field, values] = scope
                self._ready_rows += _room_for(values, scope)
            while self._ready_rows > _ROWS_READY:
                oldest = next(iter(self._ready))
                self._ready_rows -= _room_for(oldest[1], self._ready.pop(oldest))
        return scope
