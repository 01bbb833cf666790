"""The results as tables: every run in CSV files, and the means for people."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from streamer._cli.experiments.evaluation import Trial
from streamer._cli.experiments.means import Means
from streamer._model.wording import printable

_RUN = ("data", "knapsacks", "seed", "algorithm")
_SHOWN_REMOVALS = (100, 500)


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def size_table(panels: Sequence[Means]) -> Table:
    names = list(dict.fromkeys(name for means in panels for name in means.sizes))
    rows = []
    for means in panels:
        cells = {name: f"{size:,.0f}" for name, size in means.sizes.items()}
        rows.append([printable(means.case.title), *(cells.get(name, "-") for name in names)])
    return Table("Elements kept", ["", *names], rows)


def case_table(means: Means) -> Table:
    """Return each algorithm's size, and its mean share of the value on all remaining data."""
    reached = max(run.points[-1].removed for run in means.runs)
    limits = sorted({min(removals, reached) for removals in _SHOWN_REMOVALS})
    rows = [
        [name, f"{size:,.0f}", *(f"{means.share_within(name, limit):.3f}" for limit in limits)]
        for name, size in means.sizes.items()
    ]
    header = ["", "Kept", *(f"Share, to {limit} removed" for limit in limits)]
    return Table(printable(means.case.title), header, rows)


def write_tables(runs: Sequence[Trial], path_of: Callable[[str], Path]) -> None:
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


def _of(run: Trial) -> tuple[str, int, int]:
    name = printable(run.case.name)
    # A spreadsheet would run a name that starts like a formula.
    inert = "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) else name
    return inert, run.case.knapsacks, run.seed


def _ratio_rows(run: Trial) -> Iterator[tuple[object, ...]]:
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
