"""The settings of a summary: what is maximised, under which budgets, against how many removals.

A new setting is one field of `Problem`. `--help` imports this module, so it loads numpy only on use.
"""

import hashlib
import json
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from numbers import Integral, Real
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast, get_args

from producers._model.errors import InputError
from producers._model.wording import suggestion
from streamer._declarations import About, check_fields, declared
from streamer._objectives.catalogue import OBJECTIVES, traits_of

if TYPE_CHECKING:
    from producers._model.batch import Floats, Schema
    from streamer._vectors import SparseTargets

Algorithm = Literal["algmult", "algnum", "algsize"]
BucketRule = Literal["capped", "paper"]

MAX_BUDGETS = 64
MAX_FIELDS = 16
MAX_ITEMS = 100_000
MAX_ROBUSTNESS = 100_000
MIN_MEMORY = 64 * 1024
SMALLEST, LARGEST = 1e-30, 1e30
"""The range of a budget or a saturation. No product of these with a weight overflows."""
USUAL_AUTO_TARGETS, MAX_AUTO_TARGETS = 1000, 10_000
AUTO = re.compile(r"\s*auto\s*(?::(.*))?", re.IGNORECASE)
_DURATION = re.compile(r"\s*([0-9]{1,12}(?:\.[0-9]+)?)\s*([smhd]?)\s*")
_UNIT_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400}
_MAY_CHANGE = ("max_memory", "prune", "target_names")


def _choice(choices: Collection[str], name: str, value: str) -> str:
    if not isinstance(value, str) or value not in choices:
        hint = suggestion(str(value), choices)
        raise InputError(f"{name} is {value!r}, not one of {', '.join(choices)}.{hint}")
    return value


def _number(least: float, most: float, name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} is {value!r}, not a number from {least:g} to {most:g}.")
    return float(value)


