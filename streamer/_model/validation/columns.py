"""Records to checked columns: few batches, in order, with every loop over labels left to C."""

import math
import struct
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import groupby, repeat
from operator import attrgetter, iadd
from typing import Any, NamedTuple

import msgspec
import numpy as np

from streamer._model.batch import INTEGER_LABELS_END, Batch, Features, Floats, Ints, Schema, Texts
from streamer._model.limits import MAX_COST_COLUMNS
from streamer._model.records import Record, cost_field
from streamer._model.rejections import Invalid, Rejection, too_large
from streamer._model.validation.value_checks import check_values

NO_TEXTS = Texts.of([])
_JSON = msgspec.json.Encoder()
_JOIN_ENTRIES = 2**16
"""Labels or vector entries to join into one batch. Larger arrays would leave the cache."""


def _to_columns(records: Sequence[Record], schema: Schema) -> Batch:
    """Return records with one kind of content as a batch, whose values are still to be checked."""
    content = _content(records)
    return Batch(texts([record.id for record in records]), _costs(records, schema), content, _metas(records))


def _content(records: Sequence[Record]) -> Features | Floats:
    first = records[0]
    if first.vector is None and first.features is None:
        raise Invalid("bad_features", "features", '"features" is missing, and there is no "vector" instead')
    if first.vector is None:
        return _features([record.features for record in records])
    if first.features is not None:
        raise Invalid("bad_vector", "vector", '"features" and "vector" are both given, but only one may be')
    return _floats(_flatten([record.vector for record in records])).reshape(len(records), len(first.vector))


def _costs(records: Sequence[Record], schema: Schema) -> dict[str, Floats]:
    costs = [record.costs for record in records]
    if schema.costs is not None and type(costs[0]) is not dict:
        return {
            name: _floats(list(map(attrgetter(cost_field(position)), costs)))
            for position, name in enumerate(schema.costs)
        }
    names = dict.fromkeys(schema.costs or _flatten(costs))
    if len(names) > MAX_COST_COLUMNS:
        raise too_large("costs", '"costs"', len(names), "columns", MAX_COST_COLUMNS)
    return {name: _floats(list(map(dict.get, costs, repeat(name), repeat(math.nan)))) for name in names}


def _features(rows: list[Any]) -> Features:
    indptr = offsets_of(np.fromiter(map(len, rows), np.int64, len(rows)))
    weights = None
    if dict in set(map(type, rows)):
        weights = _floats(_flatten([row.values() if type(row) is dict else [1.0] * len(row) for row in rows]))
    labels = _flatten(rows)
    numbers = _label_numbers(labels)
    if numbers is not None:
        return Features(indptr, numbers, weights, NO_TEXTS)
    return Features(indptr, np.arange(-1, -1 - len(labels), -1), weights, texts(labels))


def _label_numbers(labels: list[Any]) -> Ints | None:
    if labels and type(labels[0]) is str:
        return None
    try:
        numbers = np.frombuffer(struct.Struct(f"{len(labels)}q").pack(*labels), np.int64)
    except struct.error:
        return None
    # Seen as unsigned, a negative number is huge, so one pass checks both ends.
    return numbers if numbers.view(np.uint64).max(initial=0) < INTEGER_LABELS_END else None


def _metas(records: Sequence[Record]) -> Texts | None:
    metas = [record.meta for record in records]
    present = [meta for meta in metas if meta is not None]
    if not present:
        return None
    documents = _split(_JSON.encode_lines(present), b"\n")
    if len(present) == len(metas):
        return documents
    return Texts(documents.data, documents.offsets[np.cumsum([0] + [meta is not None for meta in metas])])


def texts(names: Sequence[Any]) -> Texts:
    """Return strings, and integers as their decimal text, in UTF-8."""
    try:
        joined = "\0".join(names)
    except TypeError:
        joined = "\0".join(map(str, names))
    result = _split(joined.encode() + b"\0", b"\0")
    if result.size == len(names):
        return result
    return Texts.of([str(name).encode() for name in names])  # the separator is in one of them


def offsets_of(lengths: Ints) -> Ints:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    offsets[1:] = lengths
    return np.cumsum(offsets, out=offsets)


def _split(terminated: bytes, terminator: bytes) -> Texts:
    ends = np.flatnonzero(np.frombuffer(terminated, np.uint8) == terminator[0])
    offsets = np.zeros(len(ends) + 1, np.int64)
    np.subtract(ends, np.arange(len(ends)), out=offsets[1:])
    return Texts(np.frombuffer(terminated.translate(None, terminator), np.uint8), offsets)


def _flatten(rows: list[Any]) -> list[Any]:
    return reduce(iadd, rows, [])


def _floats(numbers: list[Any]) -> Floats:
    # Twice as fast as np.array or np.fromiter.
    return np.frombuffer(struct.Struct(f"{len(numbers)}d").pack(*numbers), np.float64)


class Decoded(NamedTuple):
    """`origins[b][row]` and a rejection's `index` are positions in the input. Neither ever falls."""

    batches: list[Batch]
    origins: list[Ints]
    rejections: list[Rejection]


class Collector:
    """Takes a few hundred records at a time.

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
            part = _to_columns(records, self._schema)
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
    """Relies on `_to_columns`: in each part, either every label is a name or none is."""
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
