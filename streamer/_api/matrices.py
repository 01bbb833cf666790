"""Matrices from numpy, scipy.sparse, torch and tables, as checked batches."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from streamer._api.elements import CheckedChunk
from streamer._api.frames import as_frame, holds_vectors, is_table, without_torch
from streamer._api.tables import plain_rows
from streamer._model.batch import INTEGER_LABELS_END, Batch, Features, Floats, Schema, Texts
from streamer._model.errors import InputError
from streamer._model.limits import MAX_BATCH_ELEMENTS
from streamer._model.names import spelled_in
from streamer._model.rejections import Invalid, Rejection
from streamer._model.request_checks import id_texts
from streamer._model.scalar_checks import plain
from streamer._model.validation.columns import NO_TEXTS, texts
from streamer._model.validation.normalize import normalize_meta
from streamer._model.validation.validate import check_batch
from streamer._model.vectors import is_sparse
from streamer._model.wording import quoted, suggestion
from streamer._optimize.keys import decimal_texts

WIDEST_MADE_DENSE = 4096
_ENTRIES_A_CHUNK = 1 << 18
"""Each is copied and checked, and then still in the processor's cache for the summary."""
_ROWS_WITH_META = 256


def matrix_chunks(
    matrix: Any, ids: Any, costs: Any, labels: Any, meta: Any, schema: Schema
) -> Iterator[CheckedChunk]:
    if labels is not None and _has_targets(schema):
        raise InputError(
            "labels cannot go with targets: a row is then a vector, and the targets are the labels."
        )
    matrix = as_frame(matrix) if is_table(matrix) else matrix
    if labels is None and not _has_targets(schema) and is_table(matrix) and not _is_one_of_vectors(matrix):
        labels = matrix.columns
        if "id" in labels:
            raise InputError('The column "id" would count as a label. Drop it, or name the labels.')
    if schema.for_producer and is_table(matrix) and "id" in matrix.columns:
        raise InputError('The column "id" would count as part of the vector. Drop it.')
    matrix = as_matrix(matrix)
    count, width = matrix.shape
    names = _texts("ids", ids, count, "rows")
    label_names = None if labels is None else _texts("labels", labels, width, "columns")
    columns = cost_columns({} if costs is None else costs, schema, count)
    metas = None if meta is None else _sized("meta", _metas(meta), count, "rows")
    wide = is_sparse(matrix) and _has_targets(schema) and width > WIDEST_MADE_DENSE
    if wide and schema.dimension not in (None, width):
        raise InputError(f"The matrix has {width:,} columns, but the targets have {schema.dimension:,}.")
    for start, end in _spans(
        matrix, has_meta=metas is not None, as_vectors=_has_targets(schema) and not wide
    ):
        if wide:
            # The sizes of a wide row's entries are checked as if they were the weights of labels.
            content = _features(abs(matrix[start:end]), 0, end - start)
        else:
            content = _content(matrix, start, end, label_names, schema)
        documents, wrong = (None, []) if metas is None else _documents(metas[start:end])
        some_costs = {name: column[start:end] for name, column in columns.items()}
        unchecked = Batch(names.between(start, end), some_costs, content, documents)
        batch, rejections = check_batch(unchecked, schema)
        if wide:
            batch = replace(
                batch, content=matrix[np.delete(np.arange(start, end), [r.index for r in rejections])]
            )
        causes = {found.index: found.detail for found in wrong}
        yield CheckedChunk(
            start, [batch], [r._replace(detail=causes.get(r.index, r.detail)) for r in rejections]
        )


def _spans(matrix: Any, *, has_meta: bool, as_vectors: bool) -> Iterator[tuple[int, int]]:
    (count, width), start = matrix.shape, 0
    while start < count:
        if is_sparse(matrix) and not as_vectors:
            most = min(int(matrix.indptr[start]) + _ENTRIES_A_CHUNK, int(matrix.indptr[-1]))
            rows = int(matrix.indptr.searchsorted(matrix.indptr.dtype.type(most), "right")) - 1 - start
        else:
            rows = 4 * _ENTRIES_A_CHUNK // max(1, width)
        end = min(count, start + max(1, min(rows, _ROWS_WITH_META if has_meta else MAX_BATCH_ELEMENTS)))
        yield start, end
        start = end


def _has_targets(schema: Schema) -> bool:
    return schema.dimension is not None or schema.for_producer


def _is_one_of_vectors(table: Any) -> bool:
    return table.shape[1] == 1 and holds_vectors(table.iloc[:, 0])


def as_matrix(matrix: Any) -> Any:
    if is_table(matrix):
        matrix = as_frame(matrix)
        matrix = matrix.iloc[:, 0] if _is_one_of_vectors(matrix) else matrix
    if not hasattr(matrix, "tocsr"):
        matrix = as_numbers("The matrix", matrix)
    elif matrix.dtype.kind not in "biuf":
        raise InputError(f"The matrix holds {matrix.dtype}, not real numbers.")
    if matrix.ndim != 2:
        raise InputError(f"The matrix has the shape {matrix.shape}; it needs one row of numbers an element.")
    return matrix.tocsr() if hasattr(matrix, "tocsr") else matrix


