"""Finds the elements on which a custom objective raises, before they can leave a summary half changed."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from streamer._model.batch import Batch, Ints
from streamer._model.errors import InputError
from streamer._model.rejections import Rejection
from streamer._model.wording import printable
from streamer._summary.elements.refusals import without
from streamer._summary.interface import LiveSummary
from streamer._summary.ladder import Ladder


def failures(ladder: Ladder, batch: Batch, rows: Ints) -> Iterator[tuple[int, str]]:
    try:
        ladder.screen(batch.take(rows))
    except InputError as error:
        if len(rows) == 1:
            yield int(rows[0]), printable(str(error)[:300]).rstrip(".")
        else:
            for half in np.array_split(rows, 2):
                yield from failures(ladder, batch, half)


def admitting(
    summary: LiveSummary, *, skips_failing: bool
) -> Callable[[Batch], tuple[Batch, list[Rejection]]]:
    """Return `summary.admit`. With `skips_failing`, it also refuses elements that raise when tried alone."""
    if not skips_failing or summary.problem.function is None:
        return summary.admit
    empty = Ladder(replace(summary.problem, window=None, time_field=None, max_kept=None))

    def admit(batch: Batch) -> tuple[Batch, list[Rejection]]:
        fit, refused = summary.admit(batch)
        rows = np.delete(np.arange(len(batch)), [found.index for found in refused])
        causes = failures(empty, fit, np.arange(len(fit)))
        fit, failed = without(
            fit,
            [
                Rejection(row, fit.ids.at(row).decode(), "objective_failed", None, cause)
                for row, cause in causes
            ],
        )
        return fit, sorted([*refused, *(found._replace(index=int(rows[found.index])) for found in failed)])

    return admit
