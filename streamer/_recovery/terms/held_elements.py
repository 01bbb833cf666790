"""Whole elements in `include`, as further rows of a snapshot's contents."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from producers._model.batch import Batch, Features, Schema, Texts
from producers._validation.validate import build_batches
from streamer._elements.keys import label_keys
from streamer._elements.rows import RowMaker, frozen_texts
from streamer._objectives.formula import formula_of
from streamer._problem import Problem
from streamer._recovery.checks import RequestError
from streamer._summary.state.contents import Contents, Kept


def with_elements(problem: Problem, contents: Contents, include: Sequence[Any]) -> Contents:
    """Append the elements in order. What is known of the dropped ones holds whatever else is kept."""
    places = [place for place, entry in enumerate(include) if isinstance(entry, Mapping)]
    schema = Schema(tuple(problem.budgets), None if problem.targets is None else problem.targets.shape[1])
    batches, rejections = build_batches([include[place] for place in places], schema)
    for rejection in rejections[:1]:
        raise RequestError("include", f"entry {places[rejection.index]}, {rejection}.")
    if problem.auto_targets and any(isinstance(batch.content, Features) for batch in batches):
        raise RequestError("include", 'an element has "features", and automatic targets need a "vector".')
    parts = [contents.kept, *(part for batch in batches for part in _as_kept(problem, batch))]
    kept = Kept(
        _joined([part.ids for part in parts]),
        _joined([part.metas for part in parts]),
        np.concatenate([part.costs for part in parts]),
        np.append(0, np.cumsum(np.concatenate([np.diff(part.indptr) for part in parts]))),
        np.concatenate([part.labels for part in parts]),
        np.concatenate([part.weights for part in parts]),
    )
    names = {key: name for batch in batches for key, name in _names(batch)}
    return replace(contents, kept=kept, names={**contents.names, **names})


def _as_kept(problem: Problem, batch: Batch) -> Iterator[Kept]:
    if problem.auto_targets and problem.targets is None:  # There is nothing yet that it could stand for.
        batch = replace(batch, content=np.zeros((len(batch), 1)))
    for rows in RowMaker(problem)(batch):
        count = len(rows.indptr) - 1
        owners = np.repeat(np.arange(count), np.diff(rows.indptr))
        labels = rows.labels.copy() if len(rows.labels) else np.arange(len(owners)) - rows.indptr[owners]
        if rows.names.size > 0:
            labels[labels < 0] = label_keys(rows.names)[-1 - labels[labels < 0]]
        weights = rows.weights if len(rows.weights) else np.ones(len(owners))
        # Of a label that an element repeats, the largest weight counts.
        order = np.lexsort((-weights, labels, owners))
        order = order[weights[order] > 0]
        order = order[
            (np.diff(owners[order], prepend=-1) != 0) | (labels[order] != np.roll(labels[order], 1))
        ]
        yield Kept(
            rows.ids,
            rows.metas if rows.metas.size > 0 else Texts.of([b""] * count),
            rows.costs.T,
            np.searchsorted(owners[order], np.arange(count + 1)),
            labels[order],
            np.ones(len(order)) if formula_of(problem).binary else weights[order],
        )


def _names(batch: Batch) -> Iterator[tuple[int, str]]:
    if isinstance(batch.content, Features) and (names := batch.content.names).size > 0:
        for place, key in enumerate(label_keys(frozen_texts(names)).tolist()):
            yield key, names.at(place).decode()


def _joined(parts: Sequence[Texts]) -> Texts:
    data = np.concatenate([part.data[part.offsets[0] : part.offsets[-1]] for part in parts])
    return Texts(data, np.append(0, np.cumsum(np.concatenate([np.diff(part.offsets) for part in parts]))))
