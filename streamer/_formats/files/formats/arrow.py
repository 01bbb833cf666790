"""Arrow columns straight to a batch, with no Python object for each label.

Only the usual types are handled, with no nulls. For anything else the rows are read one by one, which also
explains what is wrong.
"""

import operator
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
import pyarrow
from pyarrow import types

from streamer._formats.files.formats.parquet import python_values
from streamer._formats.files.rows.batching import Reading, with_tidy_labels
from streamer._formats.files.rows.cells import as_json, id_in
from streamer._formats.files.rows.content import Content
from streamer._formats.files.rows.layout import Layout
from streamer._model.batch import INTEGER_LABELS_END, Batch, Features, Floats, Texts
from streamer._model.errors import InputError
from streamer._model.validation.validate import check_batch


class _Unusual(Exception):
    pass


def direct_batch(columns: Any, shape: Layout | Mapping[str, str], reading: Reading) -> Batch | None:
    """Return all the rows, or None. `shape` is a table's layout, or the column of each element's field."""
    try:
        unchecked = (
            _table(columns, shape, reading) if isinstance(shape, Layout) else _elements(columns, shape)
        )
        batch, rejections = check_batch(unchecked, reading.schema)
    except (_Unusual, InputError):
        return None
    return None if rejections else with_tidy_labels(batch)


def _elements(columns: Any, fields: Mapping[str, str]) -> Batch:
    if "id" not in fields:
        raise _Unusual
    costs = _whole(columns[fields["costs"]])
    if not types.is_struct(costs.type) or ("vector" in fields and "features" in fields):
        raise _Unusual
    ids = _whole(columns[fields["id"]])
    if not (_is_text(ids) or types.is_integer(ids.type)):
        raise _Unusual
    return Batch(
        _texts(ids),
        {field.name: _costs(column) for field, column in zip(costs.type, costs.flatten(), strict=True)},
        _vectors(columns[fields["vector"]]) if "vector" in fields else _features(columns[fields["features"]]),
        _metas(list(map(as_json, python_values(columns[fields["meta"]])))) if "meta" in fields else None,
    )


def _table(columns: Any, layout: Layout, reading: Reading) -> Batch:
    if "meta" in layout.names or layout.kept_labels:
        raise _Unusual
    content = _content(columns, layout.content)
    if layout.id is None:
        names = list(map(str, range(reading.numbering.next, reading.numbering.next + len(columns))))
    else:
        names = [id_in(cell, "") for cell in columns[layout.id].to_pylist()]
    if reading.options.repeated_ids is None and any(map(operator.eq, names, names[1:])):
        raise _Unusual
    ids = Texts.of([name.encode() for name in names])
    costs: dict[str, Floats] = {}
    for cost in layout.costs:
        column = columns[cost.index]
        if cost.role == "budget" or _is_number(column):
            costs |= dict.fromkeys(cost.names, _costs(column))
        elif any(cost.takes(cell) for cell in column.to_pylist()):
            raise _Unusual
    cells = zip(*(python_values(columns[index]) for _, index in layout.meta), strict=True)
    indexes = [index for _, index in layout.meta]
    metas = [layout.meta_of(dict(zip(indexes, row, strict=True))) for row in cells]
    return Batch(ids, costs, content, _metas(metas) if layout.meta else None)


def _content(columns: Any, content: Content) -> Features | Floats:
    if content.quality or content.texts or len(content.labels) > 1:
        raise _Unusual
    if content.numbers is None:
        return (_features if content.labels else _vectors)(columns[content.sources[0]])
    if not all(_is_number(columns[at]) for at in content.sources):
        raise _Unusual
    return np.stack([_numbers(columns[at]) for at in content.sources], axis=1, dtype=np.float64)


def _costs(column: Any) -> Floats:
    if not _is_number(column) or not ((costs := _numbers(column).astype(np.float64)) >= 0).all():
        raise _Unusual
    return np.asarray(costs)


def _features(column: Any) -> Features:
    indptr, labels = _lists(column)
    if _is_text(labels):
        return Features(indptr, -1 - np.arange(len(labels)), None, _texts(labels))
    if not types.is_integer(labels.type):
        raise _Unusual
    numbers = _numbers(labels)
    if numbers.min(initial=0) < 0 or int(numbers.max(initial=0)) >= INTEGER_LABELS_END:
        raise _Unusual
    return Features(indptr, numbers.astype(np.int64), None, Texts.of([]))


def _vectors(column: Any) -> Floats:
    indptr, entries = _lists(column)
    if not _is_number(entries) or not len(entries) or np.ptp(np.diff(indptr)):
        raise _Unusual
    return np.asarray(_numbers(entries), np.float64).reshape(len(column), -1)


def _lists(column: Any) -> tuple[Any, Any]:
    kind = _whole(column).type
    if types.is_fixed_size_list(kind):
        size = kind.list_size
        return np.arange(len(column) + 1) * size, _whole(
            column.values.slice(column.offset * size, len(column) * size)
        )
    if not (types.is_list(kind) or types.is_large_list(kind)):
        raise _Unusual
    offsets = _numbers(column.offsets).astype(np.int64)
    return offsets - offsets[0], _whole(column.values[offsets[0] : offsets[-1]])


def _numbers(column: Any) -> Any:
    # `to_numpy` would import pandas.
    return np.from_dlpack(_whole(column))


def _texts(column: Any) -> Texts:
    column = column.cast(pyarrow.large_string())
    _, ends, data = column.buffers()
    offsets = np.frombuffer(ends, np.int64)[column.offset : column.offset + len(column) + 1]
    return Texts(np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]], offsets - offsets[0])


def _metas(values: list[Any]) -> Texts:
    return Texts.of([b"" if value is None else msgspec.json.encode(value) for value in values])


def _whole(column: Any) -> Any:
    if column.null_count:
        raise _Unusual
    return column


def _is_text(column: Any) -> bool:
    return bool(types.is_string(column.type) or types.is_large_string(column.type))


def _is_number(column: Any) -> bool:
    return bool(types.is_integer(column.type) or types.is_floating(column.type))
