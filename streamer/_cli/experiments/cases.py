"""From the paths that a user gives to the cases to run, one for each panel of a figure."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

from producers._generated import generated_count
from streamer._formats.files.datasets.edges import is_edge_list
from streamer._formats.files.formats.delimited import open_text
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.reading import format_of, read_batches
from streamer._formats.files.report import Report
from streamer._formats.files.rows.layout import element_columns
from streamer._formats.files.source import is_generated, open_source
from streamer._model.batch import Batch
from streamer._model.errors import InputError
from streamer._model.problem import Problem
from streamer._model.setting_checks import MAX_BUDGETS
from streamer._model.wording import counted

Kind = Literal["graph", "movies", "elements"]

_PAPER_BUDGET = 10
_USUAL_REMOVALS = 1000


class Given(NamedTuple):
    """Which settings the user gave. For a graph or MovieLens, the others are the paper's."""

    objective: bool
    max_items: bool


@dataclass(frozen=True, eq=False)
class Case:
    path: str
    name: str
    kind: Kind
    problem: Problem
    options: ReadOptions

    @property
    def knapsacks(self) -> int:
        return len(self.problem.budgets)

    @property
    def title(self) -> str:
        return f"{self.name}, {counted(self.knapsacks, 'knapsack') if self.knapsacks else 'no budget'}"

    def seeds(self, count: int) -> range:
        """An element file brings its own costs and order, so it runs once."""
        is_fixed = self.kind == "elements" and not is_generated(self.path)
        return range(self.options.seed, self.options.seed + (1 if is_fixed else count))

    def removals(self, asked: int | None) -> int | None:
        """Of an element file a summary may keep nearly all, and to empty that takes thousands of rounds."""
        return _USUAL_REMOVALS if asked is None and self.kind == "elements" else asked

    def read(self, seed: int, report: Report) -> list[Batch]:
        return list(read_batches(self.path, replace(self.options, seed=seed), self.problem.schema, report))


def cases_of(paths: Sequence[str], problem: Problem, given: Given, options: ReadOptions) -> list[Case]:
    """Return the cases by number of knapsacks, then in the order of `paths`."""
    if not problem.sums_over_labels:
        raise InputError(
            "The baselines run only the built-in objectives that are compiled. That leaves out custom, "
            "log-det, and label weights or a bonus on an objective that then runs in Python."
        )
    if options.knapsacks is not None and not 0 <= options.knapsacks <= MAX_BUDGETS:
        raise InputError(f"--knapsacks is {options.knapsacks}, not a number from 0 to {MAX_BUDGETS}.")
    cases = []
    for path, name in _names(paths).items():
        kind = _kind(path, options)
        problems = [problem] if kind == "elements" else _paper_problems(kind, problem, given, options)
        cases += [Case(path, name, kind, one, options) for one in problems]
    return sorted(cases, key=lambda case: case.knapsacks)


def _names(paths: Sequence[str]) -> Mapping[str, str]:
    short = {path: Path(os.path.abspath(path)).name or path for path in paths}
    uses = Counter(short.values())
    return {path: name if uses[name] == 1 else path for path, name in short.items()}


def _kind(path: str, options: ReadOptions) -> Kind:
    if is_generated(path):
        if generated_count(path) is None:
            raise InputError(f"{path} never ends. Give it a count, as in {path}:10000.")
        return "elements"
    if options.format == "movielens" or os.path.isdir(path):
        return "movies"
    if path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
        raise InputError(f"{path} can be read only once, and an experiment reads again. Save it to a file.")
    with open_source(path, Report()) as source:
        if format_of(source, options) != "delimited":
            return "elements"
        header, head, _ = open_text(source, element_columns(options), options)
        return "graph" if is_edge_list(source, header, head, options) else "elements"


def _paper_problems(kind: Kind, problem: Problem, given: Given, options: ReadOptions) -> list[Problem]:
    if not given.objective:
        problem = replace(problem, objective="coverage" if kind == "graph" else "facility-location")
    if problem.budgets:
        return [problem]
    if not given.max_items:
        problem = replace(problem, max_items=_PAPER_BUDGET)
    usual = [1, 2] if problem.algorithm == "algmult" else [1]
    return [
        replace(problem, budgets={f"c{number + 1}": _PAPER_BUDGET for number in range(count)})
        for count in (usual if options.knapsacks is None else [options.knapsacks])
    ]
