"""A question to a snapshot. Clients import this module, so it loads neither numpy nor numba."""

import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real

from producers._model.errors import InputError
from producers._model.wording import suggestion

SOLVERS = ("fast", "greedy", "enumerate", "exact")
TIMED_SOLVERS = ("enumerate", "exact")
DEFAULT_TIME_LIMIT = 10.0
MAX_TIME_LIMIT = 600.0


class RequestError(InputError):
    """A request that cannot be answered. `field` names the part of it to change."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(field, cause)
        self.field = field
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.field}: {self.cause}"


@dataclass(frozen=True)
class Request:
    """Once made, `remove` and `include` are tuples of text, whatever held the ids before."""

    remove: Collection[str | int] = ()
    solver: str = "fast"
    budgets: Mapping[str, float] | None = None
    max_items: int | None = None
    include: Collection[str | int] = ()
    time_limit: float | None = None
    """Seconds for `enumerate` or `exact`. The other solvers stop after a count of steps."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "remove", id_texts("remove", self.remove))
        object.__setattr__(self, "include", tuple(dict.fromkeys(id_texts("include", self.include))))
        _check_solver(self.solver)
        if self.budgets is not None:
            object.__setattr__(self, "budgets", _budgets(self.budgets))
        if self.max_items is not None:
            if not _is_whole(self.max_items) or self.max_items < 0:
                raise RequestError("max_items", f"{brief(self.max_items)} is not a whole number, 0 or more.")
            object.__setattr__(self, "max_items", int(self.max_items))
        if self.time_limit is not None:
            if not _is_within(self.time_limit, MAX_TIME_LIMIT) or self.time_limit == 0:
                cause = f"is not a number of seconds over 0 and up to {MAX_TIME_LIMIT:g}."
                raise RequestError("time_limit", f"{brief(self.time_limit)} {cause}")
            object.__setattr__(self, "time_limit", float(self.time_limit))


def id_texts(field: str, ids: Iterable[object]) -> tuple[str, ...]:
    """Return ids as text. A lone string is refused, because it would be read as one id a letter."""
    if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
        raise RequestError(field, f"{brief(ids)} is not a list of ids. Put a single id in a list.")
    if getattr(ids, "ndim", 1) > 1:  # A pandas table would be read as the names of its columns.
        raise RequestError(field, "this is a table, not a list of ids. Give its column of ids.")
    given = tuple(ids)
    if not set(map(type, given)) <= {str, int}:
        for place, id_ in enumerate(given):
            if not isinstance(id_, str) and not _is_whole(id_):
                raise RequestError(field, f"entry {place} is {brief(id_)}. An id is text or a whole number.")
    return tuple(map(str, given))


def brief(value: object) -> str:
    """Quote a user's value in a message, however long the value is."""
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def nearest(name: object, choices: Collection[str]) -> str:
    return suggestion(str(name)[:80], choices)


def _check_solver(solver: object) -> None:
    if solver not in SOLVERS:
        cause = f"{brief(solver)} is not one of {', '.join(SOLVERS)}.{nearest(solver, SOLVERS)}"
        raise RequestError("solver", cause)


def _budgets(budgets: object) -> dict[str, float]:
    if not isinstance(budgets, Mapping):
        raise RequestError("budgets", 'it must map the names of budgets to limits, as in {"price": 20}.')
    for name, limit in budgets.items():
        if not _is_within(limit, sys.float_info.max):
            raise RequestError("budgets", f"{brief(name)} is {brief(limit)}, not a finite number, 0 or more.")
    return {name: float(limit) for name, limit in budgets.items()}


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _is_within(value: object, most: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and value <= most and not value < 0
