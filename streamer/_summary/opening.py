"""Makes the kind of summary that the settings ask for. Each kind holds summaries of the kinds after it."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from streamer._model.problem import Problem
from streamer._summary.auto_targets import AutoTargets
from streamer._summary.interface import LiveSummary
from streamer._summary.parts.grouped import with_fixed_targets
from streamer._summary.window.window import Window


def open_summary(
    problem: Problem,
    stored: Mapping[str, Any] | None = None,
    *,
    clock: Callable[[], float] | None = None,
    tell: Callable[[str], None] = warnings.warn,
) -> LiveSummary:
    """Return an empty summary, or go on from one's `state()`. Raises ValueError if that is damaged."""
    if (problem.threads or 1) > 1 and not problem.sums_over_labels:
        tell(
            f"threads has no effect with this {problem.objective} objective, which is called from one thread."
        )
    if problem.window:
        window = Window(problem, clock, tell)
        if stored is not None:
            window.restore(stored)
        return window
    if problem.looks_at_first_vectors:
        return AutoTargets(problem) if stored is None else AutoTargets.restore(problem, stored)
    return with_fixed_targets(problem, stored)
