"""Whole elements in `include`, as further rows of a snapshot's contents."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from streamer._model.batch import Batch, Features, Schema
from streamer._model.problem import Problem
from streamer._model.request_checks import RequestError
from streamer._model.validation.validate import build_batches
from streamer._optimize.keys import label_keys
from streamer._optimize.objectives.log_det import length_of_vectors
from streamer._summary.contents import Contents, Kept
from streamer._summary.elements import kept as kept_rows
from streamer._summary.elements.refusals import refusals
from streamer._summary.elements.row_maker import as_kept
from streamer._summary.elements.width import Width


def with_elements(problem: Problem, contents: Contents, include: Sequence[Any]) -> Contents:
    """Append the elements in order. What is known of the dropped ones holds whatever else is kept."""
    places = [place for place, entry in enumerate(include) if isinstance(entry, Mapping)]
    schema = Schema(
        tuple(problem.budgets),
        None if problem.targets is None else problem.targets.shape[1],
        problem.compares_elements,
    )
    batches, rejections = build_batches([include[place] for place in places], schema)
    for rejection in rejections[:1]:
        raise RequestError("include", f"entry {places[rejection.index]}, {rejection}.")
    if problem.auto_targets and any(isinstance(batch.content, Features) for batch in batches):
        raise RequestError("include", 'an element has "features", and automatic targets need a "vector".')
    width = Width(length_of_vectors(contents.kept) if problem.compares_elements else None)
    for batch in batches:
        misshapen = width.refusals(problem, batch) if problem.compares_elements else []
        for unfit in misshapen or refusals(problem, batch):
            raise RequestError("include", f"{unfit}.")
    kept = kept_rows.join([contents.kept, *(_as_kept(problem, batch) for batch in batches)])
    names = {key: name for batch in batches for key, name in _names(batch)}
    return replace(contents, kept=kept, names={**contents.names, **names})


def _as_kept(problem: Problem, batch: Batch) -> Kept:
    if problem.auto_targets and problem.targets is None:  # There is nothing yet that it could stand for.
        batch = replace(batch, content=np.zeros((len(batch), 1)))
    return as_kept(problem, batch)


def _names(batch: Batch) -> Iterator[tuple[int, str]]:
    if isinstance(batch.content, Features) and (names := batch.content.names).size > 0:
        for place, key in enumerate(label_keys(names).tolist()):
            yield key, names.at(place).decode()
