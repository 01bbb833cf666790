"""The kept elements by the values of their fields: which rows `where` allows, and the groups of quotas."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Ints
from streamer._model.errors import InputError
from streamer._model.fields import cell_of, magnitude, magnitudes, values_in
from streamer._model.names import folded, spelled_in
from streamer._model.problem import Problem
from streamer._model.request_checks import RequestError
from streamer._model.validation.structure_checks import pieces
from streamer._model.wording import listed, quoted, suggestion
from streamer._summary.contents import Kept

Mask = NDArray[np.bool_]
_ENDS = ("min", -np.inf), ("max", np.inf)


class FieldColumn:
    """Entry `k` says that row `rows[k]` has the value numbered `values[k]`. Rows never fall."""

    def __init__(self, cells: list[Any], more: Callable[[], Iterable[str]] = tuple) -> None:
        """`more` gives the field's values in the rest of the snapshot."""
        self._more = more
        held = list(map(values_in, cells))
        self.numbers: dict[str, int] = {}
        numbered = [self.numbers.setdefault(value, len(self.numbers)) for own in held for value in own]
        self.values = np.array(numbered, np.int64)
        self.rows = np.repeat(np.arange(len(cells)), np.array(list(map(len, held)), np.int64))
        self._size = len(cells)

    @functools.cached_property
    def _magnitudes(self) -> NDArray[np.float64]:
        try:
            return np.array(magnitudes(self.numbers, self._more), np.float64)
        except InputError as error:
            raise RequestError("where", str(error)) from None

    def meeting(self, condition: Any) -> Mask:
        """Say which rows meet a request's checked condition: values, or a range and values to shun."""
        if not isinstance(condition, Mapping):
            return self._having(self.among(condition)[0])
        met = ~self._having(self.among(condition.get("not", ()))[0])
        if "min" in condition or "max" in condition:
            least, most = (magnitude(str(condition[end])) if end in condition else far for end, far in _ENDS)
            allowed = (self._magnitudes >= least) & (self._magnitudes <= most)
            met &= self._having(self.rows[allowed[self.values]])
        return met

    def among(self, values: Iterable[str]) -> tuple[Ints, Ints]:
        """Return the rows that have one of the values, each with that value's place among them."""
        places = np.full(len(self.numbers), -1)
        for place, value in enumerate(values):
            if value in self.numbers:
                places[self.numbers[value]] = place
        found = places[self.values]
        return self.rows[found >= 0], found[found >= 0]

    def _having(self, rows: Ints) -> Mask:
        met = np.zeros(self._size, bool)
        met[rows] = True
        return met


class FieldIndex:
    """A field is indexed when a request first names it. Threads may share this."""

    def __init__(self, problem: Problem, kept: Kept, wider: "FieldIndex | None" = None) -> None:
        """`wider` has the rest of the snapshot, which may know fields and values that these rows lack."""
        self._problem, self._kept, self._wider = problem, kept, wider
        self._columns: dict[str, FieldColumn] = {}

    @functools.cached_property
    def _metas(self) -> list[Any]:
        return [msgspec.json.decode(meta or b"null") for meta in pieces(self._kept.metas)]

    @functools.cached_property
    def _names(self) -> dict[str, None]:
        own = (name for meta in self._metas if isinstance(meta, dict) for name in meta)
        return dict.fromkeys([*self._problem.budgets, *own])

    @property
    def _is_large(self) -> bool:
        """Whether it would take too long to read all of the meta for the sake of a hint."""
        return self._kept.size > 20_000 or bool(self._wider and self._wider._is_large)

    def name_of(self, asked: str) -> str | None:
        """A cost comes first."""
        problem = self._problem
        if (cost := spelled_in(problem.budgets, asked)) is not None:
            return cost
        name = spelled_in(self._names, asked)
        if name is None and "." in asked and any(cell_of(meta, asked) is not None for meta in self._metas):
            name = ".".join(map(folded, asked.split(".")))
        return name

    def column(self, term: str, asked: str) -> FieldColumn:
        """`term` is the part of the request that names the field."""
        if (name := self.name_of(asked)) is None and self._wider and self._wider._kept.size:
            if not (spelled_in(self._problem.group_by, asked) and self._wider._is_large):
                self._wider.column(term, asked)
            return FieldColumn([None] * self._kept.size)
        if not self._kept.size:  # Nothing has arrived that could show which fields there are.
            return FieldColumn([])
        if name is None:
            hint = (
                suggestion(asked, [*reversed(self._names)])
                or f" They have {listed(self._names) or 'no fields'}."
            )
            raise RequestError(term, f"no kept element has the field {quoted(asked)}.{hint}")
        if name not in self._columns:
            budgets = list(self._problem.budgets)
            self._columns[name] = FieldColumn(
                self._kept.costs[:, budgets.index(name)].tolist()
                if name in budgets
                else [cell_of(meta, name) for meta in self._metas],
                lambda: self._wider.column(term, asked).numbers if self._wider else (),
            )
        return self._columns[name]

    def knows(self, asked: str, value: str) -> bool:
        """Say whether any kept element of the snapshot has this value."""
        return self._wider.knows(asked, value) if self._wider else value in self.column("", asked).numbers

    def why_none(self, where: Mapping[str, Any]) -> str | None:
        """Say why no kept element meets `where`, if none does."""
        if self._wider and not self._is_large and (cause := self._wider.why_none(where)):
            return cause
        columns = {name: self.column("where", name) for name in where}
        met = [columns[name].meeting(condition) for name, condition in where.items()]
        for (name, condition), rows in zip(where.items(), met, strict=True):
            if not rows.any() and isinstance(condition, Mapping) and not self._wider:
                return _why_none_within(name, condition)
            if not rows.any():
                if isinstance(condition, Mapping) or (self._wider and len(where) > 1):
                    break
                hint = suggestion(condition[0], columns[name].numbers) if condition else ""
                values = listed(condition) or "in an empty list"
                return f"No kept element's {quoted(name)} is {values}.{hint}"
        if np.all(met, axis=0).any():
            return None
        return f"No kept element meets the conditions on {listed(where)} together."


def _why_none_within(name: str, condition: Mapping[str, Any]) -> str:
    ends = " and ".join(f"{end} {_shown(condition[end])}" for end in ("min", "max") if end in condition)
    if not ends:
        return f"Every kept element's {quoted(name)} is {listed(condition['not'])}, which where rules out."
    shunned = f", and not {listed(condition['not'])}" if condition.get("not") else ""
    return f"No kept element's {quoted(name)} is a number or a time with {ends}{shunned}."


def _shown(end: float | str) -> str:
    return end if isinstance(end, str) else f"{end:.15g}"


def unused_fields(problem: Problem, kept: Kept) -> list[str]:
    """Name each field of `group_by` and `bonus` that no kept element has."""
    causes, fields = [], FieldIndex(problem, kept)
    for setting, name in [
        *(("group_by", name) for name in problem.group_by),
        *(("bonus", name) for name in problem.bonus or ()),
    ]:
        metas = (msgspec.json.decode(kept.metas.at(row) or b"null") for row in range(kept.size))
        if all(cell_of(meta, name) is None for meta in metas):
            try:
                fields.column(setting, name)
            except RequestError as error:
                causes.append(str(error))
    return causes
