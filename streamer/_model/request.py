"""What is asked of a snapshot. Clients import this module, so it loads neither numpy nor numba."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Annotated, Any, Literal, get_args

from msgspec import Meta

from streamer._model import request_checks as checks
from streamer._model.declarations import About, check_fields, declared
from streamer._model.request_checks import MAX_TIME_LIMIT
from streamer._model.scalar_checks import BadValue, choice, number, truth, whole

Solver = Literal["fast", "greedy", "enumerate", "exact"]
SOLVERS = get_args(Solver)
TIMED_SOLVERS = ("enumerate", "exact")
DEFAULT_TIME_LIMIT = 10.0
MAX_REMOVALS, MAX_INCLUDED = 1_000_000, 10_000
"""These two hold over HTTP only."""


# These bounds are only described by the schema. The checks enforce them, and word errors better.
_NOT_NEGATIVE = Meta(extra_json_schema={"minimum": 0})
_IDS = "a list of at most {:,} ids, each text or a whole number"
_BUDGETS = 'a map from the names of budgets to finite numbers, as in {"price": 20}'
_INCLUDED = f"a list of at most {MAX_INCLUDED:,} ids or whole elements"
_WEIGHTS = 'a map from labels to finite numbers, 0 or more, as in {"jazz": 2}'
_WHERE = 'a map from fields to a value, a list of values, a range such as {"min": 1}, or {"not": values}'
_CAPS = 'a map from fields to whole numbers, as in {"brand": 2} or {"brand": {"acme": 2}}'
_MINIMUMS = 'a map from fields to maps from values to whole numbers, as in {"kind": {"mask": 1}}'

Value = str | int | float | bool
Condition = Value | Sequence[Value] | Mapping[str, Value | Sequence[Value] | None]
Count = Annotated[int, _NOT_NEGATIVE]


@dataclass(frozen=True)
class Request:
    """A new field here is also a keyword of `recommend`, a flag, and a field of the HTTP body and schema."""

    remove: Annotated[
        Collection[str | int],
        About("Ids to leave out.", "ID", checks.id_texts, _IDS.format(MAX_REMOVALS)),
        Meta(max_length=MAX_REMOVALS),
    ] = ()
    _: KW_ONLY
    solver: Annotated[
        Solver, About("How to search.", None, partial(choice, SOLVERS), f"one of {', '.join(SOLVERS)}")
    ] = "fast"
    budgets: Annotated[
        Mapping[str, Annotated[float, _NOT_NEGATIVE]] | None,
        About("Lower limits than the summary was made for.", "NAME=LIMIT", checks.budgets, _BUDGETS),
    ] = None
    max_items: Annotated[
        int | None,
        About("Fewer items than the summary was made for.", "K", partial(whole, 0, None), "a whole number"),
        _NOT_NEGATIVE,
    ] = None
    include: Annotated[
        Collection[str | int | Mapping[str, Any]],
        About("Ids or whole elements that must be in the answer.", "ID", checks.included, _INCLUDED),
        Meta(max_length=MAX_INCLUDED),
    ] = ()
    time_limit: Annotated[
        float | None,
        About(
            "How long enumerate and exact may search. The default is 10.",
            "SECONDS",
            checks.seconds,
            "a number of seconds",
        ),
        Meta(extra_json_schema={"exclusiveMinimum": 0, "maximum": MAX_TIME_LIMIT}),
    ] = None
    weights: Annotated[
        Mapping[Any, Annotated[float, _NOT_NEGATIVE]] | None,
        About("What each label's worth is multiplied by.", "LABEL=WEIGHT", checks.weights, _WEIGHTS),
    ] = None
    other_weight: Annotated[
        float,
        About("The weight of the other labels.", "WEIGHT", checks.weight, "a finite number"),
        _NOT_NEGATIVE,
    ] = 1.0
    where: Annotated[
        Mapping[str, Condition] | None,
        About("What every item's field or cost must be.", "CONDITION", checks.conditions, _WHERE),
    ] = None
    max_per: Annotated[
        Mapping[str, Count | Mapping[Any, Count]] | None,
        About("The most items that may share one value of a field.", "FIELD=N", checks.caps, _CAPS),
    ] = None
    min_per: Annotated[
        Mapping[str, Mapping[Any, Count]] | None,
        About("The fewest items with each of these values.", "FIELD=VALUE:N", checks.minimums, _MINIMUMS),
    ] = None
    previous: Annotated[
        Collection[str | int],
        About(
            "The ids of an answer to stay close to.", "ID", checks.previous, _IDS.format(checks.MAX_PREVIOUS)
        ),
    ] = ()
    slack: Annotated[
        float,
        About("The part of the value that previous may cost.", "PART", partial(number, 0, 1), "a number"),
        Meta(extra_json_schema={"minimum": 0, "maximum": 1}),
    ] = 0.05
    min_value: Annotated[
        float | None,
        About("Reach this value cheaply, and stop.", "VALUE", partial(number, 0, 1e300), "a finite number"),
        _NOT_NEGATIVE,
    ] = None
    explain: Annotated[
        bool, About("Name the labels to which each item adds most.", None, truth, "true or false")
    ] = False
    fill: Annotated[
        bool, About("Go on to max_items after nothing adds value.", None, truth, "true or false")
    ] = False

    def __post_init__(self) -> None:
        try:
            check_fields(self)
        except BadValue as error:
            raise checks.RequestError(error.name, f"{error.shown} is not {error.expected}") from None
        if self.fill and self.min_value is not None:
            raise checks.RequestError("fill", "it goes on where min_value says to stop. Drop one of the two.")

    @property
    def is_weighted(self) -> bool:
        return self.other_weight != 1 or any(weight != 1 for weight in (self.weights or {}).values())

    @property
    def is_laborious(self) -> bool:
        """Whether it may take many times as long as a plain request."""
        has_elements = any(isinstance(entry, Mapping) for entry in self.include)
        return has_elements or bool(self.previous or self.min_per) or self.min_value is not None

    def given(self) -> dict[str, Any]:
        """Return the fields that differ from their defaults, which are all that an older service may know."""
        kind: Any = type(self)
        return {d.name: value for d in declared(kind) if (value := getattr(self, d.name)) != d.default}


@dataclass(frozen=True, kw_only=True)
class ServiceRequest(Request):
    snapshot: Annotated[
        str,
        About("Which of a service's snapshots to ask.", "ID", None, 'a snapshot\'s id, or "latest"'),
        Meta(examples=["latest"]),
    ] = "latest"
    max_age: Annotated[
        float | None,
        About(
            "Refuse an answer that is older than this.",
            "SECONDS",
            partial(number, 0, 1e300),
            "a number of seconds",
        ),
        _NOT_NEGATIVE,
    ] = None
