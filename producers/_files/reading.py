"""Any input as a stream of checked batches."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from producers._datasets import edges, generated
from producers._files.formats.delimited import open_text
from producers._files.formats.detection import kind_of
from producers._files.formats.json_document import JsonText, json_records
from producers._files.formats.json_lines import json_line_batches
from producers._files.formats.parquet import parquet_batches
from producers._files.formats.plain_text import line_batches
from producers._files.options import ReadOptions
from producers._files.report import Report
from producers._files.rows.batching import Numbering, Reading, checked_batches, chunked
from producers._files.rows.layout import content_columns, element_columns
from producers._files.rows.records import Records
from producers._files.rows.table import open_table, open_text_table, table_batches
from producers._files.source import Source, open_file, open_source
from producers._files.text import Places, text_blocks
from producers._model.batch import Batch, Schema
from producers._model.errors import InputError
from producers._validation.validate import ANY_BUDGETS

_DEFAULTS = ReadOptions()


def read_batches(
    path: str, options: ReadOptions = _DEFAULTS, schema: Schema = ANY_BUDGETS, report: Report | None = None
) -> Iterator[Batch]:
    """Yield the elements of a file, a MovieLens folder, "-" or "generated:KIND:COUNT", in order.

    Raises `InputError` for a bad row, once every element before it has been yielded.
    """
    return _batches(path, Reading(options, schema, report or Report(), Places(path)))


def _batches(path: str, reading: Reading) -> Iterator[Batch]:
    if generated.is_generated(path):
        yield from generated.generated_batches(path, reading)
    elif reading.options.format == "movielens" or (path != "-" and os.path.isdir(path)):
        from producers._datasets.movielens import movie_batches

        yield from movie_batches(path, reading)
    else:
        with open_source(path, reading.report) as source:
            yield from _file_batches(source, reading.about(source.name))


def read_all(paths: Sequence[str], options: ReadOptions, schema: Schema, report: Report) -> Iterator[Batch]:
    """Yield the elements of several inputs. A missing one is refused before any is read."""
    for path in paths:
        if path != "-" and not generated.is_generated(path) and not os.path.exists(path):
            open_file(path).close()
    numbering = Numbering(has_several_files=len(paths) > 1)
    for path in paths:
        yield from _batches(path, Reading(options, schema, report, Places(path), numbering))


def numbers_its_rows(path: str, options: ReadOptions) -> bool:
    """Say whether a file has no ids of its own. Its faults are left for the real reading to tell."""
    reading = Reading(
        replace(options, skip_invalid=True),
        Schema(()),
        Report(lambda _: None),
        Places(path),
        Numbering(has_several_files=True),
    )
    with suppress(InputError), open_source(path, reading.report) as source:
        if format_of(source, options) == "delimited":
            header, head, _ = open_text(source, element_columns(options), options)
            if edges.is_edge_list(source, header, head, options):
                return False
    with suppress(InputError):
        next(_batches(path, reading), None)
    return reading.numbering.next > 0


def format_of(source: Source, options: ReadOptions) -> str:
    """Return "delimited" for a table or an edge list, which only more lines can tell apart."""
    if options.format in ("csv", "tsv", "edges"):
        return "delimited"
    return "npy" if options.format == "npz" else options.format or kind_of(source, options.encoding)


def _file_batches(source: Source, reading: Reading) -> Iterator[Batch]:
    match format_of(source, reading.options):
        case "jsonl":
            return json_line_batches(source, Records(reading))
        case "json":
            return _json_batches(source, reading)
        case "parquet":
            return parquet_batches(source, reading)
        case "xlsx":
            return _sheet_batches(source, reading)
        case "text":
            return line_batches(source, reading)
        case "npy":
            from producers._files.formats.arrays import array_batches

            return array_batches(source, reading)
    return _delimited_batches(source, reading)


def _json_batches(source: Source, reading: Reading) -> Iterator[Batch]:
    text = JsonText(text_blocks(source, reading.options.encoding, cut_lines=True), reading.places)
    wanted = content_columns(reading.options)
    values = json_records(text, lambda value: isinstance(value, dict) and wanted.all_in(value))
    return checked_batches(map(Records(reading).elements, chunked(values)), reading)


def _delimited_batches(source: Source, reading: Reading) -> Iterator[Batch]:
    header, head, lines = open_text(source, element_columns(reading.options), reading.options)
    if edges.is_edge_list(source, header, head, reading.options):
        yield from edges.vertex_batches(head, lines, reading)
    elif header is not None:
        yield from table_batches(*open_text_table(header, lines, reading), reading)


def _sheet_batches(source: Source, reading: Reading) -> Iterator[Batch]:
    from producers._files.formats.workbook import open_sheet

    wanted = element_columns(reading.options)
    with open_sheet(source, reading.options.sheet, wanted, "Choose one with --sheet.") as sheet:
        if not sheet.head:
            return
        reading = replace(reading, places=sheet.places)
        header = next((row for row in sheet.head if wanted.all_in(row[1])), None)
        number, names = header or max(sheet.head, key=lambda row: wanted.likeness(row[1]))
        # In a sheet, a cell beside the table is a note; it cannot have shifted the others.
        width = len(names)
        below = ((at, (cells + [""] * width)[:width]) for at, cells in sheet.rows if at > number)
        above = [row for row in sheet.head if row[0] < number]
        yield from table_batches(*open_table((number, names), above, below, reading), reading)
