"""Records to columns, with every loop over labels left to C."""

import math
import struct
from collections.abc import Sequence
from functools import reduce
from itertools import repeat
from operator import attrgetter, iadd
from typing import Any

import msgspec
import numpy as np

from producers._model.batch import INTEGER_LABELS_END, Batch, Features, Floats, Ints, Schema, Texts
from producers._model.limits import MAX_COST_COLUMNS
from producers._model.records import Record, cost_field
from producers._model.rejections import Invalid, too_large

NO_TEXTS = Texts.of([])
_JSON = msgspec.json.Encoder()


def to_columns(records: Sequence[Record], schema: Schema) -> Batch:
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
    indptr = np.zeros(len(rows) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, rows), np.int64, len(rows)), out=indptr[1:])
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
