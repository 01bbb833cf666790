"""The options that define a summary."""

import os
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from streamer._cli.frame.groups import DeclaredOptions, Written
from streamer._cli.frame.terminal import size_text, warn
from streamer._cli.options.values import parse_budgets, parse_size
from streamer._formats.files.report import Report
from streamer._model.errors import InputError
from streamer._model.objectives import OBJECTIVES
from streamer._model.problem import Problem
from streamer._model.setting_checks import AUTO

if TYPE_CHECKING:
    from streamer._model.batch import Floats


def importable(function: str | None) -> str | None:
    """Let `--function` name a module in the current folder, as it can under `python -m streamer`."""
    if function and os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    return function


def _targets(path: Path) -> "Floats | dict[str, Floats] | str":
    from streamer._formats.files.side_files.targets import read_named_targets

    if AUTO.fullmatch(str(path)):
        return str(path)
    rows, names = read_named_targets(str(path), Report(warn))
    return rows if names is None else dict(zip(names, rows, strict=True))


def _label_weights(path: Path) -> dict[str, float]:
    from streamer._formats.files.side_files.weights import read_label_weights

    return read_label_weights(str(path), Report(warn))


def _bonuses(texts: list[str]) -> dict[str, float]:
    try:
        return {field.strip(): float(weight) for field, weight in (text.rsplit("=", 1) for text in texts)}
    except ValueError:
        raise InputError("--bonus takes a field and its weight, as in --bonus rating=0.5.") from None


WRITTEN = {
    "objective": Written(str, lambda name: name.strip().lower(), None, None, lambda: [*OBJECTIVES]),
    "budgets": Written(list[str], parse_budgets, "--budget"),
    "max_memory": Written(str, partial(parse_size, flag="--max-memory"), None, size_text(Problem.max_memory)),
    "targets": Written(Path, _targets),
    "target_names": Written(list[str], list, "--target-name"),
    "label_weights": Written(Path, _label_weights),
    "bonus": Written(list[str], _bonuses),
    "window": Written(str, str),
    "function": Written(str, importable),
}


class ProblemOptions(DeclaredOptions, of=Problem, panel="Problem", written=WRITTEN):
    def build(self) -> Problem:
        return Problem(**self.values())
