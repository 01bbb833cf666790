"""A large file as parts that workers read alone. In order, the parts give exactly the whole file's rows."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise

from producers._datasets.edges import is_edge_list
from producers._files import boundaries
from producers._files.formats import delimited
from producers._files.formats.delimited import Dialect
from producers._files.formats.json_lines import json_line_batches
from producers._files.formats.parquet import open_parquet, parquet_batches
from producers._files.options import ReadOptions
from producers._files.reading import format_of, read_batches
from producers._files.report import Report
from producers._files.rows.batching import Reading, checked_batches
from producers._files.rows.layout import Layout, element_columns
from producers._files.rows.table import open_text_table, table_chunks
from producers._files.source import Source, chunks_of, open_file, open_source
from producers._files.text import Places, encoding_of, numbered_lines, text_blocks, whole_lines
from producers._model.batch import Batch, Schema
from producers._model.errors import InputError

# In these, a byte that looks like a quote or a line end always is one.
_CUTTABLE_ENCODINGS = ("utf-8", "ascii", "cp125", "iso8859", "mac-roman")


@dataclass(frozen=True)
class Part:
    """Bytes `start` up to `end` of a text, rows of a Parquet file, or with no `format`, all of an input."""

    path: str
    size: int
    """About how many bytes of the file this is."""
    format: str | None = None
    start: int = 0
    end: int = 0


def split(path: str, options: ReadOptions, size: int) -> list[Part]:
    """Cut JSON Lines, CSV and Parquet into parts of about `size` bytes. Any other input is one part."""
    total = os.path.getsize(path) if path != "-" and os.path.isfile(path) else 0
    if total <= size:
        return [Part(path, total)]
    with open_source(path, Report(_ignore)) as source:
        kind = format_of(source, options) if source.file else None
        if kind == "parquet":
            return _parquet_parts(source, total, size)
        encoding = encoding_of(source.head, options.encoding) or "utf-8"
        cuts = None
        if kind == "jsonl" and encoding.startswith(_CUTTABLE_ENCODINGS):
            cuts = boundaries.line_cuts(path, size)
        elif kind == "text" and encoding.startswith(_CUTTABLE_ENCODINGS):
            cuts = _table_cuts(source, options, size)
    if cuts is None or len(cuts) <= 2:
        return [Part(path, total)]
    return [Part(path, end - start, kind, start, end) for start, end in pairwise(cuts)]


def read_part(
    part: Part, options: ReadOptions, schema: Schema, report: Report | None = None
) -> Iterator[Batch]:
    """Yield a part's elements. A message gives a row's line in the whole file."""
    reading = Reading(options, schema, report or Report(), Places(part.path))
    if part.format is None:
        yield from read_batches(part.path, options, schema, reading.report)
    elif part.format == "parquet":
        with open_source(part.path) as source:
            yield from parquet_batches(source, reading, part.start, part.end)
    else:
        yield from _text_part(part, reading)


def _text_part(part: Part, reading: Reading) -> Iterator[Batch]:
    with open_source(part.path, Report(_ignore)) as whole:
        # A byte-order mark overrules --encoding, and only the first part has it.
        options = replace(reading.options, encoding=encoding_of(whole.head, reading.options.encoding))
        # Each part learns the layout from the top of the file, and only the first warns of what is there.
        top = replace(reading, report=whole.report) if part.start else reading
        table = _open_table(whole, top) if part.format == "text" else None
    places = Places(part.path, before=cache(partial(_lines_before, part)))
    reading = Reading(options, reading.schema, reading.report, places)
    with open_file(part.path) as stream:
        stream.seek(part.start)
        source = Source(part.path, chunks_of(stream, reading.report, part.size), reading.report)
        if table is None:
            yield from json_line_batches(source, reading)
            return
        dialect, layout, header_end = table
        lines = numbered_lines(text_blocks(source, options.encoding, places))
        lines = lines if part.start else (line for line in lines if line[0] > header_end)
        rows = delimited.rows(lines, dialect, places, reading.report)
        yield from checked_batches(table_chunks(rows, layout, reading), reading)


def _open_table(source: Source, reading: Reading) -> tuple[Dialect, Layout, int]:
    header, _, lines = delimited.open_text(source, element_columns(reading.options), reading.options)
    if header is None:
        raise InputError(f"{source.name} changed while it was being read.")
    dialect, layout, _ = open_text_table(header, lines, reading)
    return dialect, layout, header.last_line


def _table_cuts(source: Source, options: ReadOptions, size: int) -> list[int] | None:
    wanted = element_columns(options)
    header, head, _ = delimited.open_text(source, wanted, options)
    if header is None or not wanted.all_in(header.cells) or is_edge_list(source, header, head, options):
        return None
    if header.delimiter == " " or not header.delimiter.isascii():
        return None
    dialect = Dialect(header.delimiter, len(header.cells), options.comments)
    return boundaries.row_cuts(source.name, size, dialect, header.last_line)


def _parquet_parts(source: Source, total: int, size: int) -> list[Part]:
    with open_parquet(source) as file:
        groups = [file.metadata.row_group(index).num_rows for index in range(file.num_row_groups)]
    rows = sum(groups)
    cuts = boundaries.group_cuts(groups, max(1, rows * size // total))
    parts = [Part(source.name, total * (b - a) // rows, "parquet", a, b) for a, b in pairwise(cuts)]
    return parts or [Part(source.name, total)]


def _lines_before(part: Part) -> int:
    with open_file(part.path) as stream:
        blocks = whole_lines(chunks_of(stream, Report(), part.start), Places(part.path))
        return sum(block.data.count(b"\n") for block in blocks)


def _ignore(message: str) -> None:
    """Drop a warning that the part with the row in question gives too."""
