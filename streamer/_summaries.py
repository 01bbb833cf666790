"""Makes the kind of summary that the settings ask for: a ladder, one that finds its targets, or a window."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from producers._model.batch import Batch, Floats
from producers._model.rejections import Rejection
from streamer._problem import Problem
from streamer._select.auto_targets import AutoTargets
from streamer._summary.interface import LiveSummary
from streamer._summary.ladder import Ladder
from streamer._window.window import Window


def open_summary(
    problem: Problem,
    stored: Mapping[str, Any] | None = None,
    *,
    clock: Callable[[], float] | None = None,
    tell: Callable[[str], None] = warnings.warn,
) -> LiveSummary:
    """Return an empty summary, or go on from one's `state()`. Raises ValueError if that is damaged."""
    if problem.window:
        window = Window(problem, clock, tell)
        if stored is not None:
            window.restore(stored)
        return window
    kind = AutoTargets if problem.auto_targets else Ladder
    return kind(problem) if stored is None else kind.restore(problem, stored)


def expect_like(summary: LiveSummary, other: LiveSummary) -> None:
    """Make a new summary take vectors of the length that `other` does, whichever it meets first."""
    if isinstance(summary, Window | AutoTargets) and isinstance(other, Window | AutoTargets):
        summary.width.length = other.width.length


def admit(
    summary: LiveSummary, batch: Batch, arrivals: Floats | None = None
) -> tuple[Batch, list[Rejection]]:
    """Return the rows of a checked batch that `summary.add` can take, and why it cannot take the others.

    `arrivals` has the rows' times, where no field of theirs does. By default they arrive now.
    """
    return summary.admit(batch, arrivals) if isinstance(summary, Window | AutoTargets) else (batch, [])
