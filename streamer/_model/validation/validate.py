"""The way in for elements: whatever these functions return is safe for kernels that check no bounds."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from math import isnan
from typing import Any

import msgspec

from streamer._model.batch import Batch, Features, Schema
from streamer._model.names import spelled_in
from streamer._model.records import Record, record_type
from streamer._model.rejections import Invalid
from streamer._model.rejections import Rejection as Rejection
from streamer._model.validation.columns import Collector, Decoded
from streamer._model.validation.normalize import normalize
from streamer._model.validation.structure_checks import pieces, text_faults, well_formed
from streamer._model.validation.value_checks import check_values

ANY_BUDGETS = Schema()
_CHUNK_ELEMENTS = 256


def build_batches(
    elements: Sequence[object], schema: Schema = ANY_BUDGETS
) -> tuple[list[Batch], list[Rejection]]:
    """Return the valid elements as batches, in order, and a rejection for each other one, by position."""
    try:
        built = _build(elements, schema, _convert)
        if any(
            spells_costs_otherwise(elements[r.index], schema)
            for r in built.rejections
            if r.reason == "missing_cost"
        ):
            built = _build(elements, schema, normalize)
    except ValueError:
        # Only Python objects can hold a lone surrogate or an unprintable integer, and they show only now.
        built = _build(elements, schema, normalize)
    return built.batches, built.rejections


def spells_costs_otherwise(element: object, schema: Schema) -> bool:
    """Say whether a cost is in another letter case. Only `normalize` finds it then."""
    costs = element.get("costs") if isinstance(element, dict) else None
    return isinstance(costs, dict) and any(
        spelled_in(costs, name) not in (name, None) for name in schema.costs or ()
    )


def check_batch(batch: Batch, schema: Schema = ANY_BUDGETS) -> tuple[Batch, list[Rejection]]:
    """Return the valid rows, with only the schema's costs, and a rejection for each other row.

    Raises `InputError` if the arrays do not fit together, since then no row can be trusted.
    """
    batch = well_formed(batch)
    return check_values(batch, schema, text_faults(batch))


def elements_of(batch: Batch) -> Iterator[dict[str, Any]]:
    """Yield the elements of a valid batch as dicts."""
    costs = {name: column.tolist() for name, column in batch.costs.items()}
    metas = [b""] * len(batch) if batch.metas is None else pieces(batch.metas)
    content = batch.content
    field = "features" if isinstance(content, Features) else "vector"
    rows = _feature_rows(content) if isinstance(content, Features) else (row.tolist() for row in content)
    for row, (name, value, meta) in enumerate(zip(pieces(batch.ids), rows, metas, strict=True)):
        present = {cost: column[row] for cost, column in costs.items() if not isnan(column[row])}
        element = {"id": name.decode(), "costs": present, field: value}
        if meta:
            element["meta"] = msgspec.json.decode(meta)
        yield element


def _convert(element: object, schema: Schema) -> Record:
    if type(element) is dict:
        try:
            return msgspec.convert(element, record_type(schema.costs))
        except (ValueError, AttributeError):  # msgspec 0.21 takes a numpy number for a map
            pass
    return normalize(element, schema)


def _build(elements: Sequence[object], schema: Schema, read: Callable[[object, Schema], Record]) -> Decoded:
    collector = Collector(schema)
    for start in range(0, len(elements), _CHUNK_ELEMENTS):
        records, origins = [], []
        for index, element in enumerate(elements[start : start + _CHUNK_ELEMENTS], start):
            try:
                records.append(read(element, schema))
                origins.append(index)
            except Invalid as error:
                collector.reject(error.at(index))
        collector.add_records(records, origins)
    return collector.finish()


def _feature_rows(features: Features) -> Iterator[list[Any] | dict[str, float]]:
    labels: list[Any] = features.labels.tolist()
    if features.names.size:
        names = pieces(features.names)
        labels = [label if label >= 0 else names[-1 - label].decode() for label in labels]
    for start, end in pairwise(features.indptr.tolist()):
        if features.weights is None:
            yield labels[start:end]
            continue
        # Keys are text, which every reader takes. A repeated label keeps its largest weight.
        weights: dict[str, float] = {}
        for label, weight in zip(
            map(str, labels[start:end]), features.weights[start:end].tolist(), strict=True
        ):
            weights[label] = max(weight, weights.get(label, 0.0))
        yield weights
