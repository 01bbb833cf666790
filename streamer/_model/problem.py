"""The settings of a summary: what is maximised, under which budgets, against how many removals.

A new setting is one field of `Problem`. `--help` imports this module, so it loads numpy only on use.
"""

import hashlib
import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from streamer._model import setting_checks as checks
from streamer._model.declarations import About, check_fields, declared
from streamer._model.errors import InputError
from streamer._model.objective_checks import check_objective
from streamer._model.objectives import DISTANCES, METRICS, OBJECTIVES
from streamer._model.scalar_checks import choice, number, truth, whole

if TYPE_CHECKING:
    from streamer._model.batch import Floats, Schema

Algorithm = Literal["algmult", "algnum", "algsize"]
BucketRule = Literal["capped", "paper"]

MAX_ITEMS = 100_000
MAX_ROBUSTNESS = 100_000
MAX_THREADS = 256
MIN_MEMORY = 64 * 1024
_OF_THIS_PROCESS = ("function", "threads")
_MAY_CHANGE = ("max_memory", "prune", "target_names")
LATEST_SETTINGS = ("other_label_weight", "metric", "bandwidth", "bonus", "target_masses", "found_bandwidth")
"""Release 6872aac does not know these, so a stored file has them only where they are set."""


class _Unnamed(str):
    """The default objective, which can be told from the same one named."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """What a summary is for. The manual's reference is generated from these fields."""

    objective: Annotated[
        str,
        About(
            f"What makes a set good: {', '.join(OBJECTIVES)}. "
            "The default is coverage, or facility-location if the targets are auto.",
            "NAME",
            partial(choice, OBJECTIVES),
        ),
    ] = _Unnamed("coverage")
    budgets: Annotated[
        Mapping[str, float], About("A cost's name and its limit.", "NAME=LIMIT", checks.checked_budgets)
    ] = field(default_factory=dict)
    max_items: Annotated[int, About("The most items in an answer.", "K", partial(whole, 1, MAX_ITEMS))] = 100
    robustness: Annotated[
        int,
        About(
            "How many kept items may be removed within the guarantee.", "M", partial(whole, 0, MAX_ROBUSTNESS)
        ),
    ] = 20
    epsilon: Annotated[
        float,
        About(
            "For tuning: a smaller one is slower, and has a stronger guarantee.",
            "E",
            partial(number, 0.01, 10),
        ),
    ] = 0.5
    algorithm: Annotated[
        Algorithm,
        About(
            "For tuning: algmult, or algnum or algsize, which take one budget.",
            None,
            partial(choice, get_args(Algorithm)),
        ),
    ] = "algmult"
    buckets: Annotated[
        BucketRule | None,
        About(
            "For tuning: paper keeps far more elements than capped, which is algmult's default.",
            None,
            partial(choice, get_args(BucketRule)),
        ),
    ] = None
    reserve: Annotated[
        int | None,
        About(
            "For tuning: also keep this many elements of the most value for their cost. "
            "The default is 10 times the robustness, and at least 200.",
            "N",
            partial(whole, 0, 10 * MAX_ROBUSTNESS),
        ),
    ] = None
    prune: Annotated[
        bool, About("Make snapshots smaller, at the price of a weaker guarantee.", None, truth)
    ] = False
    removal_cost: Annotated[
        float | None, About("For algsize: the total cost that may be removed.", "M", checks.not_negative)
    ] = None
    max_memory: Annotated[
        int,
        About(
            "A hard cap on the summary's memory. In Python, it is a count of bytes.",
            "SIZE",
            partial(whole, MIN_MEMORY, 2**50),
        ),
    ] = 1024**3
    max_kept: Annotated[
        int | None, About("A hard cap on the elements kept.", "N", partial(whole, 1, 2**40))
    ] = None
    champions: Annotated[
        int,
        About(
            "Also keep this many best elements for each label, for requests with weights.",
            "C",
            partial(whole, 0, 1000),
        ),
    ] = 0
    group_by: Annotated[
        Sequence[str],
        About("Keep a summary for each value of this field.", "NAME", checks.field_names),
    ] = ()
    targets: Annotated[
        "Floats | Any | None",
        About(
            "Vectors that the elements' vectors are compared with. auto or auto:N finds them.",
            "FILE",
            checks.target_rows,
        ),
    ] = field(default=None, repr=False)
    target_names: Annotated[
        Collection[str] | None,
        About("A name for each target, by which requests know it.", "NAME", checks.distinct_names),
    ] = field(default=None, repr=False)
    label_weights: Annotated[
        Mapping[Any, float] | None, About("Labels and how much each counts.", "FILE", checks.label_weights)
    ] = field(default=None, repr=False)
    other_label_weight: Annotated[
        float | None,
        About("The weight of a label that has none of its own. The default is 1.", "W", checks.not_negative),
    ] = None
    metric: Annotated[
        str | None,
        About(
            f"How vectors are compared: {', '.join(METRICS)}. The default is dot.",
            "NAME",
            partial(choice, METRICS),
        ),
    ] = None
    bandwidth: Annotated[
        float | None, About("With a distance d, the similarity is exp(-d² / 2H²).", "H", checks.positive)
    ] = None
    bonus: Annotated[
        Mapping[str, float] | None,
        About(
            "Each item also adds the weight times its number in this field.", "FIELD=WEIGHT", checks.bonuses
        ),
    ] = None
    saturation: Annotated[
        float | None,
        About("For saturated-coverage: the most that a label gives. The default is 1.", "S", checks.positive),
    ] = None
    function: Annotated[
        "str | Callable[..., float] | Any | None", About("For custom: your objective.", "MODULE:NAME")
    ] = None
    window: Annotated[
        "float | Any | None",
        About("Answer only from elements of the last 90s, 30m, 24h or 7d.", "DURATION", checks.window),
    ] = None
    time_field: Annotated[
        str | None, About("For window: the field with an element's time.", "NAME", checks.field_name)
    ] = None
    threads: Annotated[
        int | None,
        About(
            "The most threads for reading. More pay on dense rows and vectors, and change no result.",
            "N",
            partial(whole, 1, MAX_THREADS),
        ),
    ] = None
    auto_targets: int | None = None
    """The N of `targets="auto:N"`. `targets` then has those found."""
    target_masses: "Floats | None" = field(default=None, repr=False)
    """Under a distance, how many of the stream's vectors each found target stands for."""
    found_bandwidth: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.targets, str):
            object.__setattr__(self, "auto_targets", checks.auto_count(self.targets))
            object.__setattr__(self, "targets", None)
        if isinstance(self.objective, _Unnamed):
            object.__setattr__(self, "objective", "facility-location" if self.auto_targets else "coverage")
        self._name_targets()
        check_fields(self)
        if self.time_field and not self.window:
            raise InputError("time_field goes with a window. Give one, such as 24h.")
        if self.auto_targets is not None:
            whole(1, checks.MAX_AUTO_TARGETS, "auto_targets", self.auto_targets)
            if self.label_weights is not None:
                raise InputError("label_weights cannot go with automatic targets, which have no names.")
        self._check_target_names()
        self._check_found()
        self._unless_given("buckets", "capped" if self.algorithm == "algmult" else "paper")
        self._unless_given("reserve", max(200, 10 * self.robustness) if self.buckets == "capped" else 0)
        self._unless_given("saturation", 1.0 if self.objective == "saturated-coverage" else None)
        for name, usual in ("metric", "dot"), ("other_label_weight", 1), ("bonus", {}):
            if getattr(self, name) == usual:
                object.__setattr__(self, name, None)
        check_objective(self)
        self._check_algorithm()
        # A window needs more, and says how many itself.
        if self.max_kept is not None and self.max_kept < self.max_items and not self.window:
            raise InputError(
                f"max_kept is {self.max_kept:,}, too few for one answer of {self.max_items:,} items. "
                f"Give at least {self.max_items:,}, or lower max_items. About "
                f"{max(300, 5 * (self.max_items + self.robustness)):,} keeps answers near the best."
            )

    def _unless_given(self, name: str, value: object) -> None:
        if getattr(self, name) is None:
            object.__setattr__(self, name, value)

    def _name_targets(self) -> None:
        """Targets may come as a map from names to rows, or as a pandas table with names in its index."""
        given: Any = self.targets
        # Sparse targets are maps too, as scipy's `dok` and in a stored file.
        if isinstance(given, Mapping) and not hasattr(given, "tocsr") and not checks.is_stored_sparse(given):
            self._unless_given("target_names", list(given))
            object.__setattr__(self, "targets", list(given.values()))
        elif (
            hasattr(given, "iloc") and given.index.is_unique and list(given.index) != list(range(len(given)))
        ):
            self._unless_given("target_names", given.index)

    def _check_found(self) -> None:
        """These come from stored files."""
        if self.found_bandwidth is not None:
            checks.positive("found_bandwidth", self.found_bandwidth)
        masses = self.target_masses
        if masses is not None and (
            self.targets is None
            or masses.shape != (len(self.targets),)
            or not 0 < masses.min() <= masses.max() < 1e30
        ):
            raise InputError("target_masses needs a number over 0 for each target.")

    def _check_target_names(self) -> None:
        count = 0 if self.targets is None else len(self.targets)
        if self.target_names is not None and len(self.target_names) != count:
            raise InputError(f"target_names has {len(self.target_names):,} names, for {count:,} targets.")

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
        if self.compares_elements:
            raise InputError(
                f"--objective {self.objective} cannot go with {flags}: it may later want what it "
                "refuses now, so workers can drop nothing. Summarise shards, and use `streamer merge`."
            )
        if self.auto_targets:
            raise InputError(
                f"--targets auto cannot go with {flags}: workers need the targets before the first element. "
                "Give the targets as a file, or use one process."
            )

    @property
    def compares_elements(self) -> bool:
        """Whether elements' vectors are compared with each other, and not with targets."""
        return "vectors" in OBJECTIVES[self.objective].settings

    @property
    def looks_at_first_vectors(self) -> bool:
        """Whether the stream decides the length of vectors, and perhaps the targets or the bandwidth."""
        return bool(self.auto_targets) or self.compares_elements

    @property
    def sums_over_labels(self) -> bool:
        """False where the objective has a state of its own, as do factors that weights cannot carry."""
        traits = OBJECTIVES[self.objective]
        has_factors = self.label_weights is not None or self.bonus
        return traits.shape != "own state" and not (has_factors and traits.root is None)

    @property
    def has_distance(self) -> bool:
        return self.metric in DISTANCES

    @property
    def least_cost(self) -> float:
        """The cost, in the first budget's units, under which an item counts as one of `max_items`."""
        return next(iter(self.budgets.values()), self.max_items) / self.max_items

    @property
    def meta_fields(self) -> tuple[str, ...]:
        """The fields that the summary reads."""
        return (*self.group_by, *filter(None, [self.time_field]), *(self.bonus or ()))

    @property
    def weights_by_label(self) -> Mapping[str, float] | None:
        """`label_weights`, with targets' names as their row numbers. Row numbers alone stay as they are."""
        if not (self.label_weights and self.target_names):
            return self.label_weights
        rows = {name: str(row) for row, name in enumerate(self.target_names)}
        if self.label_weights.keys() <= set(rows.values()):
            return self.label_weights
        return {rows.get(label, label): weight for label, weight in self.label_weights.items()}

    @property
    def schema(self) -> "Schema":
        from streamer._model.batch import Schema

        if self.looks_at_first_vectors:
            return Schema(tuple(self.budgets), for_producer=True)  # The summary checks the vectors' length.
        return Schema(tuple(self.budgets), None if self.targets is None else self.targets.shape[1])

    def describe(self) -> dict[str, Any]:
        """Return the settings as JSON values, with the large ones summed up and no code named."""
        settings = {
            d.name: getattr(self, d.name) for d in declared(Problem) if d.name not in _OF_THIS_PROCESS
        }
        settings["budgets"], settings["group_by"] = dict(self.budgets), list(self.group_by)
        settings["metric"], settings["bandwidth"] = (
            self.metric or "dot",
            self.bandwidth or self.found_bandwidth,
        )
        if self.auto_targets:
            settings["targets"] = f"auto:{self.auto_targets}"
        elif self.targets is not None:
            rows, columns = self.targets.shape
            settings["targets"] = f"{rows} rows of {columns}, digest {_digest(self.targets.tobytes())}"
        if self.target_names is not None:
            settings["target_names"] = f"{len(self.target_names)} names"
        if self.label_weights is not None:
            text = json.dumps(self.weights_by_label, sort_keys=True)
            settings["label_weights"] = f"{len(self.label_weights)} labels, digest {_digest(text.encode())}"
        return settings

    def differences(self, other: "Problem") -> list[str]:
        """Name each setting that keeps a summary made with `other` from going on with these."""
        return [
            f"{name} is {json.dumps(ours)}, and was {json.dumps(theirs)}"
            for name, ours, theirs in self.differing(other)
        ]

    def differing(self, other: "Problem") -> list[tuple[str, Any, Any]]:
        """Return the name of each such setting, with our value and the other's."""
        ours, theirs = (one.describe() | {"bandwidth": one.bandwidth} for one in (self, other))
        return [
            (name, ours[name], theirs[name])
            for name in ours
            if name not in _MAY_CHANGE and ours[name] != theirs[name]
        ]

    def to_document(self) -> dict[str, Any]:
        """Return all settings but the function: a stored file never names code to load."""
        targets: Any = self.targets
        large = {"targets": targets.to_document() if hasattr(targets, "to_document") else targets}
        whole = {name: getattr(self, name) for name in ("target_names", "label_weights", "auto_targets")}
        latest = {name: value for name in LATEST_SETTINGS if (value := getattr(self, name)) is not None}
        return {k: v for k, v in self.describe().items() if k not in LATEST_SETTINGS} | large | whole | latest


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]
