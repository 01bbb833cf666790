"""A large file as parts that workers read alone. In order, the parts give exactly the whole file's rows."""

import mmap
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise

from streamer._formats.files.datasets.edges import is_edge_list
from streamer._formats.files.formats import delimited
from streamer._formats.files.formats.delimited import COMMENT_STARTS, Dialect, Header
from streamer._formats.files.formats.json_lines import json_line_batches
from streamer._formats.files.formats.parquet import open_parquet, parquet_batches
from streamer._formats.files.idle_options import warn_of_idle_options
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.reading import format_of, numbers_its_rows, read_batches
from streamer._formats.files.report import Report
from streamer._formats.files.rows.batching import Reading
from streamer._formats.files.rows.layout import Layout, element_columns
from streamer._formats.files.rows.records import Records
from streamer._formats.files.rows.table import open_text_table, table_batches
from streamer._formats.files.source import Source, chunks_of, open_file, open_source
from streamer._formats.files.text import Places, encoding_of, numbered_lines, text_blocks, whole_lines
from streamer._model.batch import Batch, Schema
from streamer._model.errors import InputError

# In these, a byte that looks like a quote or a line end always is one.
_CUTTABLE_ENCODINGS = ("utf-8", "ascii", "cp125", "iso8859", "mac-roman")
_LINE_END = rb"(?:\r\n?|\n|\Z)"
_LINE = re.compile(rb"[^\r\n]*+" + _LINE_END)
_FIRST_LINES = 8
_STEP_BYTES = 4 << 20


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
    # A part cannot know the ids of the rows outside it.
    if total <= size or options.repeated_ids in ("first", "merge"):
        return [Part(path, total)]
    with open_source(path, Report(_ignore)) as source:
        kind = format_of(source, options) if source.file else None
        if kind == "parquet":
            return _parquet_parts(source, total, size)
        encoding = encoding_of(source.head, options.encoding) or "utf-8"
        cuts = None
        if kind in ("jsonl", "delimited") and numbers_its_rows(path, options):
            kind = None  # nor can a part of a text know how many rows come before it
        if kind == "jsonl" and encoding.startswith(_CUTTABLE_ENCODINGS):
            cuts = _line_cuts(path, size)
        elif kind == "delimited" and encoding.startswith(_CUTTABLE_ENCODINGS):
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
        return
    if not part.start:
        warn_of_idle_options(part.format, reading)
    if part.format == "parquet":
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
        table = _open_table(whole, top) if part.format == "delimited" else None
        records = Records(replace(top, options=options))
        if table is None and part.start:
            head = Source(
                part.path, iter([b"".join(whole.head.splitlines(keepends=True)[:_FIRST_LINES])]), whole.report
            )
            with suppress(InputError):
                list(json_line_batches(head, records))
    places = Places(part.path, before=cache(partial(_lines_before, part)))
    reading = Reading(options, reading.schema, reading.report, places)
    with open_file(part.path) as stream:
        stream.seek(part.start)
        source = Source(part.path, chunks_of(stream, reading.report, part.size), reading.report)
        if table is None:
            records.continue_with(reading)
            records.numbered = False
            yield from json_line_batches(source, records)
            return
        header, layout = table
        lines = numbered_lines(text_blocks(source, options.encoding, places))
        rows = delimited.rows_below(replace(header, last_line=0) if part.start else header, lines, reading)
        yield from table_batches(layout, rows, reading)


def _open_table(source: Source, reading: Reading) -> tuple[Header, Layout]:
    header, _, lines = delimited.open_text(source, element_columns(reading.options), reading.options)
    if header is None:
        raise InputError(f"{source.name} changed while it was being read.")
    return header, open_text_table(header, lines, reading)[0]


def _table_cuts(source: Source, options: ReadOptions, size: int) -> list[int] | None:
    wanted = element_columns(options)
    header, head, _ = delimited.open_text(source, wanted, options)
    if header is None or not wanted.all_in(header.cells) or is_edge_list(source, header, head, options):
        return None
    if header.delimiter == " " or not header.delimiter.isascii():
        return None
    return _row_cuts(source.name, size, header.dialect(options), header.last_line)


