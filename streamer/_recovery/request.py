"""What is asked of a snapshot. Clients import this module, so it loads neither numpy nor numba."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Annotated, Any, Literal, get_args

from msgspec import Meta

from streamer._declarations import About, check_fields, declared
from streamer._recovery import checks
from streamer._recovery.checks import MAX_TIME_LIMIT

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
_WHERE = 'a map from fields to a value, a list of values, or a range such as {"min": 1, "max": 5}'
_CAPS = 'a map from fields to whole numbers, as in {"brand": 2}'

Value = str | int | float | bool
Condition = Value | Sequence[Value] | Mapping[str, float | str | None]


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
        Solver, About("How to search.", None, partial(checks.one_of, SOLVERS), f"one of {', '.join(SOLVERS)}")
    ] = "fast"
    budgets: Annotated[
        Mapping[str, Annotated[float, _NOT_NEGATIVE]] | None,
        About("Limits under the summary's.", "NAME=LIMIT", checks.budgets, _BUDGETS),
    ] = None
    max_items: Annotated[
        int | None,
        About("Fewer items than the summary's.", "K", checks.count, "a whole number"),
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
            "Seconds for enumerate and exact; 10 unless given.",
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
        Mapping[str, Annotated[int, _NOT_NEGATIVE]] | None,
        About("The most items that may share one value of a field.", "FIELD=N", checks.caps, _CAPS),
    ] = None
    previous: Annotated[
        Collection[str | int],
        About(
            "The ids of an answer to stay close to.", "ID", checks.previous, _IDS.format(checks.MAX_PREVIOUS)
        ),
    ] = ()
    slack: Annotated[
        float,
        About("The part of the value that previous may cost.", "PART", partial(checks.number, 1), "a number"),
        Meta(extra_json_schema={"minimum": 0, "maximum": 1}),
    ] = 0.05
    min_value: Annotated[
        float | None,
        About(
            "Reach this value cheaply, and stop.", "VALUE", partial(checks.number, 1e300), "a finite number"
        ),
        _NOT_NEGATIVE,
    ] = None
    explain: Annotated[
        bool, About("Name the labels to which each item adds most.", None, checks.truth, "true or false")
    ] = False

    def __post_init__(self) -> None:
        check_fields(self)

    @property
    def is_weighted(self) -> bool:
        return self.other_weight != 1 or any(weight != 1 for weight in (self.weights or {}).values())

    @property
    def is_laborious(self) -> bool:
        """Whether it may take many times as long as a plain request."""
        has_elements = any(isinstance(entry, Mapping) for entry in self.include)
        return has_elements or bool(self.previous) or self.min_value is not None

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
