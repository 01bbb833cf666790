"""The valid elements that an objective or a metric cannot take."""

from typing import Any

import numpy as np

from streamer._model.batch import Batch, Features
from streamer._model.objectives import OBJECTIVES
from streamer._model.problem import Problem
from streamer._model.rejections import Rejection
from streamer._model.vectors import dense
from streamer._summary.elements.bonuses import Bonuses
from streamer._summary.elements.width import Width


def may_refuse(problem: Problem) -> bool:
    return bool(problem.bonus or problem.metric == "haversine" or OBJECTIVES[problem.objective].most_weight)


def refusals(problem: Problem, batch: Batch) -> list[Rejection]:
    if not (may_refuse(problem) and len(batch)):
        return []
    faults: dict[int, Any] = {
        row: ("bad_meta", *fault) for row, fault in Bonuses(problem)(batch.metas, len(batch))[1].items()
    }
    content, most = batch.content, OBJECTIVES[problem.objective].most_weight
    if most and problem.targets is None and not problem.auto_targets:
        if not isinstance(content, Features):
            rows, field = np.flatnonzero((dense(content) > most).any(axis=1)), "vector"
        else:
            entries = np.flatnonzero([] if content.weights is None else content.weights > most)
            rows, field = np.searchsorted(content.indptr, entries, "right") - 1, "features"
        cause = f"it has a weight over {most:g}, the most that {problem.objective} takes"
        faults |= dict.fromkeys(rows.tolist(), (f"bad_{field}", field, cause))
    if problem.metric == "haversine" and not isinstance(content, Features):
        is_unfit = (np.abs(dense(content)[:, 0]) > 90) | (content.shape[1] != 2)
        cause = "under haversine, a vector is a latitude from -90 to 90, and then a longitude"
        faults |= dict.fromkeys(np.flatnonzero(is_unfit).tolist(), ("bad_vector", "vector", cause))
    return [Rejection(row, batch.ids.at(row).decode(), *faults[row]) for row in sorted(faults)]


def without(batch: Batch, refused: list[Rejection]) -> tuple[Batch, list[Rejection]]:
    rows = np.delete(np.arange(len(batch)), [found.index for found in refused])
    return batch.take(rows) if refused else batch, refused


def admit_of_one_width(problem: Problem, width: Width, batch: Batch) -> tuple[Batch, list[Rejection]]:
    """A vector that the metric refuses does not get to decide the length."""
    refused = refusals(problem, batch)
    if problem.looks_at_first_vectors and len(refused) < len(batch):
        refused = width.refusals(problem, batch) or refused
    return without(batch, refused)