def _whole(least: int, most: int, name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {value!r}, not a whole number from {least:,} to {most:,}.")
    return int(value)


def _truth(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}, not true or false.")
    return value


def checked_budgets(_: str, budgets: object) -> dict[str, float]:
    """Sort by name, so that the order in which budgets were given changes nothing."""
    if not isinstance(budgets, Mapping) or not all(isinstance(name, str) and name for name in budgets):
        raise InputError('budgets must map the names of cost columns to limits, as in {"price": 50}.')
    if len(budgets) > MAX_BUDGETS:
        raise InputError(f"There are {len(budgets)} budgets; the limit is {MAX_BUDGETS}.")
    return {name: _positive(f"budget {name!r}", budgets[name]) for name in sorted(budgets)}


def _window(name: str, value: object) -> float:
    if isinstance(value, timedelta):
        value = value.total_seconds()
    elif isinstance(value, str):
        if not (match := _DURATION.fullmatch(value)):
            raise InputError(f"{name} is {value!r}, not a duration such as 90s, 30m, 24h or 7d.")
        value = float(match[1]) * _UNIT_SECONDS[match[2]]
    return _number(0.01, 1e10, f"{name}, in seconds,", value)


def _field_name(name: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} is {value!r}, not the name of a field.")
    return value


def _auto_count(text: str) -> int:
    if not (match := AUTO.fullmatch(text)):
        raise InputError(f'targets is {text!r}. Give a matrix, "auto", or "auto:N" for at most N targets.')
    count = USUAL_AUTO_TARGETS if match[1] is None else match[1].strip()
    count = int(count) if re.fullmatch("[0-9]{1,9}", str(count)) else count
    return _whole(1, MAX_AUTO_TARGETS, "The N of targets auto:N", count)


def _is_stored_sparse(rows: object) -> bool:
    return isinstance(rows, dict) and "indptr" in rows and isinstance(rows.get("width"), int)


def _sparse_targets(rows: Any) -> "SparseTargets":
    from streamer._vectors import SparseTargets

    if not isinstance(rows, SparseTargets):
        rows = SparseTargets(**rows) if isinstance(rows, dict) else SparseTargets.of(rows)
    if 0 in rows.shape:
        raise InputError(f"targets has the shape {rows.shape}; it needs one row of numbers a target.")
    if not (abs(rows.values) <= LARGEST).all():
        raise InputError(f"targets has an entry that is not a number within ±{LARGEST:g}.")
    return cast("SparseTargets", rows)


def _fields(name: str, fields: object) -> tuple[str, ...]:
    fields = [fields] if isinstance(fields, str) else fields
    if not isinstance(fields, list | tuple) or not all(isinstance(field, str) and field for field in fields):
        raise InputError(f'{name} must be a list of the names of fields, as in ["genre"].')
    if len(fields) > MAX_FIELDS:
        raise InputError(f"{name} has {len(fields)} fields; the limit is {MAX_FIELDS}.")
    return tuple(sorted({field.casefold(): field for field in fields}.values()))


def _targets(_: str, rows: Any) -> "Floats | SparseTargets":
    import numpy as np

    from streamer._vectors import SparseTargets, is_sparse

    if is_sparse(rows) or isinstance(rows, SparseTargets) or _is_stored_sparse(rows):
        return _sparse_targets(rows)
    try:
        targets = np.array(rows, np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"targets must be rows of numbers, all of one length: {error}") from None
    if targets.ndim != 2 or targets.size == 0:
        raise InputError(f"targets has the shape {targets.shape}; it needs one row of numbers a target.")
    for row, column in np.argwhere(~(np.abs(targets) <= LARGEST))[:1]:
        raise InputError(
            f"targets, row {row + 1}, column {column + 1}: {targets[row, column]} is not a number "
            f"within ±{LARGEST:g}."
        )
    targets.flags.writeable = False
    return targets


def _names(setting: str, names: Any) -> tuple[str, ...]:
    texts = tuple(map(str, names)) if isinstance(names, Iterable) and not isinstance(names, str) else ()
    if not texts or len(set(texts)) < len(texts):
        raise InputError(f"{setting} must be a list of names, with none repeated.")
    return texts


def _label_weights(_: str, weights: object) -> dict[str, float]:
    if not isinstance(weights, Mapping) or not all(isinstance(label, str | Integral) for label in weights):
        raise InputError('label_weights must map labels to weights, as in {"jazz": 2.5}.')
    return {str(x): _not_negative(f"The weight of label {x!r}", weights[x]) for x in weights}


_positive, _not_negative = partial(_number, SMALLEST, LARGEST), partial(_number, 0, LARGEST)


class _Unnamed(str):
    """The default objective, which can be told from the same one named."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """What a summary is for. docs/algorithm.md explains each setting."""

    objective: Annotated[
        str,
        About(
            f"What makes a set good: {', '.join(OBJECTIVES)}. "
            "By default the first, or with targets auto the second.",
            "NAME",
            partial(_choice, OBJECTIVES),
        ),
    ] = _Unnamed("coverage")
    budgets: Annotated[
        Mapping[str, float], About("A cost's name and its limit.", "NAME=LIMIT", checked_budgets)
    ] = field(default_factory=dict)
    max_items: Annotated[int, About("The most items in an answer.", "K", partial(_whole, 1, MAX_ITEMS))] = 100
    robustness: Annotated[
        int,
        About("How many kept items may go within the guarantee.", "M", partial(_whole, 0, MAX_ROBUSTNESS)),
    ] = 20
    epsilon: Annotated[
        float, About("The step between guesses. Less is slower, and surer.", "E", partial(_number, 0.01, 10))
    ] = 0.5
    algorithm: Annotated[
        Algorithm, About("algnum and algsize take one budget.", None, partial(_choice, get_args(Algorithm)))
    ] = "algmult"
    buckets: Annotated[
        BucketRule | None,
        About("How buckets are allotted; capped for algmult.", None, partial(_choice, get_args(BucketRule))),
    ] = None
    reserve: Annotated[
        int | None,
        About(
            "Also keep this many of the densest elements. If capped, 10 times robustness and at least 200.",
            "N",
            partial(_whole, 0, 10 * MAX_ROBUSTNESS),
        ),
    ] = None
    prune: Annotated[bool, About("Shrink snapshots by a second pass over what is kept.", None, _truth)] = (
        False
    )
    removal_cost: Annotated[
        float | None, About("For algsize: the total cost that may be removed.", "M", _not_negative)
    ] = None
    max_memory: Annotated[
        int, About("A hard cap on the summary's bytes.", "SIZE", partial(_whole, MIN_MEMORY, 2**50))
    ] = 1024**3
    max_kept: Annotated[
        int | None, About("A hard cap on the elements kept.", "N", partial(_whole, 1, 2**40))
    ] = None
    champions: Annotated[
        int, About("Also keep this many best elements for each label.", "C", partial(_whole, 0, 1000))
    ] = 0
    group_by: Annotated[
        Sequence[str], About("Also keep the best elements for each value of this field.", "NAME", _fields)
    ] = ()
    targets: Annotated[
        "Floats | Any | None",
        About("Rows that elements' vectors are scored against; auto or auto:N finds them.", "FILE", _targets),
    ] = field(default=None, repr=False)
    target_names: Annotated[
        Collection[str] | None, About("A name for each target, by which requests know it.", "NAME", _names)
    ] = field(default=None, repr=False)
    label_weights: Annotated[
        Mapping[Any, float] | None, About("Labels and how much each counts.", "FILE", _label_weights)
    ] = field(default=None, repr=False)
    saturation: Annotated[
        float | None, About("For saturated-coverage: the most that a label gives, or 1.", "S", _positive)
    ] = None
    function: Annotated[
        str | Callable[..., float] | None, About("For custom: your objective.", "MODULE:NAME")
    ] = None
    window: Annotated[
        "float | Any | None",
        About("Answer only from elements of the last 90s, 30m, 24h or 7d.", "DURATION", _window),
    ] = None
    time_field: Annotated[
        str | None, About("For window: the field with an element's time.", "NAME", _field_name)
    ] = None
    auto_targets: int | None = None
    """The N of `targets="auto:N"`. Vectors are then scaled to length 1, and `targets` has those found."""

    def __post_init__(self) -> None:
        if isinstance(self.targets, str):
            object.__setattr__(self, "auto_targets", _auto_count(self.targets))
            object.__setattr__(self, "targets", None)
        if isinstance(self.objective, _Unnamed):
            object.__setattr__(self, "objective", "facility-location" if self.auto_targets else "coverage")
        self._name_targets()
        check_fields(self)
        if self.time_field and not self.window:
            raise InputError("time_field goes with a window. Give one, such as 24h.")
        if self.auto_targets is not None:
            _whole(1, MAX_AUTO_TARGETS, "auto_targets", self.auto_targets)
            if self.label_weights is not None:
                raise InputError("label_weights cannot go with automatic targets, which have no names.")
        self._check_target_names()
        self._unless_given("buckets", "capped" if self.algorithm == "algmult" else "paper")
        self._unless_given("reserve", max(200, 10 * self.robustness) if self.buckets == "capped" else 0)
        self._unless_given("saturation", 1.0 if self.objective == "saturated-coverage" else None)
        self._check_objective()
        self._check_algorithm()
        # A window needs more, and says how many itself.
        if self.max_kept is not None and self.max_kept < self.max_items and not self.window:
            raise InputError(
                f"max_kept is {self.max_kept:,}, too few for one answer of {self.max_items:,} items. "
                f"Give at least {self.max_items:,}, or lower max_items. About "
                f"{max(300, 5 * (self.max_items + self.robustness)):,} keeps answers near the best."
            )
        if self.champions and self.function is not None:
            raise InputError("champions needs a built-in objective: a custom one is no sum over labels.")

    def _unless_given(self, name: str, value: object) -> None:
        if getattr(self, name) is None:
            object.__setattr__(self, name, value)

    def _name_targets(self) -> None:
        """Targets may come as a map from names to rows, or as a pandas table with names in its index."""
        given: Any = self.targets
        # Sparse targets are maps too, as scipy's `dok` and in a stored file.
        if isinstance(given, Mapping) and not hasattr(given, "tocsr") and not _is_stored_sparse(given):
            self._unless_given("target_names", list(given))
            object.__setattr__(self, "targets", list(given.values()))
        elif (
            hasattr(given, "iloc") and given.index.is_unique and list(given.index) != list(range(len(given)))
        ):
            self._unless_given("target_names", given.index)

    def _check_target_names(self) -> None:
        count = 0 if self.targets is None else len(self.targets)
        if self.target_names is not None and len(self.target_names) != count:
            raise InputError(f"target_names has {len(self.target_names):,} names, for {count:,} targets.")

    def _check_objective(self) -> None:
        for setting in "saturation", "label_weights", "function":
            if getattr(self, setting) is not None and setting not in traits_of(self.objective).settings:
                fitting = " or ".join(name for name in OBJECTIVES if setting in traits_of(name).settings)
                raise InputError(f"{setting} goes with the objective {fitting}, not {self.objective}.")

    def _check_algorithm(self) -> None:
        if self.algorithm != "algmult" and len(self.budgets) > 1:
            raise InputError(
                f"{self.algorithm} works under one knapsack, and there are {len(self.budgets)} budgets. "
                "Give one budget, or use algmult."
            )
        if (self.algorithm == "algsize") != (self.removal_cost is not None):
            raise InputError(
                "algsize and removal_cost go together: it is the total cost of the items that may be "
                "removed, in the budget's units. The other algorithms take robustness, a count."
            )
        if self.removal_cost is not None and self.removal_cost / self.least_cost > MAX_ROBUSTNESS:
            raise InputError(
                f"removal_cost is {self.removal_cost:g}, which buys over {MAX_ROBUSTNESS:,} items at "
                f"{self.least_cost:g} each (the budget over max_items). Lower it, or max_items."
            )

    def refuse_workers(self, flags: str) -> None:
        """Workers drop elements by a copy of one ladder, which some settings do not have."""
        if self.window:
            raise InputError(
                f"--window cannot go with {flags}: workers drop what the summary does not need now, and a "
                "window may need it once better elements have expired. Use one process."
            )
        if self.auto_targets:
            raise InputError(
                f"--targets auto cannot go with {flags}: workers need the targets before the first element. "
                "Give the targets as a file, or use one process."
            )

    @property
    def least_cost(self) -> float:
        """The cost, in the first budget's units, under which an item counts as one of `max_items`."""
        return next(iter(self.budgets.values()), self.max_items) / self.max_items

    @property
    def schema(self) -> "Schema":
        from producers._model.batch import Schema

        if self.auto_targets:
            return Schema(tuple(self.budgets), for_producer=True)  # The summary checks the vectors' length.
        return Schema(tuple(self.budgets), None if self.targets is None else self.targets.shape[1])

    def describe(self) -> dict[str, Any]:
        """Return the settings as JSON values, with the large ones summed up and no code named."""
        settings = {d.name: getattr(self, d.name) for d in declared(Problem) if d.name != "function"}
        settings["budgets"], settings["group_by"] = dict(self.budgets), list(self.group_by)
        if self.auto_targets:
            settings["targets"] = f"auto:{self.auto_targets}"
        elif self.targets is not None:
            rows, columns = self.targets.shape
            settings["targets"] = f"{rows} rows of {columns}, digest {_digest(self.targets.tobytes())}"
        if self.target_names is not None:
            settings["target_names"] = f"{len(self.target_names)} names"
        if self.label_weights is not None:
            text = json.dumps(self.label_weights, sort_keys=True)
            settings["label_weights"] = f"{len(self.label_weights)} labels, digest {_digest(text.encode())}"
        return settings

    def differences(self, other: "Problem") -> list[str]:
        """Name each setting that keeps a summary made with `other` from going on with these."""
        ours, theirs = self.describe(), other.describe()
        return [
            f"{name} is {json.dumps(ours[name])}, and was {json.dumps(theirs[name])}"
            for name in ours
            if name not in _MAY_CHANGE and ours[name] != theirs[name]
        ]

    def to_document(self) -> dict[str, Any]:
        """Return all settings but the function: a stored file never names code to load."""
        targets: Any = self.targets
        large = {"targets": targets.to_document() if hasattr(targets, "to_document") else targets}
        whole = {name: getattr(self, name) for name in ("target_names", "label_weights", "auto_targets")}
        return self.describe() | large | whole


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]
