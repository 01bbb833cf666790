"""streamer experiment"""

import math
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from streamer._cli.frame.groups import option
from streamer._cli.frame.terminal import console, note, printable, say
from streamer._cli.options.problem import ProblemOptions
from streamer._cli.options.reading import InputOptions
from streamer._model.errors import InputError
from streamer._model.extras import require

if TYPE_CHECKING:
    from streamer._cli.experiments.cases import Case
    from streamer._cli.experiments.evaluation import Plan, Trial
    from streamer._cli.experiments.tables import Table

_HEADINGS = {"paper": "The paper's protocol", "one-pass": "The service's one pass"}
_OBJECTIVE = "A built-in objective. By default coverage, and facility-location for MovieLens."
_MAX_ITEMS = "The most items in an answer. By default 100, and 10 under the paper's budgets."


class ExperimentProblem(ProblemOptions):
    """Two settings have no default of their own here, since theirs depends on the data."""

    objective: Annotated[str | None, option(_OBJECTIVE, "NAME", panel="Problem")] = None
    max_items: Annotated[int | None, option(_MAX_ITEMS, "K", panel="Problem")] = None


def experiment(
    data: Annotated[
        list[str], typer.Argument(help="Edge lists, MovieLens folders or element files.", metavar="DATA...")
    ],
    problem: ExperimentProblem,
    reading: InputOptions,
    output: Annotated[Path, option("Where results go.", "FOLDER", "--output", "-o", file_okay=False)] = Path(
        "results"
    ),
    mode: Annotated[
        Literal["paper", "one-pass", "both"],
        option("paper: the authors' protocol, with a known optimum. one-pass: as the service runs."),
    ] = "both",
    seeds: Annotated[
        int, option("How many costs and orders to draw, from --seed on.", "N", min=1, max=1000)
    ] = 5,
    removals: Annotated[
        int | None,
        option("Stop once so many are removed. By default 1,000 for an element file, else all.", "N", min=0),
    ] = None,
    estimate: Annotated[
        float | None, option("The paper mode's estimate of the optimum, if not Greedy's value.", "VALUE")
    ] = None,
    plots: Annotated[bool, option("Draw PNG and SVG, besides writing CSV.")] = True,
) -> None:
    """Redo the paper's evaluation: our summaries against baselines, as an adversary removes elements."""
    from streamer._cli.experiments.cases import Given, cases_of
    from streamer._cli.experiments.evaluation import Plan

    if estimate is not None and not (math.isfinite(estimate) and 1e-30 <= estimate <= 1e100):
        raise InputError(f"--estimate is {estimate}, not a value from 1e-30 to 1e100.")
    if estimate is not None and mode == "one-pass":
        raise InputError("--estimate goes with --mode paper. One pass knows nothing of the optimum.")
    if plots:
        require("matplotlib", extra="plot", purpose="Drawing figures (--no-plots writes only CSV)")
    given = Given(objective=problem.objective is not None, max_items=problem.max_items is not None)
    cases = cases_of(data, problem.build(), given, reading.build())
    output.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=output).close()  # fail now, and not after minutes of work

    modes: list[Literal["paper", "one-pass"]] = ["paper", "one-pass"] if mode == "both" else [mode]
    runs = _with_progress(cases, Plan(modes=modes, seeds=seeds, removals=removals, estimate=estimate))
    for one in modes:
        _publish([run for run in runs if run.mode == one], output, plots)
    note("A share is the mean, over the adversary's rounds, of the value over that on all remaining data.")
    note(f"Saved the results in {output}.")


def _with_progress(cases: list["Case"], plan: "Plan") -> list["Trial"]:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    from streamer._cli.experiments.evaluation import evaluate, run_count
    from streamer._formats.files.report import Report

    screen, total = console(stderr=True), run_count(cases, plan)
    runs: list[Trial] = []
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal) as bar:
        task = bar.add_task("", total=total)

        def starting(what: str) -> None:
            bar.update(task, description=printable(what))
            if not screen.is_terminal:
                note(f"{len(runs)}/{total} runs done. Next: {printable(what)}")

        for run in evaluate(cases, plan, Report(note), starting):
            runs.append(run)
            bar.advance(task)
    return runs


def _publish(runs: list["Trial"], folder: Path, plots: bool) -> None:
    from streamer._cli.experiments.means import means_of
    from streamer._cli.experiments.tables import case_table, write_tables

    mode, panels = runs[0].mode, means_of(runs)
    write_tables(runs, lambda name: folder / f"{mode}-{name}.csv")
    if plots:
        from streamer._cli.experiments.figures import draw_figures

        if not draw_figures(panels, _HEADINGS[mode], lambda name: folder / f"{mode}-{name}.png"):
            note("The font lacks some letters of a name. The PNG shows boxes for them; the SVG has the text.")
    for means in panels:
        _show(case_table(means), _HEADINGS[mode])


def _show(table: "Table", heading: str) -> None:
    from rich.table import Column, Table

    first, *others = table.header
    shown = Table(first, *(Column(name, justify="right") for name in others), box=None, pad_edge=False)
    for row in table.rows:
        shown.add_row(*row)
    say(f"{heading}: {table.title}")
    console().print(shown)
    say("")
