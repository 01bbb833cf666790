"""The options that define a summary."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from producers._files.report import Report
from streamer._cli.frame.terminal import warn
from streamer._cli.options.values import parse_budgets, parse_size

if TYPE_CHECKING:
    from producers._model.batch import Floats
    from streamer._problem import Problem


def _option(text: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(help=text, metavar=metavar, case_sensitive=False, rich_help_panel="Problem", **more)


def _objectives() -> list[str]:
    from streamer._problem import OBJECTIVES

    return list(OBJECTIVES)


@dataclass(frozen=True, kw_only=True)
class ProblemOptions:
    objective: Annotated[
        str,
        _option(
            "What makes a set good: coverage, facility-location, feature-sqrt, feature-log1p, "
            "saturated-coverage or custom.",
            "NAME",
            autocompletion=_objectives,
        ),
    ] = "coverage"
    budget: Annotated[
        list[str] | None, _option("A cost's column and its limit. Repeatable.", "NAME=LIMIT")
    ] = None
    max_items: Annotated[int, _option("The most items in an answer.", "K")] = 100
    robustness: Annotated[int, _option("How many kept items may be removed within the guarantee.", "M")] = 20
    epsilon: Annotated[float, _option("The step between guesses. Smaller is slower, and surer.")] = 0.5
    algorithm: Annotated[
        Literal["algmult", "algnum", "algsize"], _option("algnum and algsize take one budget.")
    ] = "algmult"
    buckets: Annotated[
        Literal["capped", "paper"] | None,
        _option("The rule that allots buckets. For algmult, the default is capped."),
    ] = None
    reserve: Annotated[
        int | None,
        _option("Also keep this many of the densest elements. If capped, 10 M and at least 200.", "N"),
    ] = None
    prune: Annotated[bool, _option("Shrink snapshots by a second pass over the kept elements.")] = False
    removal_cost: Annotated[
        float | None, _option("For algsize: the total cost that may be removed, in the budget's units.", "M")
    ] = None
    max_memory: Annotated[str, _option("A hard cap on the summary's bytes.", "SIZE")] = "1GiB"
    targets: Annotated[
        Path | None, _option("Vectors, one to a row, that elements' vectors are scored against.", "FILE")
    ] = None
    label_weights: Annotated[Path | None, _option("Labels and how much each counts.", "FILE")] = None
    saturation: Annotated[float | None, _option("For saturated-coverage: the most that a label gives.")] = (
        None
    )
    function: Annotated[str | None, _option("For custom: your objective.", "MODULE:NAME")] = None

    def build(self) -> "Problem":
        from streamer._problem import Problem

        return Problem(
            objective=self.objective.strip().lower(),
            budgets=parse_budgets(self.budget),
            max_items=self.max_items,
            robustness=self.robustness,
            epsilon=self.epsilon,
            algorithm=self.algorithm,
            buckets=self.buckets,
            reserve=self.reserve,
            prune=self.prune,
            removal_cost=self.removal_cost,
            max_memory=parse_size(self.max_memory, "--max-memory"),
            targets=_targets(self.targets) if self.targets else None,
            label_weights=_label_weights(self.label_weights) if self.label_weights else None,
            saturation=self.saturation,
            function=importable(self.function),
        )


def importable(function: str | None) -> str | None:
    """Let `--function` name a module in the current folder, as it can under `python -m streamer`."""
    if function and os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    return function


def _targets(path: Path) -> "Floats":
    from producers._files.side_files.targets import read_targets

    return read_targets(str(path), Report(warn))


def _label_weights(path: Path) -> dict[str, float]:
    from producers._files.side_files.weights import read_label_weights

    return read_label_weights(str(path), Report(warn))
