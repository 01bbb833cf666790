"""Elements from .npy and .npz files: a dense or sparse matrix, or arrays that are the columns of a table."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from streamer._formats.files.formats.npy import StoredArray
from streamer._formats.files.rows.batching import Chunk, Reading, checked_batches, valid_rows
from streamer._formats.files.rows.records import Records
from streamer._formats.files.rows.row_ids import note_numbering
from streamer._formats.files.source import Source
from streamer._model.batch import Batch, Features
from streamer._model.errors import InputError
from streamer._model.limits import MAX_FEATURES, MAX_VECTOR_LENGTH
from streamer._model.names import spelled_in
from streamer._model.validation.columns import NO_TEXTS, texts
from streamer._model.wording import listed, quoted

_BATCH_BYTES = 2 << 20
_BATCH_ROWS = 4096
_MOST_ARRAYS = 1000
_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    OverflowError,
)


def array_batches(source: Source, reading: Reading) -> Iterator[Batch]:
    reading = reading.counting("row")
    with ExitStack() as stack:
        try:
            arrays = _open(source, stack)
            if {"format", "shape", "data"} <= arrays.keys():
                yield from _numbered(_sparse_rows(arrays, reading), reading)
            elif len(arrays) == 1 and (array := next(iter(arrays.values()))).dtype.names is None:
                yield from _numbered(_dense_rows(array), reading)
            else:
                yield from _table(arrays, reading)
        except InputError:
            raise
        except _ZIP_ERRORS as error:
            raise InputError(f"{source.name} cannot be read as NumPy arrays: {error}.") from None


def _open(source: Source, stack: ExitStack) -> dict[str, StoredArray]:
    if not source.head.startswith(b"PK"):
        return {"": StoredArray(source.stream(), source.name, stack)}
    archive = stack.enter_context(zipfile.ZipFile(stack.enter_context(source.seekable())))
    members = {name.removesuffix(".npy"): name for name in archive.namelist() if name.endswith(".npy")}
    if not 0 < len(members) <= _MOST_ARRAYS:
        raise InputError(f"{source.name} holds {len(members):,} arrays, not 1 to {_MOST_ARRAYS:,}.")
    return {
        name: StoredArray(
            stack.enter_context(archive.open(member)), f"{source.name}, array {quoted(name)}", stack
        )
        for name, member in members.items()
    }


def _numbered(contents: Iterator[Any], reading: Reading) -> Iterator[Batch]:
    name, options = reading.places.name, reading.options
    names_others = options.names("features_column", "text_column", "quality_column", "keep_column")
    if reading.schema.costs or options.id_column or names_others:
        raise InputError(
            f"{name} is one matrix, with no columns of costs, ids or labels. Save those beside it, as in "
            "numpy.savez(file, vector=matrix, price=prices, id=ids)."
        )
    if options.vector_columns not in ((), ("*",)):
        raise InputError(f"{name} is one matrix, whose columns have no names. Leave out --vector-columns.")
    note_numbering(reading)
    done = 0
    for content in contents:
        count = len(content.indptr) - 1 if isinstance(content, Features) else len(content)
        first = reading.numbering.take(count)
        ids = texts(list(map(str, range(first, first + count))))
        yield from valid_rows(Batch(ids, {}, content), done + 1, reading)
        done += count


def _dense_rows(array: StoredArray) -> Iterator[Any]:
    if not array.dtype.hasobject:
        _check_matrix(array)
    while len(rows := array.read(_rows_at_once(array.row_bytes))):
        with np.errstate(all="ignore"):
            rows = rows.astype(np.float32 if rows.dtype.kind == "f" and rows.itemsize <= 4 else np.float64)
        yield rows


def _check_matrix(array: StoredArray) -> None:
    if array.dtype.kind not in "biuf" or len(array.shape) != 2:
        advice = (
            " Flatten each row, as with array.reshape(len(array), -1)." if array.dtype.kind in "biuf" else ""
        )
        raise InputError(
            f"{array.name} is {array.dtype} of shape {array.shape}, not rows of numbers.{advice}"
        )
    if array.shape[1] > MAX_VECTOR_LENGTH:
        raise InputError(
            f"{array.name} has {array.shape[1]:,} columns, over the limit of {MAX_VECTOR_LENGTH:,}."
        )


def _sparse_rows(arrays: Mapping[str, StoredArray], reading: Reading) -> Iterator[Any]:
    """Read what scipy.sparse.save_npz writes. A row is a vector where there are targets, and else labels."""
    name = reading.places.name
    if (
        arrays["format"].read(1).tolist() not in ([b"csr"], ["csr"])
        or not {"indices", "indptr"} <= arrays.keys()
    ):
        raise InputError(
            f"{name} is a sparse matrix that is not stored by rows. Save matrix.tocsr() instead."
        )
    shape, ends, columns, values = (arrays[part] for part in ("shape", "indptr", "indices", "data"))
    damaged = InputError(f"{name} is a sparse matrix whose arrays do not fit together.")
    kinds_fit = (
        all(part.dtype.kind in "iu" for part in (shape, ends, columns)) and values.dtype.kind in "biuf"
    )
    if not kinds_fit or shape.shape != (2,) or any(len(part.shape) != 1 for part in (ends, columns, values)):
        raise damaged
    (count, width), last = shape.read(2).tolist(), 0
    if len(ends) != count + 1 or ends.read(1).tolist() != [0]:
        raise damaged
    if reading.schema.dimension not in (None, width):
        raise InputError(f"{name} has {width:,} columns, but the targets have {reading.schema.dimension:,}.")
    dimension = width if reading.options.wants_vectors(reading.schema) else None
    if dimension is not None and not 0 < dimension <= MAX_VECTOR_LENGTH:
        raise InputError(f"{name} has {width:,} columns. A vector has 1 to {MAX_VECTOR_LENGTH:,} entries.")
    while len(some := ends.read(_rows_at_once(8 * (dimension or 1))).astype(np.int64)):
        offsets, last = np.append(last, some), int(some[-1])
        if not 0 <= np.diff(offsets).min() <= np.diff(offsets).max() <= MAX_FEATURES or last > min(
            len(columns), len(values)
        ):
            raise damaged
        while len(offsets) > 1:
            end = max(2, int(np.searchsorted(offsets, offsets[0] + _BATCH_BYTES // 16, "right")))
            indptr, offsets = offsets[:end] - offsets[0], offsets[end - 1 :]
            labels = columns.read(int(indptr[-1])).astype(np.int64)
            if labels.min(initial=0) < 0 or labels.max(initial=-1) >= width:
                raise damaged
            with np.errstate(all="ignore"):
                rows = _summed(indptr, labels, values.read(len(labels)).astype(np.float64), dimension)
            yield rows


def _summed(indptr: Any, labels: Any, weights: Any, dimension: int | None) -> Any:
    """scipy means their sum by entries that repeat, where a batch would take the largest."""
    count = len(indptr) - 1
    rows = np.repeat(np.arange(count), np.diff(indptr))
    if dimension:
        return np.bincount(rows * dimension + labels, weights, count * dimension).reshape(count, dimension)
    order = np.lexsort((labels, rows))
    rows, labels = rows[order], labels[order]
    starts = np.flatnonzero((np.diff(rows, prepend=-1) != 0) | (np.diff(labels, prepend=-1) != 0))
    sums = np.add.reduceat(weights[order], starts) if len(starts) else weights
    return Features(np.searchsorted(rows[starts], np.arange(count + 1)), labels[starts], sums, NO_TEXTS)


def _table(arrays: Mapping[str, StoredArray], reading: Reading) -> Iterator[Batch]:
    """Each array, or each field of a structured one, is a column. A matrix is a column of vectors."""
    name, options = reading.places.name, reading.options
    matrices = [key for key, array in arrays.items() if len(array.shape) == 2 and array.dtype.kind in "biuf"]
    chosen = spelled_in(matrices, options.vector_column or "vector")
    names_content = options.names("features_column", "text_column", "vector_column", "vector_columns")
    if chosen is None and matrices and not names_content:
        if len(matrices) > 1:
            raise InputError(f"{name} has the matrices {listed(matrices)}. Choose one with --vector-column.")
        chosen = matrices[0]
        options = replace(options, vector_column=chosen)
    if options.id_column is None and "ids" in arrays and spelled_in(arrays, "id") is None:
        options = replace(options, id_column="ids")
    count = len(arrays[chosen]) if chosen else max(map(len, arrays.values()))
    columns = {key: array for key, array in arrays.items() if key == chosen or array.shape == (count,)}
    if left_out := [key for key in arrays if key not in columns]:
        reading.report.warn_once(
            ("arrays", name), f"{name}: {listed(left_out)} is left out, as it is no column of {count:,} rows."
        )
    reading, done = replace(reading, options=options), 0
    records, step = Records(reading), _rows_at_once(8 * sum(array.row_bytes for array in columns.values()))
    while columns and done < count:
        cells: dict[str, list[Any]] = {}
        for key, array in columns.items():
            rows = array.read(step)
            cells |= (
                {field: _cells(rows[field]) for field in rows.dtype.names}
                if rows.dtype.names
                else {key: _cells(rows)}
            )
        items: list[object] = [
            dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)
        ]
        yield from checked_batches(
            [records.elements(Chunk(range(done + 1, done + 1 + len(items)), items))], reading
        )
        done += step


def _cells(column: Any) -> list[Any]:
    with np.errstate(all="ignore"):
        if column.dtype.kind == "S":
            column = np.char.decode(column)
        elif column.dtype.kind in "mM":
            column = column.astype(f"{column.dtype.kind}8[us]")  # finer times would come out as plain numbers
        elif column.dtype.kind == "f" or (column.ndim > 1 and column.dtype.kind in "biu"):
            column = column.astype(np.float64)
        elif (
            column.dtype.kind == "U"
            and np.ascontiguousarray(column).view(column.dtype.byteorder + "u4").max(initial=0) > 0x10FFFF
        ):
            raise ValueError("a text is not valid Unicode")
    return list(column.tolist())


def _rows_at_once(row_bytes: int) -> int:
    return min(_BATCH_ROWS, 1 + _BATCH_BYTES // max(1, row_bytes))
