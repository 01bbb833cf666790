"""Ranges and sizes, checked a column at a time. A sound column costs one or two passes."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer._model import limits
from streamer._model.batch import INTEGER_LABELS_END, Batch, Features, Floats, Ints, Schema
from streamer._model.names import spelled_in
from streamer._model.rejections import Invalid, Rejection, too_large
from streamer._model.wording import quoted

Faults = Iterator[tuple[int, Invalid]]


def check_values(
    batch: Batch, schema: Schema, known: Iterable[tuple[int, Invalid]] = ()
) -> tuple[Batch, list[Rejection]]:
    """Return the valid rows of a well-formed batch, and one rejection for each other row."""
    first: dict[int, Invalid] = {}
    sent = list(batch.costs)
    if schema.costs is not None:
        found = {name: spelled_in(batch.costs, name) for name in schema.costs}
        costs = {
            n: np.full(len(batch), np.nan) if key is None else batch.costs[key] for n, key in found.items()
        }
        batch = replace(batch, costs=costs)
    for faults in (known, _faults(batch, schema, sent)):
        for row, fault in faults:
            first.setdefault(row, fault)
    rejections = [first[row].at(row)._replace(id=_id(batch, row)) for row in sorted(first)]
    if first:
        batch = batch.take(np.delete(np.arange(len(batch)), list(first)))
    return _without_tiny_weights(batch, schema), rejections


def rows_where(features: Features, wrong: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
    """Yield each row that has a wrong entry, with the position of its first one."""
    positions = np.flatnonzero(wrong)
    rows, first = np.unique(np.searchsorted(features.indptr, positions, "right") - 1, return_index=True)
    return zip(rows.tolist(), positions[first].tolist(), strict=True)


def uses_of(features: Features, wrong_names: Ints) -> Iterator[tuple[int, int]]:
    return rows_where(features, np.isin(features.labels, -1 - wrong_names))


def _faults(batch: Batch, schema: Schema, sent: list[str]) -> Faults:
    for row in np.flatnonzero(batch.ids.offsets[1:] == batch.ids.offsets[:-1]).tolist():
        yield row, Invalid("bad_id", "id", '"id" is empty')
    yield from _too_long(batch.ids.offsets, "id", "bytes", limits.MAX_ID_BYTES)
    for name, column in batch.costs.items():
        yield from _cost_faults(name, column, sent, required=schema.costs is not None)
    if isinstance(batch.content, Features):
        yield from _too_long(batch.content.indptr, "features", "labels", limits.MAX_FEATURES)
        yield from _label_faults(batch.content)
        yield from _weight_faults(batch.content)
    else:
        yield from _vector_faults(batch.content, schema)
    if batch.metas is not None:
        yield from _too_long(batch.metas.offsets, "meta", "bytes", limits.MAX_META_BYTES)


def _too_long(offsets: Ints, field: str, unit: str, limit: int) -> Faults:
    if offsets[-1] > limit:
        lengths = offsets[1:] - offsets[:-1]
        for row in np.flatnonzero(lengths > limit).tolist():
            yield row, too_large(field, f'"{field}"', int(lengths[row]), unit, limit)


def _cost_faults(name: str, column: Floats, sent: list[str], required: bool) -> Faults:
    others = (
        f"; the costs are {', '.join(map(quoted, sent[:8]))}" if sent and not spelled_in(sent, name) else ""
    )
    for row in np.flatnonzero(~((column >= 0) & (column < np.inf))).tolist():
        cost = float(column[row])
        if not math.isnan(cost):
            detail = f"{quoted(name)} is {quoted(cost)}, but a cost is a finite number, 0 or more"
            yield row, Invalid("bad_cost", f"costs.{name}", detail)
        elif required:
            yield (
                row,
                Invalid(
                    "missing_cost", f"costs.{name}", f"the cost {quoted(name)} is missing or NaN{others}"
                ),
            )


def _label_faults(features: Features) -> Faults:
    labels, names = features.labels, features.names
    if not _within(labels, -names.size, INTEGER_LABELS_END - 1):
        for row, position in rows_where(features, (labels < -names.size) | (labels >= INTEGER_LABELS_END)):
            detail = f"the label code {labels[position]} is neither a name's nor a number from 0 to 10^18 - 1"
            yield row, Invalid("bad_features", "features", detail)
    lengths = names.offsets[1:] - names.offsets[:-1]
    if lengths.max(initial=0) > limits.MAX_LABEL_BYTES:
        for row, position in uses_of(features, np.flatnonzero(lengths > limits.MAX_LABEL_BYTES)):
            size = int(lengths[-1 - labels[position]])
            yield row, too_large("features", 'a label in "features"', size, "bytes", limits.MAX_LABEL_BYTES)


def _weight_faults(features: Features) -> Faults:
    weights = features.weights
    if weights is not None and not _within(weights, 0, limits.MAX_WEIGHT):
        for row, position in rows_where(features, ~((weights >= 0) & (weights <= limits.MAX_WEIGHT))):
            weight = quoted(float(weights[position]))
            detail = f'a weight in "features" is {weight}, not a number from 0 to {limits.MAX_WEIGHT:g}'
            yield row, Invalid("bad_features", "features", detail)


def _vector_faults(vectors: NDArray[Any], schema: Schema) -> Faults:
    if fault := _vector_length_fault(vectors.shape[1], schema):
        yield from ((row, fault) for row in range(len(vectors)))
        return
    low, high = 0 if _entries_are_weights(schema) else -limits.MAX_WEIGHT, limits.MAX_WEIGHT
    if _within(vectors, low, high):
        return
    wrong = ~((vectors >= low) & (vectors <= high))
    for row in np.flatnonzero(wrong.any(axis=1)).tolist():
        position = int(wrong[row].argmax())
        entry = float(vectors[row, position])
        detail = f'entry {position} of "vector" is {quoted(entry)}, not a number from {low:g} to {high:g}'
        hint = " (negative entries need targets)" if -high <= entry < 0 else ""
        yield row, Invalid("bad_vector", "vector", detail + hint)


def _vector_length_fault(length: int, schema: Schema) -> Invalid | None:
    if length > limits.MAX_VECTOR_LENGTH:
        return too_large("vector", '"vector"', length, "entries", limits.MAX_VECTOR_LENGTH)
    if schema.dimension not in (None, length):
        detail = f'"vector" has {length:,} entries, but the targets have {schema.dimension:,}'
        return Invalid("bad_vector", "vector", detail)
    return Invalid("bad_vector", "vector", '"vector" is empty') if length == 0 else None


def _entries_are_weights(schema: Schema) -> bool:
    return schema.costs is not None and schema.dimension is None and not schema.for_producer


def _within(values: NDArray[Any], low: float, high: float) -> bool:
    """False if any value is NaN."""
    return bool(values.min(initial=0) >= low and values.max(initial=0) <= high)


def _without_tiny_weights(batch: Batch, schema: Schema) -> Batch:
    content = batch.content
    if not isinstance(content, Features):
        return replace(batch, content=_flushed(content)) if _entries_are_weights(schema) else batch
    if content.weights is None:
        return batch
    return replace(batch, content=content._replace(weights=_flushed(content.weights)))


def _flushed(weights: NDArray[Any]) -> NDArray[Any]:
    if weights.min(initial=1) >= limits.MIN_WEIGHT:
        return weights
    return np.where(weights < limits.MIN_WEIGHT, 0, weights)


def _id(batch: Batch, row: int) -> str | None:
    return batch.ids.at(row)[: limits.MAX_ID_BYTES].decode(errors="replace") or None
