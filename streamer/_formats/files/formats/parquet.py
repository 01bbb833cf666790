"""Parquet files and folders, and Arrow's own formats, through pyarrow."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, NamedTuple
from urllib.parse import unquote

from streamer._formats.files.formats.parquet_sizes import rows_at_once
from streamer._formats.files.rows.batching import Reading
from streamer._formats.files.source import Source, open_source
from streamer._model.batch import Batch
from streamer._model.errors import InputError
from streamer._model.extras import require

PANDAS_INDEX = "__index_level_"
"""How the name starts under which pandas stores an unnamed index."""

_BATCH_BYTES = 1 << 20
_BATCH_ROWS = 4096
_NULL_FOLDER = "__HIVE_DEFAULT_PARTITION__"
_TABLE_LOGS = ("_delta_log", ".hoodie", "metadata/*.metadata.json")


class Parquet(NamedTuple):
    reader: Any
    stream: IO[bytes]


@contextmanager
def open_parquet(source: Source) -> Iterator[Parquet]:
    arrow = require("pyarrow", extra="tables", purpose="Reading Parquet")
    parquet = require("pyarrow.parquet", extra="tables", purpose="Reading Parquet")
    with source.seekable() as stream, _readable_as("Parquet", source, arrow):
        yield Parquet(parquet.ParquetFile(stream, buffer_size=_BATCH_BYTES, pre_buffer=False), stream)


@contextmanager
def _readable_as(kind: str, source: Source, arrow: Any) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
        raise InputError(f"{source.name} cannot be read as {kind}: {str(error).strip()}") from None


def column_names(file: Parquet) -> list[str]:
    return [name for name in file.reader.schema_arrow.names if not name.startswith(PANDAS_INDEX)]


def python_values(columns: Any) -> list[Any]:
    return list(columns.to_pylist(maps_as_pydicts="strict"))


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


def parquet_batches(
    source: Source,
    reading: Reading,
    start: int = 0,
    end: int | None = None,
    constants: Mapping[str, str | None] | None = None,
) -> Iterator[Batch]:
    with open_parquet(source) as file:
        from streamer._formats.files.formats.arrow_tables import EXAMPLES, ArrowTable

        rows = file.reader.metadata.num_rows
        table = ArrowTable(file.reader.schema_arrow, rows, reading, constants or {})

        def counted() -> Iterator[tuple[int, Any]]:
            for first, columns in slices(file, start, end, table.stored):
                reading.report.bytes_read += source.unread_bytes * len(columns) // max(1, rows)
                yield first, columns

        count = 0 if "costs" in table.stored and not reading.options.names_columns else EXAMPLES
        yield from table.batches(slices(file, 0, count, table.stored), counted(), start)


def parquet_files(folder: str) -> list[Path]:
    """Return the files of a table that Spark or pyarrow wrote. Names with _ or . in front are no data."""
    top = Path(folder)
    if any(found for log in _TABLE_LOGS for found in top.glob(log)):
        raise InputError(
            f"{folder} is a Delta, Hudi or Iceberg table, whose files may hold deleted rows. "
            "Export it as plain Parquet."
        )
    return [
        path
        for path in sorted(top.rglob("*"))
        if path.suffix in (".parquet", ".parq", ".pq")
        and path.is_file()
        and not any(part[0] in "._" and "=" not in part for part in path.relative_to(top).parts)
    ]


def folder_batches(folder: str, files: Sequence[Path], reading: Reading) -> Iterator[Batch]:
    """A folder named column=value gives that column to the rows below it."""
    for number, path in enumerate(files):
        pairs = [part.split("=", 1) for part in path.relative_to(folder).parts[:-1] if "=" in part]
        constants = {unquote(name): None if cell == _NULL_FOLDER else unquote(cell) for name, cell in pairs}
        if number and ("numbered", str(files[0])) in reading.report.told:
            reading.report.told.add(("numbered", str(path)))
        with open_source(str(path), reading.report) as source:
            yield from parquet_batches(source, reading.about(source.name), constants=constants)


def arrow_batches(source: Source, reading: Reading) -> Iterator[Batch]:
    """Read Arrow's file format, which is also Feather's, or its stream format."""
    arrow = require("pyarrow", extra="tables", purpose="Reading Arrow")
    from streamer._formats.files.formats.arrow_tables import EXAMPLES, ArrowTable

    with ExitStack() as stack, _readable_as("Arrow", source, arrow):
        if source.head.startswith(b"ARROW1"):
            reader = arrow.ipc.open_file(stack.enter_context(source.seekable()))
            stored = map(reader.get_batch, range(reader.num_record_batches))
        else:
            stored = reader = arrow.ipc.open_stream(source.stream())
        table = ArrowTable(reader.schema, None, reading, {})

        def cut() -> Iterator[tuple[int, Any]]:
            first = 0
            for batch in stored:
                batch.validate(full=True)
                step = min(_BATCH_ROWS, 1 + _BATCH_BYTES * len(batch) // (1 + batch.nbytes))
                for at in range(0, len(batch), step):
                    yield first + at, batch.slice(at, step).select(table.stored)
                first += len(batch)

        head = list(islice(rest := cut(), 1))
        yield from table.batches([(0, columns.slice(0, EXAMPLES)) for _, columns in head], chain(head, rest))
