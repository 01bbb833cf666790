"""What is asked of a snapshot. Clients import this module, so it loads neither numpy nor numba."""

import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import Annotated, Any, Literal, get_args

from msgspec import Meta

from producers._model.errors import InputError
from producers._model.wording import suggestion
from streamer._declarations import About, check_fields, declared

Solver = Literal["fast", "greedy", "enumerate", "exact"]
SOLVERS = get_args(Solver)
TIMED_SOLVERS = ("enumerate", "exact")
DEFAULT_TIME_LIMIT = 10.0
MAX_TIME_LIMIT = 600.0
MAX_REMOVALS, MAX_INCLUDED = 1_000_000, 10_000
"""These two hold over HTTP only."""


class RequestError(InputError):
    """A request that cannot be answered. `field` names the part of it to change."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(field, cause)
        self.field = field
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.field}: {self.cause}"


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


def _distinct_ids(field: str, ids: Iterable[object]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(id_texts(field, ids)))


def _solver(field: str, solver: object) -> object:
    if solver not in SOLVERS:
        cause = f"{brief(solver)} is not one of {', '.join(SOLVERS)}.{nearest(solver, SOLVERS)}"
        raise RequestError(field, cause)
    return solver


def _budgets(field: str, budgets: object) -> dict[str, float]:
    if not isinstance(budgets, Mapping):
        raise RequestError(field, 'it must map the names of budgets to limits, as in {"price": 20}.')
    for name, limit in budgets.items():
        if not _is_within(limit, sys.float_info.max):
            raise RequestError(field, f"{brief(name)} is {brief(limit)}, not a finite number, 0 or more.")
    return {name: float(limit) for name, limit in budgets.items()}


def _count(field: str, count: Any) -> int:
    if not _is_whole(count) or count < 0:
        raise RequestError(field, f"{brief(count)} is not a whole number, 0 or more.")
    return int(count)


def _seconds(field: str, seconds: Any) -> float:
    if not _is_within(seconds, MAX_TIME_LIMIT) or seconds == 0:
        cause = f"is not a number of seconds over 0 and up to {MAX_TIME_LIMIT:g}."
        raise RequestError(field, f"{brief(seconds)} {cause}")
    return float(seconds)


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _is_within(value: object, most: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and value <= most and not value < 0


# These bounds are only described by the schema. The checks above enforce them, and word errors better.
_NOT_NEGATIVE = Meta(extra_json_schema={"minimum": 0})
_IDS = "a list of at most {:,} ids, each text or a whole number"
_BUDGETS = 'a map from the names of budgets to finite numbers, as in {"price": 20}'


@dataclass(frozen=True)
class Request:
    """A new field here is also a keyword of `recommend`, a flag, and a field of the HTTP body and schema."""

    remove: Annotated[
        Collection[str | int],
        About("Ids to leave out.", "ID", id_texts, _IDS.format(MAX_REMOVALS)),
        Meta(max_length=MAX_REMOVALS),
    ] = ()
    _: KW_ONLY
    solver: Annotated[Solver, About("How to search.", None, _solver, f"one of {', '.join(SOLVERS)}")] = "fast"
    budgets: Annotated[
        Mapping[str, Annotated[float, _NOT_NEGATIVE]] | None,
        About("Limits under the summary's.", "NAME=LIMIT", _budgets, _BUDGETS),
    ] = None
    max_items: Annotated[
        int | None, About("Fewer items than the summary's.", "K", _count, "a whole number"), _NOT_NEGATIVE
    ] = None
    include: Annotated[
        Collection[str | int],
        About("Ids that must be in the answer.", "ID", _distinct_ids, _IDS.format(MAX_INCLUDED)),
        Meta(max_length=MAX_INCLUDED),
    ] = ()
    time_limit: Annotated[
        float | None,
        About(
            "Seconds for enumerate and exact; 10 unless given.", "SECONDS", _seconds, "a number of seconds"
        ),
        Meta(extra_json_schema={"exclusiveMinimum": 0, "maximum": MAX_TIME_LIMIT}),
    ] = None

    def __post_init__(self) -> None:
        check_fields(self)

    def given(self) -> dict[str, Any]:
        """Return the fields that differ from their defaults, which are all that an older service may know."""
        kind: Any = type(self)
        return {d.name: value for d in declared(kind) if (value := getattr(self, d.name)) != d.default}


@dataclass(frozen=True, kw_only=True)
class ServiceRequest(Request):
    snapshot: Annotated[
        str,
        About("Which of a service's snapshots.", "ID", None, 'a snapshot\'s id, or "latest"'),
        Meta(examples=["latest"]),
    ] = "latest"
