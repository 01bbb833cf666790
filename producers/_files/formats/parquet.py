"""Parquet, through pyarrow."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, Any, NamedTuple

from producers._files.formats.parquet_sizes import rows_at_once
from producers._files.report import Report
from producers._files.rows.batching import Chunk, Numbering, Reading, checked_batches
from producers._files.rows.cells import as_json
from producers._files.rows.header import ColumnError
from producers._files.rows.records import Records
from producers._files.source import Source
from producers._model.batch import Batch
from producers._model.errors import InputError
from producers._model.extras import require

_BATCH_BYTES = 1 << 20
_BATCH_ROWS = 4096
_EXAMPLES = 8


class Parquet(NamedTuple):
    reader: Any
    stream: IO[bytes]


@contextmanager
def open_parquet(source: Source) -> Iterator[Parquet]:
    arrow = require("pyarrow", extra="tables", purpose="Reading Parquet")
    parquet = require("pyarrow.parquet", extra="tables", purpose="Reading Parquet")
    with source.seekable() as stream:
        try:
            yield Parquet(parquet.ParquetFile(stream, buffer_size=_BATCH_BYTES, pre_buffer=False), stream)
        except InputError:
            raise
        except (arrow.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
            raise InputError(f"{source.name} cannot be read as Parquet: {str(error).strip()}") from None


def column_names(file: Parquet) -> list[str]:
    """Return the columns, without the unnamed index that pandas stores."""
    return [name for name in file.reader.schema_arrow.names if not name.startswith("__index_level_")]


def slices(
    file: Parquet, start: int = 0, end: int | None = None, names: list[str] | None = None
) -> Iterator[tuple[int, Any]]:
    """Yield the rows from `start` up to `end` as Arrow batches, each with the position of its first."""
    metadata, names = file.reader.metadata, names or column_names(file)
    end, position = metadata.num_rows if end is None else end, 0
    for index in range(metadata.num_row_groups):
        at, position = position, position + metadata.row_group(index).num_rows
        if position <= start or at >= end or at >= position:
            continue
        rows = rows_at_once(file.reader, file.stream, index, names, min(_BATCH_ROWS, end - at), _BATCH_BYTES)
        for batch in _joined(file.reader.iter_batches(rows, [index], names, use_threads=False), end - at):
            first, last = max(start, at), min(end, at + len(batch))
            if first < last:
                yield first, batch.slice(first - at, last - first)
            if (at := at + len(batch)) >= end:
                break


def _joined(batches: Iterator[Any], most_rows: int) -> Iterator[Any]:
    """Join the batches that were kept small for fear of long values, and turned out to have none."""
    from pyarrow import concat_batches

    held, rows, size = [], 0, 0
    for batch in batches:
        held.append(batch)
        rows, size = rows + len(batch), size + batch.get_total_buffer_size()
        if 2 * rows > min(_BATCH_ROWS, most_rows) or 2 * size > _BATCH_BYTES:
            yield concat_batches(held) if len(held) > 1 else batch
            held, rows, size = [], 0, 0
    if held:
        yield concat_batches(held)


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
        # Every part of a file learns from the same first rows.
        count = 0 if "costs" in names and not reading.options.names_columns else _EXAMPLES
        top = [row for _, columns in slices(file, 0, count) for row in python_values(columns)]
        first_rows = [records.flattened(row) for row in top or [dict.fromkeys(names)]]
        records.learn_from(first_rows, 1)
        try:
            shape = records.shape(tuple(first_rows[0]))
        except ColumnError as error:
            raise error.at(source.name) from None
        if start:
            records.continue_with(replace(reading, report=Report(lambda _: None), numbering=Numbering()))
            records.elements(Chunk(range(len(top)), top))
            records.continue_with(reading)
            reading.numbering.next = start
        is_direct = tuple(first_rows[0]) == names and reading.options.repeated_ids != "first"
        for first, columns in slices(file, start, end):
            reading.report.bytes_read += (
                source.unread_bytes * len(columns) // max(1, file.reader.metadata.num_rows)
            )
            if is_direct and (batch := direct_batch(columns, shape, reading)):
                reading.numbering.take(len(batch) if records.numbered else 0)
                yield batch
                continue
            chunk = Chunk(range(first + 1, first + 1 + len(columns)), python_values(columns))
            yield from checked_batches([records.elements(chunk, _plain)], reading)


def _plain(element: Any) -> object:
    """Undo what Arrow's types do to an element: a struct has every field in every row, and meta has dates."""
    if isinstance(features := element.get("features"), dict):
        element["features"] = {label: weight for label, weight in features.items() if weight is not None}
    if "meta" in element:
        element["meta"] = as_json(element["meta"])
    return element
