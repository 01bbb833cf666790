"""A request in a prepared snapshot's terms: rows for ids, and limits for budgets."""

import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.terms.field_index import Mask
from streamer._answers.terms.quotas import caps_of
from streamer._model.batch import Floats, Ints
from streamer._model.budgets import ROUNDING
from streamer._model.names import spelled_in
from streamer._model.problem import Problem
from streamer._model.request import Request
from streamer._model.request_checks import RequestError
from streamer._model.wording import quoted, suggestion
from streamer._optimize.caps import Caps
from streamer._optimize.layout import NO_ROWS


@dataclass(frozen=True)
class Query:
    budgets: dict[str, float]
    max_items: int
    costs: Floats
    """Those of every row, with a last column of ones for the count."""
    limits: Floats
    """The budgets with their allowance for rounding, and then `max_items`."""
    room: Floats
    """What the included rows leave of the limits."""
    included: Ints
    removed: Ints
    others: Ints
    """The rows that are neither included, removed nor filtered out."""
    candidates: Ints
    """Those of the others that fit the room and the caps."""
    caps: Caps
    """With the room and the need that the included rows leave."""
    least_sums: Floats
    failures: list[str] = field(default_factory=list)
    """Why a solver failed, which it adds here for the answer's note."""
    valid: Ints = field(default_factory=NO_ROWS.copy)
    """Rows that are known to meet the minimums within the request's own limits."""

    @property
    def capacity(self) -> int:
        return min(self.max_items, len(self.included) + len(self.candidates))

    @functools.cached_property
    def shares(self) -> Floats:
        """The candidates' costs, as parts of the room."""
        return self.as_shares(self.costs.take(self.candidates, axis=0))

    @functools.cached_property
    def count_may_bind(self) -> bool:
        """False if the budgets alone keep every set within `max_items`."""
        one_too_many = self.least_sums[self.max_items : self.max_items + 1] <= self.limits[:-1] * ROUNDING
        return not self.budgets or bool(len(one_too_many) and one_too_many.all())

    def with_row(self, row: int, rest: Ints) -> "Query":
        """Include one more row, and leave as candidates those of `rest` that still fit."""
        return self._including(np.array([row]))._choosing_from(rest)

    def with_rows(self, rows: Ints) -> "Query":
        """Include more rows, which fit together."""
        others = self.others[~np.isin(self.others, rows)]
        return replace(self._including(rows), others=others)._choosing_from(others)

    def within(self, budgets: dict[str, float], max_items: int) -> "Query":
        """Take other limits, which the included rows fit."""
        limits = _limits(budgets, max_items)
        room = np.maximum(0, limits - self.costs[self.included].sum(axis=0))
        return replace(self, budgets=budgets, max_items=max_items, limits=limits, room=room)._choosing_from(
            self.others
        )

    def whole_caps(self) -> Caps:
        """Return the caps for a search that adds the included rows itself, with room that it may change."""
        return self.caps.after(self.included, -1)

    def admits(self, rows: Ints) -> bool:
        return bool(
            (self.costs[rows].sum(axis=0) <= self.room).all() and (self.caps.after(rows).room >= 0).all()
        )

    def cheapest_that_fit(self, rows: Ints) -> Ints:
        """Return as many of these candidates as fit together, by taking the cheapest first."""
        if self.admits(rows):
            return rows
        rows = rows[np.argsort(self.as_shares(self.costs[rows]).sum(axis=1), kind="stable")]
        query = replace(self, candidates=rows)
        while len(rows := query.candidates):
            count = int((self.costs[rows].cumsum(axis=0) <= query.room).all(axis=1).sum())
            while count > 1 and not query.admits(rows[:count]):
                count //= 2
            query = query._including(rows[:count])._choosing_from(rows[count:])
        return query.included[len(self.included) :]

    def _including(self, rows: Ints) -> "Query":
        room = np.maximum(0, self.room - self.costs[rows].sum(axis=0))
        return replace(self, included=np.append(self.included, rows), room=room, caps=self.caps.after(rows))

    def _choosing_from(self, rows: Ints) -> "Query":
        fitting = (self.costs.take(rows, axis=0) <= self.room).all(axis=1) & self.caps.admit(rows)
        return replace(self, candidates=rows[fitting])

    def as_shares(self, costs: Floats) -> Floats:
        with np.errstate(over="ignore"):  # Only of a row that does not fit.
            return costs / np.maximum(self.room, 5e-324)


