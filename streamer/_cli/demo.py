"""streamer demo"""

import os
from collections.abc import Iterable
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamer._cli.frame.daemon import run_as_daemon
from streamer._cli.frame.groups import DeclaredOptions, option
from streamer._cli.frame.terminal import note, say
from streamer._cli.options.problem import WRITTEN
from streamer._cli.options.reading import InputOptions
from streamer._cli.options.service import HttpOptions
from streamer._model.problem import Problem

if TYPE_CHECKING:
    from streamer._model.batch import Batch

_CATALOGUE_BUDGETS = {"price": 100.0, "minutes": 400.0}
_PAPER_BUDGET = 10.0
_OBJECTIVE = "facility-location for MovieLens and else coverage, unless given."


class DemoProblem(DeclaredOptions, of=Problem, only=("budgets", "robustness"), written=WRITTEN):
    objective: Annotated[str | None, option(_OBJECTIVE, "NAME")] = None
    max_items: Annotated[int, option("The most items in an answer.", "K")] = 10

    def build(self, **usual: Any) -> Problem:
        return Problem(**usual | self.values())


def demo(
    problem: DemoProblem,
    reading: InputOptions,
    http: HttpOptions,
    data: Annotated[
        str | None,
        typer.Argument(help="A MovieLens folder or an edge list, in place of the generated catalogue."),
    ] = None,
    once: Annotated[
        bool, option("Print an answer, remove its items, print the next, and exit.", None, "--once")
    ] = False,
) -> None:
    """Run a broker, a producer and the service together, and print the page's address."""
    run_as_daemon("warning")
    settings = http.build()
    from streamer._cli.demo_service import demo_of, generated_catalogue

    rest: Iterable[Batch] = ()
    if data is None:
        built = problem.build(budgets=_CATALOGUE_BUDGETS)
        first, rest = generated_catalogue(reading.seed)
    else:
        built, first = _open(data, problem, reading)
    note(f"Streaming {data or 'a generated catalogue of records'} through an embedded broker.")
    with demo_of(built, settings) as running:
        server = running.server

        def show() -> None:
            if once:
                _print_two_answers(server.url, settings.token)
                server.stop()
            else:
                say(f"The page is at {server.url}")
                note(f"The broker is at {running.broker}. Ctrl-C stops it all.")

        running.run(first, show, () if once else rest)


def _open(data: str, problem: DemoProblem, reading: InputOptions) -> tuple[Problem, Iterable["Batch"]]:
    """Read the first batch now, so that a bad file is refused before anything starts."""
    from streamer._formats.files.reading import read_batches
    from streamer._formats.files.report import Report

    objective = "facility-location" if os.path.isdir(data) else "coverage"
    schema = problem.build(objective=objective).schema
    schema = schema if problem.budgets else schema._replace(costs=None)
    batches = read_batches(data, reading.build(), schema, Report(note))
    head = list(islice(batches, 1))
    # The readers of the paper's data sets call their costs c1, c2, ...
    papers = [name for batch in head for name in batch.costs if name[:1] == "c" and name[1:].isdigit()]
    return problem.build(objective=objective, budgets=dict.fromkeys(papers, _PAPER_BUDGET)), chain(
        head, batches
    )


def _print_two_answers(url: str, token: str | None) -> None:
    from streamer._api.client import Client
    from streamer._cli.frame.answers import print_answer

    with Client(url, token) as client:
        snapshot = client.describe()
        say(
            f"The summary keeps {snapshot['size']:,} of {snapshot['elements_seen']:,} elements. The best set:"
        )
        first = client.recommend()
        print_answer(first)
        say("")
        say("With all of those removed, from the same summary:")
        print_answer(client.recommend(first.ids))
