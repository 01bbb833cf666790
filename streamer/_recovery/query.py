"""A request in a catalog's terms: rows for ids, and limits for budgets."""

import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._elements.budgets import ROUNDING
from streamer._problem import Problem
from streamer._recovery.catalog import Catalog
from streamer._recovery.request import Request, RequestError, brief, nearest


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
    """The rows that are neither included nor removed."""
    candidates: Ints
    """Those of the others that fit the room."""
    count_may_bind: bool
    """False if the budgets alone keep every set within `max_items`."""

    @property
    def capacity(self) -> int:
        return min(self.max_items, len(self.included) + len(self.candidates))

    @functools.cached_property
    def shares(self) -> Floats:
        """The candidates' costs, as parts of the room."""
        return self.as_shares(self.costs.take(self.candidates, axis=0))

    def with_row(self, row: int, rest: Ints) -> "Query":
        """Include one more row, and leave as candidates those of `rest` that still fit."""
        room = self.room - self.costs[row]
        fitting = rest[(self.costs[rest] <= room).all(axis=1)]
        return replace(self, included=np.append(self.included, row), room=room, candidates=fitting)

    def as_shares(self, costs: Floats) -> Floats:
        return costs / np.maximum(self.room, 5e-324)


def resolve(catalog: Catalog, request: Request, deleted: Collection[str]) -> Query:
    budgets = _budgets(catalog.problem, request.budgets or {})
    max_items = _max_items(catalog.problem, request.max_items)
    limits = np.array([*(limit * ROUNDING for limit in budgets.values()), max_items], np.float64)
    free = np.ones(len(catalog.row_of), bool)
    free[_rows(catalog.row_of, request.remove)] = False
    free[_rows(catalog.row_of, deleted)] = False
    removed = np.flatnonzero(~free)
    included = np.array([_included(catalog, str(id_), free, deleted) for id_ in request.include], np.int64)
    used = catalog.costs[included].sum(axis=0)
    _check_room(budgets, max_items, used, limits)
    free[included] = False
    others, room = np.flatnonzero(free), limits - used
    all_fit = (catalog.widest <= room).all()
    candidates = others if all_fit else others[(catalog.costs[others] <= room).all(axis=1)]
    one_too_many = catalog.least_sums[max_items : max_items + 1] <= limits[:-1] * ROUNDING
    may_bind = not budgets or bool(len(one_too_many) and one_too_many.all())
    return Query(
        budgets, max_items, catalog.costs, limits, room, included, removed, others, candidates, may_bind
    )


def _rows(row_of: Mapping[str, int], ids: Collection[object]) -> list[int]:
    if isinstance(ids, set | frozenset) and len(ids) > len(row_of):
        return [row for id_, row in row_of.items() if id_ in ids]
    return [row_of[id_] for id_ in row_of.keys() & ids]


def _budgets(problem: Problem, asked: Mapping[str, float]) -> dict[str, float]:
    for name, limit in asked.items():
        if name not in problem.budgets:
            known = ", ".join(map(repr, problem.budgets)) or "none"
            cause = f"the summary has no budget {brief(name)}; it has {known}."
            raise RequestError("budgets", cause + nearest(name, problem.budgets))
        if limit > problem.budgets[name] * ROUNDING:
            raise RequestError("budgets", _too_large(f"{name!r} is {limit:.15g}", problem.budgets[name]))
    return {name: min(limit, asked.get(name, limit)) for name, limit in problem.budgets.items()}


def _max_items(problem: Problem, asked: int | None) -> int:
    if asked is not None and asked > problem.max_items:
        raise RequestError("max_items", _too_large(f"it is {brief(asked)}", problem.max_items))
    return problem.max_items if asked is None else asked


def _too_large(what: str, most: float) -> str:
    return f"{what}, over the {most:.15g} that the summary was made for. A request can only lower it."


def _included(catalog: Catalog, id_: str, free: np.typing.NDArray[np.bool_], deleted: Collection[str]) -> int:
    row = catalog.row_of.get(id_)
    if id_ in deleted:
        raise RequestError("include", f"{brief(id_)} was deleted.")
    if row is None:
        cause = "it never arrived, was deleted, or was not kept. Only a kept item can be included."
        raise RequestError("include", f"{brief(id_)} is not in the summary: {cause}")
    if not free[row]:
        raise RequestError("include", f"{brief(id_)} is also in remove. Take it out of one of the two.")
    return row


def _check_room(budgets: Mapping[str, float], max_items: int, used: Floats, limits: Floats) -> None:
    if used[-1] > max_items:
        raise RequestError("include", f"it has {used[-1]:.0f} ids, and max_items is {max_items}.")
    for (name, budget), cost, limit in zip(budgets.items(), used, limits, strict=False):
        if cost > limit:
            cause = f"these items cost {cost:.15g} in {name!r}, over the budget of {budget:.15g}."
            raise RequestError("include", cause)
