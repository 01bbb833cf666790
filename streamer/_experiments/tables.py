"""The results as tables: every run in CSV files, and the means for people."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from producers._rejections import printable
from streamer._experiments.evaluation import Run
from streamer._experiments.means import Means

_RUN = ("data", "knapsacks", "seed", "algorithm")


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def size_table(panels: Sequence[Means]) -> Table:
    return _by_algorithm("Elements kept", panels, lambda means, name: f"{means.sizes[name]:,.0f}")


def share_table(panels: Sequence[Means], removals: int) -> Table:
    title = f"Value over that on all remaining data, mean of the rounds with up to {removals} removed"
    return _by_algorithm(title, panels, lambda means, name: f"{means.share_within(name, removals):.3f}")


def _by_algorithm(title: str, panels: Sequence[Means], cell: Callable[[Means, str], str]) -> Table:
    names = list(dict.fromkeys(name for means in panels for name in means.sizes))
    rows = [
        [printable(means.case.title), *(cell(means, name) if name in means.sizes else "-" for name in names)]
        for means in panels
    ]
    return Table(title, ["", *names], rows)


def write_tables(runs: Sequence[Run], path_of: Callable[[str], Path]) -> None:
    measures = ("round", "removed", "value", "value_on_all", "upper_bound", "ratio", "share")
    _write(path_of("ratios"), (*_RUN, *measures), (row for run in runs for row in _ratio_rows(run)))
    _write(
        path_of("sizes"),
        (*_RUN, "elements", "size"),
        ((*_of(run), name, run.elements, size) for run in runs for name, size in run.sizes.items()),
    )
    _write(
        path_of("growth"),
        (*_RUN, "robustness", "size"),
        (
            (*_of(run), name, robustness, size)
            for run in runs
            for robustness, sizes in run.growth.items()
            for name, size in sizes.items()
        ),
    )


def _of(run: Run) -> tuple[str, int, int]:
    name = printable(run.case.name)
    # A spreadsheet would run a name that starts like a formula.
    inert = "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) else name
    return inert, run.case.knapsacks, run.seed


def _ratio_rows(run: Run) -> Iterator[tuple[object, ...]]:
    for name in run.sizes:
        for number, (removed, values, on_all, bound) in enumerate(run.points):
            figures = (values[name], on_all, bound, values[name] / bound, values[name] / on_all)
            yield *_of(run), name, number, removed, *(float(f"{figure:.8g}") for figure in figures)


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    # Quotes keep a name in one cell also where a spreadsheet splits at semicolons.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows([header, *rows])
    # Without the mark, Excel reads other letters in the local code page.
    path.write_bytes(text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig"))
