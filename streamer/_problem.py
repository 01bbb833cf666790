"""The settings of a summary: what is maximised, under which budgets, against how many removals."""

import hashlib
import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np

from producers._model.batch import Floats, Schema
from producers._model.errors import InputError
from producers._model.wording import suggestion

OBJECTIVES = (
    "coverage",
    "facility-location",
    "feature-sqrt",
    "feature-log1p",
    "saturated-coverage",
    "custom",
)
ALGORITHMS = ("algmult", "algnum", "algsize")
BUCKET_RULES = ("capped", "paper")

MAX_BUDGETS = 64
MAX_ITEMS = 100_000
MAX_ROBUSTNESS = 100_000
MIN_MEMORY = 64 * 1024
SMALLEST, LARGEST = 1e-30, 1e30
"""The range of a budget or a saturation. No product of these with a weight overflows."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """What a summary is for. docs/algorithm.md explains each setting."""

    objective: str = "coverage"
    budgets: Mapping[str, float] = field(default_factory=dict)
    max_items: int = 100
    robustness: int = 20
    epsilon: float = 0.5
    algorithm: str = "algmult"
    buckets: str | None = None
    """None means `capped` for AlgMult, and `paper` for the other two."""
    reserve: int | None = None
    """None means `max(200, 10 * robustness)` under the capped rule, and 0 under the paper's."""
    prune: bool = False
    removal_cost: float | None = None
    max_memory: int = 1024**3
    targets: Floats | None = field(default=None, repr=False)
    label_weights: Mapping[str, float] | None = field(default=None, repr=False)
    saturation: float | None = None
    function: str | Callable[..., float] | None = None

    def __post_init__(self) -> None:
        usual_buckets = "capped" if self.algorithm == "algmult" else "paper"
        checked = {
            "objective": _choice("objective", self.objective, OBJECTIVES),
            "algorithm": _choice("algorithm", self.algorithm, ALGORITHMS),
            "buckets": _choice("buckets", self.buckets or usual_buckets, BUCKET_RULES),
            "budgets": _budgets(self.budgets),
            "max_items": _whole("max_items", self.max_items, 1, MAX_ITEMS),
            "robustness": _whole("robustness", self.robustness, 0, MAX_ROBUSTNESS),
            "epsilon": _number("epsilon", self.epsilon, 0.01, 10),
            "max_memory": _whole("max_memory, in bytes,", self.max_memory, MIN_MEMORY, 2**50),
            "targets": None if self.targets is None else _targets(self.targets),
            "label_weights": None if self.label_weights is None else _label_weights(self.label_weights),
        }
        if self.objective == "saturated-coverage":
            saturation = 1 if self.saturation is None else self.saturation
            checked["saturation"] = _number("saturation", saturation, SMALLEST, LARGEST)
        if not isinstance(self.prune, bool):
            raise InputError(f"prune is {self.prune!r}, not true or false.")
        if self.removal_cost is not None:
            checked["removal_cost"] = _number("removal_cost", self.removal_cost, 0, LARGEST)
        usual_reserve = max(200, 10 * self.robustness) if checked["buckets"] == "capped" else 0
        reserve = usual_reserve if self.reserve is None else self.reserve
        checked["reserve"] = _whole("reserve", reserve, 0, 10 * MAX_ROBUSTNESS)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._check_objective()
        self._check_algorithm()

    def _check_objective(self) -> None:
        for setting, objectives in [
            ("saturation", ["saturated-coverage"]),
            ("label_weights", ["coverage", "facility-location"]),
            ("function", ["custom"]),
        ]:
            if getattr(self, setting) is not None and self.objective not in objectives:
                raise InputError(
                    f"{setting} goes with the objective {' or '.join(objectives)}, not {self.objective}."
                )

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

    @property
    def least_cost(self) -> float:
        """The cost, in the first budget's units, under which an item counts as one of `max_items`."""
        return next(iter(self.budgets.values()), self.max_items) / self.max_items

    @property
    def schema(self) -> Schema:
        return Schema(tuple(self.budgets), None if self.targets is None else self.targets.shape[1])

    def describe(self) -> dict[str, Any]:
        """Return the settings as JSON values, with the large ones summed up and no code named."""
        plain = ("objective", "max_items", "robustness", "epsilon", "algorithm", "buckets", "prune")
        settings = {name: getattr(self, name) for name in (*plain, "reserve", "removal_cost", "saturation")}
        settings |= {"budgets": dict(self.budgets), "max_memory": self.max_memory}
        settings |= {"targets": None, "label_weights": None}
        if self.targets is not None:
            rows, columns = self.targets.shape
            settings["targets"] = f"{rows} rows of {columns}, digest {_digest(self.targets.tobytes())}"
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
            if name not in ("max_memory", "prune") and ours[name] != theirs[name]
        ]

    def to_document(self) -> dict[str, Any]:
        """Return all settings but the function: a stored file never names code to load."""
        return self.describe() | {"targets": self.targets, "label_weights": self.label_weights}


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


def _choice(name: str, value: str, choices: Collection[str]) -> str:
    if value not in choices:
        hint = suggestion(str(value), choices)
        raise InputError(f"{name} is {value!r}, not one of {', '.join(choices)}.{hint}")
    return value


def _number(name: str, value: object, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} is {value!r}, not a number from {least:g} to {most:g}.")
    return float(value)


def _whole(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {value!r}, not a whole number from {least:,} to {most:,}.")
    return int(value)


def _budgets(budgets: object) -> dict[str, float]:
    """Sort by name, so that the order in which budgets were given changes nothing."""
    if not isinstance(budgets, Mapping) or not all(isinstance(name, str) and name for name in budgets):
        raise InputError('budgets must map the names of cost columns to limits, as in {"price": 50}.')
    if len(budgets) > MAX_BUDGETS:
        raise InputError(f"There are {len(budgets)} budgets; the limit is {MAX_BUDGETS}.")
    return {name: _number(f"budget {name!r}", budgets[name], SMALLEST, LARGEST) for name in sorted(budgets)}


def _targets(rows: object) -> Floats:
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


def _label_weights(weights: object) -> dict[str, float]:
    if not isinstance(weights, Mapping) or not all(isinstance(label, str | Integral) for label in weights):
        raise InputError('label_weights must map labels to weights, as in {"jazz": 2.5}.')
    return {
        str(label): _number(f"The weight of label {label!r}", weight, 0, LARGEST)
        for label, weight in weights.items()
    }