def _parquet_parts(source: Source, total: int, size: int) -> list[Part]:
    with open_parquet(source) as file:
        groups = [file.reader.metadata.row_group(at).num_rows for at in range(file.reader.num_row_groups)]
    rows = sum(groups)
    cuts = _group_cuts(groups, max(1, rows * size // total))
    parts = [Part(source.name, total * (b - a) // rows, "parquet", a, b) for a, b in pairwise(cuts)]
    return parts or [Part(source.name, total)]


def _lines_before(part: Part) -> int:
    with open_file(part.path) as stream:
        blocks = whole_lines(chunks_of(stream, Report(), part.start), Places(part.path))
        return sum(block.data.count(b"\n") for block in blocks)


def _ignore(message: str) -> None:
    """Drop a warning that the part with the row in question gives too."""


def _line_cuts(path: str, size: int) -> list[int]:
    """Return where the file may be cut: rising positions, from 0 to its end."""
    cuts, total = [0], os.path.getsize(path)
    with open(path, "rb") as stream:
        while cuts[-1] < total:
            stream.seek(min(total, cuts[-1] + size))
            while (piece := stream.readline(_STEP_BYTES)) and not piece.endswith(b"\n"):
                pass
            cuts.append(stream.tell())
    return cuts


def _row_cuts(path: str, size: int, dialect: Dialect, header_lines: int) -> list[int]:
    """Cut between the rows of a table. Only a scan from the top can tell a line end inside quotes."""
    row = _row_pattern(dialect)
    one, many = re.compile(row + _LINE_END), re.compile(rb"(?:" + row + rb"(?:\r\n?|\n))*+")
    with open(path, "rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        cuts, position = [0], 0
        for _ in range(header_lines):
            position = _end(_LINE, data, position)
        while position < len(data):
            goal = max(position, min(position + _STEP_BYTES, cuts[-1] + size))
            if data.find(b'"', position, goal) < 0:
                position = max(position, data.rfind(b"\n", position, goal) + 1)
            else:
                position = _end(many, data, position, goal)
            # As in `delimited.rows`, a row whose quotes are wrong is one line.
            position = max(_end(one, data, position), _end(_LINE, data, position))
            if position >= cuts[-1] + size and position < len(data):
                cuts.append(position)
            _release(data, position)
        return [*cuts, len(data)]


def _group_cuts(groups: Sequence[int], rows: int) -> list[int]:
    """Cut between row groups where they are small enough, since a reader decodes a group from its start."""
    cuts, start = [0], 0
    for count in groups:
        pieces = max(1, round(count / rows))
        for piece in range(1, pieces + 1):
            cut = start + count * piece // pieces
            if cut > cuts[-1] and (pieces > 1 or cut - cuts[-1] >= rows):
                cuts.append(cut)
        start += count
    return cuts if cuts[-1] == start else [*cuts, start]


def _row_pattern(dialect: Dialect) -> bytes:
    """Return what `csv.reader` takes as one row, when it is strict and skips spaces before a cell."""
    delimiter = re.escape(dialect.delimiter).encode()
    cell = rb' *+(?:"[^"]*+(?:""[^"]*+)*+"|(?!")[^\r\n' + delimiter + rb"]*+)"
    row = cell + rb"(?:" + delimiter + cell + rb")*+"
    if dialect.comments is not False:
        starts = b"|".join(re.escape(start).encode() for start in COMMENT_STARTS)
        row = rb"(?> *+(?:" + starts + rb")[^\r\n]*+|" + row + rb")"
    return rb"(?:\xef\xbb\xbf)?+" + row


def _end(pattern: re.Pattern[bytes], data: mmap.mmap, start: int, stop: int | None = None) -> int:
    match = pattern.match(data, start, len(data) if stop is None else stop)
    return match.end() if match else start


def _release(data: mmap.mmap, position: int) -> None:
    """Keep the pages that were scanned from counting as this process's memory."""
    if hasattr(mmap, "MADV_DONTNEED") and position >= mmap.PAGESIZE:
        data.madvise(mmap.MADV_DONTNEED, 0, position - position % mmap.PAGESIZE)
