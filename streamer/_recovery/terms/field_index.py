"""The kept elements by the values of their fields: which rows `where` allows, and `max_per`'s groups."""

import functools
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from producers._model.names import folded, spelled_in
from producers._model.wording import listed
from streamer._elements.fields import cell_of, magnitude, values_in
from streamer._problem import Problem
from streamer._recovery.checks import RequestError, brief, nearest
from streamer._summary.state.contents import Kept

Mask = NDArray[np.bool_]


class FieldColumn:
    """Entry `k` says that row `rows[k]` has the value numbered `values[k]`. Rows never fall."""

    def __init__(self, cells: list[Any]) -> None:
        held = list(map(values_in, cells))
        self.numbers: dict[str, int] = {}
        numbered = [self.numbers.setdefault(value, len(self.numbers)) for own in held for value in own]
        self.values = np.array(numbered, np.int64)
        self.rows = np.repeat(np.arange(len(cells)), np.array(list(map(len, held)), np.int64))
        self._size = len(cells)

    @functools.cached_property
    def _magnitudes(self) -> NDArray[np.float64]:
        return np.array(list(map(magnitude, self.numbers)), np.float64)

    def meeting(self, condition: Any) -> Mask:
        """Say which rows have one of the values, or one in the range, of a request's checked condition."""
        if isinstance(condition, Mapping):
            least, most = condition.get("min", -np.inf), condition.get("max", np.inf)
            allowed = (self._magnitudes >= least) & (self._magnitudes <= most)
        else:
            allowed = np.zeros(len(self.numbers), bool)
            allowed[[self.numbers[value] for value in condition if value in self.numbers]] = True
        met = np.zeros(self._size, bool)
        met[self.rows[allowed[self.values]]] = True
        return met


class FieldIndex:
    """A field is indexed when a request first names it. Threads may share this."""

    def __init__(self, problem: Problem, kept: Kept) -> None:
        self._problem, self._kept = problem, kept
        self._columns: dict[str, FieldColumn] = {}

    @functools.cached_property
    def _metas(self) -> list[Any]:
        return [msgspec.json.decode(self._kept.metas.at(row) or b"null") for row in range(self._kept.size)]

    @functools.cached_property
    def _names(self) -> dict[str, None]:
        own = (name for meta in self._metas if isinstance(meta, dict) for name in meta)
        return dict.fromkeys([*self._problem.budgets, *own])

    def name_of(self, asked: str) -> str | None:
        """A cost comes first. A field of `group_by` is spelled as there, so that its groups match."""
        problem = self._problem
        if (cost := spelled_in(problem.budgets, asked)) is not None:
            return cost
        name = spelled_in(self._names, asked)
        if name is None and "." in asked and any(cell_of(meta, asked) is not None for meta in self._metas):
            name = ".".join(map(folded, asked.split(".")))
        return name and (spelled_in(problem.group_by, asked) or name)

    def column(self, term: str, asked: str) -> FieldColumn:
        """`term` is the part of the request that names the field."""
        if not self._kept.size:  # Nothing has arrived that could show which fields there are.
            return FieldColumn([])
        if (name := self.name_of(asked)) is None:
            hint = (
                nearest(asked, [*reversed(self._names)])
                or f" They have {listed(self._names) or 'no fields'}."
            )
            raise RequestError(term, f"no kept element has the field {brief(asked)}.{hint}")
        if name not in self._columns:
            budgets = list(self._problem.budgets)
            self._columns[name] = FieldColumn(
                self._kept.costs[:, budgets.index(name)].tolist()
                if name in budgets
                else [cell_of(meta, name) for meta in self._metas]
            )
        return self._columns[name]

    def why_none(self, where: Mapping[str, Any]) -> str | None:
        """Say why no kept element meets `where`, if none does."""
        columns = {name: self.column("where", name) for name in where}
        met = [columns[name].meeting(condition) for name, condition in where.items()]
        for (name, condition), rows in zip(where.items(), met, strict=True):
            if not rows.any() and isinstance(condition, Mapping):
                ends = " and ".join(f"{end} {number:.15g}" for end, number in condition.items())
                return f"No kept element's {brief(name)} is a number or a time with {ends}."
            if not rows.any():
                hint = nearest(condition[0], columns[name].numbers) if condition else ""
                values = listed(condition) or "in an empty list"
                return f"No kept element's {brief(name)} is {values}.{hint}"
        if np.all(met, axis=0).any():
            return None
        return f"No kept element meets the conditions on {listed(where)} together."