def as_numbers(what: str, values: Any) -> Any:
    if np.ma.is_masked(values):
        raise InputError(f"{what} has masked entries. Say what they stand for, as with .filled(0).")
    try:
        array = np.asarray(
            without_torch(values) if type(values) is not list else list(map(without_torch, values))
        )
        if array.dtype.kind == "O" and array.ndim == 1 and any(np.ndim(cell) for cell in array[:1]):
            array = _stacked(array)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it holds {'text' if array.dtype.kind in 'SU' else array.dtype}")
        return array.astype(np.float64) if array.dtype.kind == "O" else array
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold numbers only, in rows of one length: {error}.") from None


def _stacked(cells: Any) -> Any:
    """Return a column whose cells are vectors as a matrix."""
    rows = [np.asarray(without_torch(cell)) for cell in cells]
    for number, row in enumerate(rows):
        if row.shape != rows[0].shape:
            raise ValueError(
                f"row {number:,} has {row.size if row.ndim else 0:,}, and row 0 has {rows[0].size:,}"
            )
    return np.stack(rows)


def _content(matrix: Any, start: int, end: int, names: Texts | None, schema: Schema) -> Any:
    if _has_targets(schema) or not (is_sparse(matrix) or names):
        vectors = matrix[start:end].toarray() if is_sparse(matrix) else matrix[start:end]
        return vectors if vectors.dtype == np.float32 else vectors.astype(np.float64, copy=False)
    features = _features(matrix, start, end)
    if names is None:
        return features
    used, numbers = np.unique(features.labels, return_inverse=True)
    return features._replace(labels=-1 - numbers, names=names.take(used))


def _features(matrix: Any, start: int, end: int) -> Features:
    if is_sparse(matrix):
        entries = slice(matrix.indptr[start], matrix.indptr[end])
        indptr, columns, weights = (
            matrix.indptr[start : end + 1] - entries.start,
            matrix.indices[entries],
            matrix.data[entries],
        )
        if not _rise_in_each_row(indptr, columns):
            # scipy means their sum by entries that repeat, where Features would take the largest.
            rows = matrix[start:end].astype(np.float64, copy=True)
            rows.sum_duplicates()
            indptr, columns, weights = rows.indptr, rows.indices, rows.data
    else:
        places, columns = np.nonzero(matrix[start:end])
        indptr, weights = (
            np.searchsorted(places, np.arange(end - start + 1)),
            matrix[start:end][places, columns],
        )
    all_ones = (weights[:16] == 1).all() and (weights == 1).all()
    return Features(indptr, columns, None if all_ones else weights.astype(np.float64, copy=False), NO_TEXTS)


def _rise_in_each_row(indptr: Any, columns: Any) -> bool:
    falls = np.zeros(len(columns) + 1, np.bool_)
    np.less_equal(columns[1:], columns[:-1], out=falls[1:-1])
    falls[indptr] = False
    return not falls.any()


def cost_columns(costs: Any, schema: Schema, count: int) -> dict[str, Floats]:
    costs = as_frame(costs) if is_table(costs) else costs
    if not hasattr(costs, "keys"):
        raise InputError('costs must map each budget\'s name to a column, as in {"price": prices}.')
    columns = {}
    for name in schema.costs or ():
        if (key := spelled_in(list(costs.keys()), name)) is None:
            raise InputError(f"costs has no column {quoted(name)}.{suggestion(name, map(str, costs))}")
        column = as_numbers(f"The cost {quoted(name)}", costs[key]).astype(np.float64, copy=False)
        if column.shape != (count,):
            raise InputError(f"The cost {quoted(name)} has the shape {column.shape}, for {count:,} rows.")
        columns[name] = column
    return columns


def _texts(what: str, values: Any, count: int, unit: str) -> Texts:
    if isinstance(values, range):
        values = np.arange(values.start, values.stop, values.step)
    numbers = values.to_numpy() if hasattr(values, "iloc") else values
    if (
        type(numbers) is np.ndarray
        and numbers.ndim == 1
        and numbers.dtype.kind in "iu"
        and _are_plain(numbers)
    ):
        return decimal_texts(_sized(what, numbers, count, unit))
    try:
        return texts(_sized(what, id_texts(what, plain(values)), count, unit))
    except UnicodeEncodeError:
        raise InputError(f"{what} holds text that is not valid Unicode.") from None


def _are_plain(numbers: Any) -> bool:
    return bool(numbers.min(initial=0) >= 0 and numbers.max(initial=0) < INTEGER_LABELS_END)


def _sized(what: str, values: Any, count: int, unit: str) -> Any:
    if len(values) != count:
        raise InputError(f"{what} has {len(values):,} entries, and the matrix has {count:,} {unit}.")
    return values


def _metas(meta: Any) -> list[Any]:
    if is_table(meta):
        return plain_rows(as_frame(meta))
    if isinstance(meta, str | bytes | dict) or not isinstance(meta, Iterable):
        raise InputError("meta must be a list with a JSON value for each row, or a table.")
    return list(meta)


def _documents(metas: list[Any]) -> tuple[Texts, list[Rejection]]:
    """A meta that JSON cannot hold becomes a broken document, so that the check refuses its row."""
    documents, wrong = [], []
    for row, meta in enumerate(metas):
        try:
            documents.append(b"" if meta is None else msgspec.json.encode(normalize_meta(meta)))
        except Invalid as error:
            documents.append(b"{")
            wrong.append(error.at(row))
    return Texts.of(documents), wrong
