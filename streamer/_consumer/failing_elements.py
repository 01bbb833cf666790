"""Finds the elements on which a custom objective fails, before they can leave the summary half changed."""

from contextlib import suppress
from operator import attrgetter

import numpy as np

from streamer._consumer.decode import Messages
from streamer._model.errors import InputError
from streamer._model.problem import Problem
from streamer._model.rejections import Rejection
from streamer._optimize.objectives.choosing import objective_of
from streamer._optimize.objectives.own_state import Member
from streamer._summary.failing_rows import failures
from streamer._summary.interface import LiveSummary
from streamer._summary.ladder import Ladder

_TRIED_KEPT = 3
_MOST_FIRST_FAILURES = 100


def reject_failing(messages: Messages, ladder: Ladder) -> Messages:
    """Turn each element that the ladder cannot screen into a rejection."""
    batches, origins, rejections = [], [], list(messages.rejections)
    for batch, positions in zip(messages.batches, messages.origins, strict=True):
        causes = dict(failures(ladder, batch, np.arange(len(batch))))
        for row, cause in causes.items():
            name = batch.ids.at(row).decode()
            rejections.append(Rejection(int(positions[row]), name, "objective_failed", None, cause))
        if len(rows := np.delete(np.arange(len(batch)), list(causes))):
            batches.append(batch.take(rows) if causes else batch)
            origins.append(positions[rows])
    rejections.sort(key=attrgetter("index"))
    return messages._replace(batches=batches, origins=origins, rejections=rejections)


class ObjectiveCheck:
    """Tries each element alone. Raises InputError where the fault is the function's, not an element's."""

    def __init__(self, problem: Problem) -> None:
        self._empty, self._function = Ladder(problem), objective_of(problem)
        self._failures_in_a_row = 0

    def __call__(self, messages: Messages, summary: LiveSummary) -> Messages:
        checked = reject_failing(messages, self._empty)
        failed = [found for found in checked.rejections if found.reason == "objective_failed"]
        self._failures_in_a_row = 0 if checked.batches else self._failures_in_a_row + len(failed)
        if failed and self._fails_on_all(summary):
            raise InputError(f"{failed[0].detail}. It fails on all elements, so this one is not rejected.")
        return checked

    def _fails_on_all(self, summary: LiveSummary) -> bool:
        contents = summary.contents()
        kept = contents.kept
        for row in range(min(kept.size, _TRIED_KEPT)):
            span = slice(kept.indptr[row], kept.indptr[row + 1])
            features = kept.labels[span], kept.weights[span]
            with suppress(InputError):
                self._function.alone(Member(kept.ids.at(row), *features, kept.metas.at(row), contents.names))
                return False
        return kept.size > 0 or self._failures_in_a_row >= _MOST_FIRST_FAILURES
