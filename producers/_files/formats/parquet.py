"""Parquet, through pyarrow."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from producers._files.rows.batching import Chunk, Reading, checked_batches
from producers._files.rows.cells import as_json
from producers._files.rows.records import Records
from producers._files.source import Source
from producers._model.batch import Batch
from producers._model.errors import InputError
from producers._model.extras import require

_BATCH_BYTES = 1 << 20
_BATCH_ROWS = 4096


@contextmanager
def open_parquet(source: Source) -> Iterator[Any]:
    arrow = require("pyarrow", extra="tables", purpose="Reading Parquet")
    parquet = require("pyarrow.parquet", extra="tables", purpose="Reading Parquet")
    with source.seekable() as stream:
        try:
            yield parquet.ParquetFile(stream, buffer_size=_BATCH_BYTES, pre_buffer=False)
        except InputError:
            raise
        except (arrow.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
            raise InputError(f"{source.name} cannot be read as Parquet: {str(error).strip()}") from None


def column_names(file: Any) -> list[str]:
    """Return the columns, without the unnamed index that pandas stores."""
    return [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]


def slices(file: Any, start: int = 0, end: int | None = None) -> Iterator[tuple[int, Any]]:
    """Yield the rows from `start` up to `end` as Arrow batches, each with the position of its first."""
    end, position = file.metadata.num_rows if end is None else end, 0
    for index in range(file.num_row_groups):
        group = file.metadata.row_group(index)
        at, position = position, position + group.num_rows
        if position <= start or at >= end or at == position:
            continue
        rows = min(_BATCH_ROWS, 1 + _BATCH_BYTES * group.num_rows // max(1, group.total_byte_size))
        for batch in file.iter_batches(rows, [index], column_names(file), use_threads=False):
            first, last = max(start, at), min(end, at + len(batch))
            if first < last:
                yield first, batch.slice(first - at, last - first)
            if (at := at + len(batch)) >= end:
                break


def python_values(columns: Any) -> list[Any]:
    return list(columns.to_pylist(maps_as_pydicts="strict"))


def parquet_batches(
    source: Source, reading: Reading, start: int = 0, end: int | None = None
) -> Iterator[Batch]:
    reading = reading.counting("row")
    records = Records(reading)
    with open_parquet(source) as file:
        from producers._files.formats.arrow import direct_batch

        names = tuple(column_names(file))
        try:
            shape, convert = records.shape(names), records.converter(names)
        except InputError as error:
            raise InputError(f"{source.name}: {error}") from None
        for first, columns in slices(file, start, end):
            reading.report.bytes_read += source.unread_bytes * len(columns) // file.metadata.num_rows
            if batch := direct_batch(columns, shape, reading):
                yield batch
                continue
            chunk = Chunk(range(first + 1, first + 1 + len(columns)), python_values(columns))
            chunk = records.converted(chunk, lambda record, number: _plain(convert(record, number)))
            yield from checked_batches([chunk], reading)


def _plain(element: Any) -> object:
    """Undo what Arrow's types do to an element: a struct has every field in every row, and meta has dates."""
    if isinstance(features := element.get("features"), dict):
        element["features"] = {label: weight for label, weight in features.items() if weight is not None}
    if "meta" in element:
        element["meta"] = as_json(element["meta"])
    return element
