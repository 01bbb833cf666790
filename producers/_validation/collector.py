"""Gathering records and batches, in order, into few checked batches."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from producers._model.batch import Batch, Features, Ints, Schema, Texts
from producers._model.records import Record
from producers._model.rejections import Invalid, Rejection
from producers._validation.column_checks import check_values
from producers._validation.columns import to_columns

_JOIN_ENTRIES = 2**16
"""Labels or vector entries to join into one batch. Larger arrays would leave the cache."""


class Decoded(NamedTuple):
    """`origins[b][row]` and a rejection's `index` are positions in the input. Neither ever falls."""

    batches: list[Batch]
    origins: list[Ints]
    rejections: list[Rejection]


class Collector:
    """Give it a few hundred records at a time.

    Their Python objects are then freed while still in the processor's cache, and before the garbage
    collector walks them. That halves the time of a large poll. The small parts are joined, then checked.
    """

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._unchecked: list[tuple[Batch, Ints]] = []
        self._unchecked_entries = 0
        self._result = Decoded([], [], [])

    def add_records(self, records: Sequence[Record], origins: Sequence[int]) -> None:
        start = 0
        for size in _run_lengths(records):
            self._add_run(records[start : start + size], origins[start : start + size])
            start += size
            if self._unchecked_entries > _JOIN_ENTRIES:
                self._check()

    def add_checked(self, batch: Batch, origin: int) -> None:
        self._check()
        self._keep(batch, np.full(len(batch), origin))

    def reject(self, rejection: Rejection) -> None:
        self._result.rejections.append(rejection)

    def finish(self) -> Decoded:
        self._check()
        self._result.rejections.sort(key=attrgetter("index"))
        return self._result

    def _add_run(self, records: Sequence[Record], origins: Sequence[int]) -> None:
        try:
            part = to_columns(records, self._schema)
        except Invalid as error:
            if len(records) == 1:
                self.reject(error.at(origins[0])._replace(id=str(records[0].id)))
            else:
                half = len(records) // 2
                self._add_run(records[:half], origins[:half])
                self._add_run(records[half:], origins[half:])
            return
        self._unchecked.append((part, np.array(origins, np.int64)))
        self._unchecked_entries += (
            part.content.labels if isinstance(part.content, Features) else part.content
        ).size

    def _check(self) -> None:
        for _, alike in groupby(self._unchecked, lambda part: _shape(part[0])):
            parts, places = zip(*alike, strict=True)
            origins = np.concatenate(places)
            batch, rejections = check_values(_join(parts), self._schema)
            for found in rejections:
                self.reject(found._replace(index=int(origins[found.index])))
            self._keep(batch, np.delete(origins, [r.index for r in rejections]) if rejections else origins)
        self._unchecked.clear()
        self._unchecked_entries = 0

    def _keep(self, batch: Batch, origins: Ints) -> None:
        if len(batch):
            self._result.batches.append(batch)
            self._result.origins.append(origins)


def _run_lengths(records: Sequence[Record]) -> Iterator[int]:
    """Cut the records wherever the kind of content or a vector's length changes."""
    if records and not [None for record in records if record.vector is not None or record.features is None]:
        yield len(records)
        return
    for _, run in groupby(records, lambda r: (r.features is None, -1 if r.vector is None else len(r.vector))):
        yield len(list(run))


def _shape(batch: Batch) -> object:
    return set(batch.costs), None if isinstance(batch.content, Features) else batch.content.shape[1]


def _join(parts: Sequence[Batch]) -> Batch:
    if len(parts) == 1:
        return parts[0]
    costs = {name: np.concatenate([part.costs[name] for part in parts]) for name in parts[0].costs}
    features = [part.content for part in parts if isinstance(part.content, Features)]
    content = _join_features(features) if features else np.concatenate([np.asarray(p.content) for p in parts])
    metas = None
    if any(part.metas is not None for part in parts):
        metas = _join_texts([Texts.of([b""] * len(p)) if p.metas is None else p.metas for p in parts])
    return Batch(_join_texts([part.ids for part in parts]), costs, content, metas)


def _join_features(parts: Sequence[Features]) -> Features:
    """Relies on `to_columns`: in each part, either every label is a name or none is."""
    labels = np.empty(sum(len(part.labels) for part in parts), np.int64)
    start = names = 0
    for part in parts:
        end = start + len(part.labels)
        np.subtract(part.labels, names if part.names.size else 0, out=labels[start:end])
        start, names = end, names + part.names.size
    weights = None
    if any(part.weights is not None for part in parts):
        weights = np.concatenate([np.ones(len(p.labels)) if p.weights is None else p.weights for p in parts])
    indptr = _join_offsets([part.indptr for part in parts])
    return Features(indptr, labels, weights, _join_texts([part.names for part in parts]))


def _join_texts(parts: Sequence[Texts]) -> Texts:
    return Texts(np.concatenate([part.data for part in parts]), _join_offsets([p.offsets for p in parts]))


def _join_offsets(parts: Sequence[Ints]) -> Ints:
    offsets = np.zeros(1 + sum(len(part) - 1 for part in parts), np.int64)
    start = 0
    for part in parts:
        np.add(part, int(offsets[start]), out=offsets[start : start + len(part)])
        start += len(part) - 1
    return offsets
