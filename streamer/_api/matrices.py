"""Matrices from numpy, scipy.sparse and pandas, as checked batches."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from producers._model.batch import Batch, Features, Floats, Schema, Texts
from producers._model.errors import InputError
from producers._model.names import spelled_in
from producers._model.rejections import Invalid, Rejection, show
from producers._model.wording import suggestion
from producers._validation.columns import NO_TEXTS, texts
from producers._validation.normalize import normalize_meta
from producers._validation.validate import check_batch
from streamer._api.elements import CHUNK_SIZE, CheckedChunk, is_table
from streamer._api.tables import plain_rows
from streamer._recovery.checks import id_texts
from streamer._vectors import is_sparse

WIDEST_MADE_DENSE = 4096


def matrix_chunks(
    matrix: Any, ids: Any, costs: Any, labels: Any, meta: Any, schema: Schema
) -> Iterator[CheckedChunk]:
    if labels is not None and _has_targets(schema):
        raise InputError(
            "labels cannot go with targets: a row is then a vector, and the targets are the labels."
        )
    if labels is None and not _has_targets(schema) and is_table(matrix):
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
    for start in range(0, count, CHUNK_SIZE):
        rows = np.arange(start, min(count, start + CHUNK_SIZE))
        part = matrix[start : start + CHUNK_SIZE]
        # The sizes of a wide row's entries are checked as if they were the weights of labels.
        content = _content(abs(part), None, Schema()) if wide else _content(part, label_names, schema)
        documents, wrong = (None, []) if metas is None else _documents(metas[start : start + CHUNK_SIZE])
        unchecked = Batch(
            names.take(rows), {name: columns[name][rows] for name in columns}, content, documents
        )
        batch, rejections = check_batch(unchecked, schema)
        if wide:
            batch = replace(batch, content=part[np.delete(rows - start, [r.index for r in rejections])])
        causes = {found.index: found.detail for found in wrong}
        yield CheckedChunk(
            start, [batch], [r._replace(detail=causes.get(r.index, r.detail)) for r in rejections]
        )


def _has_targets(schema: Schema) -> bool:
    return schema.dimension is not None or schema.for_producer


def as_matrix(matrix: Any) -> Any:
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
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it holds {'text' if array.dtype.kind in 'SU' else array.dtype}")
        return array.astype(np.float64) if array.dtype.kind == "O" else array
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold numbers only, in rows of one length: {error}.") from None


def _content(rows: Any, names: Texts | None, schema: Schema) -> Any:
    sparse = hasattr(rows, "tocsr")
    if _has_targets(schema) or not (sparse or names):
        vectors = rows.toarray() if sparse else rows
        return vectors if vectors.dtype == np.float32 else vectors.astype(np.float64, copy=False)
    if sparse:
        # scipy means their sum by entries that repeat, where Features would take the largest.
        rows = rows.astype(np.float64, copy=True)
        rows.sum_duplicates()
        indptr, columns, weights = rows.indptr, rows.indices.astype(np.int64), rows.data
    else:
        places, columns = np.nonzero(rows)
        indptr, weights = np.searchsorted(places, np.arange(len(rows) + 1)), rows[places, columns]
    if names is None:
        return Features(indptr, columns, weights, NO_TEXTS)
    used, numbers = np.unique(columns, return_inverse=True)
    return Features(indptr, -1 - numbers, weights.astype(np.float64), names.take(used))


def cost_columns(costs: Any, schema: Schema, count: int) -> dict[str, Floats]:
    if not hasattr(costs, "keys"):
        raise InputError('costs must map each budget\'s name to a column, as in {"price": prices}.')
    columns = {}
    for name in schema.costs or ():
        if (key := spelled_in(list(costs.keys()), name)) is None:
            raise InputError(f"costs has no column {show(name)}.{suggestion(name, map(str, costs))}")
        column = as_numbers(f"The cost {show(name)}", costs[key]).astype(np.float64)
        if column.shape != (count,):
            raise InputError(f"The cost {show(name)} has the shape {column.shape}, for {count:,} rows.")
        columns[name] = column
    return columns


def _texts(what: str, values: Iterable[object], count: int, unit: str) -> Texts:
    plain = values.tolist() if hasattr(values, "tolist") else values
    try:
        return texts(_sized(what, id_texts(what, plain), count, unit))
    except UnicodeEncodeError:
        raise InputError(f"{what} holds text that is not valid Unicode.") from None


def _sized(what: str, values: Any, count: int, unit: str) -> Any:
    if len(values) != count:
        raise InputError(f"{what} has {len(values):,} entries, and the matrix has {count:,} {unit}.")
    return values


def _metas(meta: Any) -> list[Any]:
    if is_table(meta):
        return plain_rows(meta)
    if isinstance(meta, str | bytes | dict) or not isinstance(meta, Iterable):
        raise InputError("meta must be a list with a JSON value for each row, or a pandas table.")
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