def resolve_request(prepared: PreparedSnapshot, request: Request, deleted: Collection[str]) -> Query:
    """The request's whole elements, if it has any, are the prepared snapshot's last rows."""
    budgets = _budgets(prepared.problem, request.budgets or {})
    max_items = _max_items(prepared.problem, request.max_items)
    limits = _limits(budgets, max_items)
    free = np.ones(len(prepared.costs), bool)
    free[_rows(prepared.row_of, request.remove)] = False
    free[_rows(prepared.row_of, deleted)] = False
    removed = np.flatnonzero(~free)
    included = _included(prepared, request, free, deleted)
    used = prepared.costs[included].sum(axis=0)
    _check_room(budgets, max_items, used, limits)
    for name, condition in (request.where or {}).items():
        met = prepared.fields.column("where", name).meeting(condition)
        for row in included[~met[included]][:1]:
            cause = f"does not meet the condition on {quoted(name)}, as every item must. Drop one of the two."
            raise RequestError("include", f"{quoted(prepared.contents.kept.ids.at(row).decode())} {cause}")
        free &= met
    others, room, caps = np.flatnonzero(free), limits - used, caps_of(prepared, request, included)
    query = Query(
        budgets,
        max_items,
        prepared.costs,
        limits,
        room,
        included,
        removed,
        others,
        others,
        caps,
        prepared.least_sums,
    )
    return query if (prepared.widest <= room).all() and not request.max_per else query._choosing_from(others)


def _limits(budgets: Mapping[str, float], max_items: int) -> Floats:
    return np.array([*(limit * ROUNDING for limit in budgets.values()), max_items], np.float64)


def _rows(row_of: Mapping[str, int], ids: Collection[object]) -> list[int]:
    if isinstance(ids, set | frozenset) and len(ids) > len(row_of):
        return [row for id_, row in row_of.items() if id_ in ids]
    return [row_of[id_] for id_ in row_of.keys() & ids]


def _budgets(problem: Problem, asked: Mapping[str, float]) -> dict[str, float]:
    asked = {spelled_in(problem.budgets, name) or name: limit for name, limit in asked.items()}
    for name, limit in asked.items():
        if name not in problem.budgets:
            known = ", ".join(map(quoted, problem.budgets)) or "none"
            cause = f"the summary has no budget {quoted(name)}; it has {known}."
            raise RequestError("budgets", cause + suggestion(name, problem.budgets))
        if limit > problem.budgets[name] * ROUNDING:
            raise RequestError(
                "budgets", _too_large(f"{quoted(name)} is {limit:.15g}", problem.budgets[name])
            )
    return {name: min(limit, asked.get(name, limit)) for name, limit in problem.budgets.items()}


def _max_items(problem: Problem, asked: int | None) -> int:
    if asked is not None and asked > problem.max_items:
        raise RequestError("max_items", _too_large(f"it is {quoted(asked)}", problem.max_items))
    return problem.max_items if asked is None else asked


def _too_large(what: str, most: float) -> str:
    return f"{what}, over the {most:.15g} that the summary was made for. A request can only lower it."


def _included(prepared: PreparedSnapshot, request: Request, free: Mask, deleted: Collection[str]) -> Ints:
    """Return the included rows, and mark them as not free, with any kept versions of whole elements."""
    rows, held = [], len(free) - sum(isinstance(entry, Mapping) for entry in request.include)
    removed = frozenset(request.remove if held < len(free) else ())
    for entry in request.include:
        id_ = str(entry["id"] if isinstance(entry, Mapping) else entry)
        row = prepared.row_of.get(id_)
        if isinstance(entry, Mapping):
            is_removed = id_ in removed
            rows.append(held)
            held += 1
        elif id_ in deleted:
            raise RequestError("include", f"{quoted(id_)} was deleted.")
        elif row is None:
            cause = (
                "it never arrived, was deleted, or was not kept. Send the whole element in place of its id."
            )
            raise RequestError("include", f"{quoted(id_)} is not in the summary: {cause}")
        else:
            is_removed = not free[row]
            rows.append(row)
        if is_removed:
            raise RequestError("include", f"{quoted(id_)} is also in remove. Take it out of one of the two.")
        free[[rows[-1]] if row is None else [rows[-1], row]] = False
    return np.array(rows, np.int64)


def _check_room(budgets: Mapping[str, float], max_items: int, used: Floats, limits: Floats) -> None:
    if used[-1] > max_items:
        raise RequestError("include", f"it has {used[-1]:.0f} ids, and max_items is {max_items}.")
    for (name, budget), cost, limit in zip(budgets.items(), used, limits, strict=False):
        if cost > limit:
            cause = f"these items cost {cost:.15g} in {quoted(name)}, over the budget of {budget:.15g}."
            raise RequestError("include", cause)
