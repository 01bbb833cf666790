"""The options that move `summarize` onto a Dask cluster."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

from streamer._cli.frame.groups import option
from streamer._cli.frame.progress import progress
from streamer._cli.frame.terminal import note
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.report import Report
from streamer._model.errors import InputError

if TYPE_CHECKING:
    from streamer._api.two_round.driver import Outcome
    from streamer._model.problem import Problem

_option = partial(option, panel="Two rounds on Dask")


@dataclass(frozen=True, kw_only=True)
class ClusterOptions:
    workers: Annotated[int | None, _option("Use this many local processes.", "N", min=1, max=1024)] = None
    scheduler: Annotated[str | None, _option("Use the workers of this scheduler.", "ADDRESS")] = None

    def __post_init__(self) -> None:
        if self.workers and self.scheduler:
            raise InputError("--workers starts a cluster, and --scheduler names one. Give one of them.")

    @property
    def given(self) -> bool:
        return bool(self.workers or self.scheduler)

    def run(
        self, files: Sequence[str], problem: "Problem", options: ReadOptions, report: Report
    ) -> "Outcome":
        from streamer._api.two_round.cluster import dask_client
        from streamer._api.two_round.driver import two_round
        from streamer._api.two_round.plan import parts_of, why_uneven

        problem.refuse_workers("--workers or --scheduler")
        parts = parts_of(files, options)
        if cause := why_uneven(parts):
            report.tell(cause)
        with dask_client(self.workers, self.scheduler, note) as client, progress("Summarizing") as update:
            return two_round(client, parts, problem, options, report, update)
