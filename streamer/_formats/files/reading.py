"""Any input as a stream of checked batches."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from streamer._formats.files.datasets import edges
from streamer._formats.files.formats.delimited import open_text
from streamer._formats.files.formats.detection import kind_of, sparse_kind_of
from streamer._formats.files.formats.json_document import JsonText, json_records
from streamer._formats.files.formats.json_lines import json_line_batches
from streamer._formats.files.formats.parquet import (
    arrow_batches,
    folder_batches,
    parquet_batches,
    parquet_files,
)
from streamer._formats.files.formats.plain_text import line_batches
from streamer._formats.files.formats.sparse_text import libsvm_batches, matrix_market_batches
from streamer._formats.files.idle_options import warn_of_idle_options
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.report import Report
from streamer._formats.files.rows.batching import Numbering, Reading, checked_batches, chunked
from streamer._formats.files.rows.layout import content_columns, element_columns
from streamer._formats.files.rows.merging import merged
from streamer._formats.files.rows.nested import unwrapped
from streamer._formats.files.rows.records import Records
from streamer._formats.files.rows.table import open_table, open_text_table, table_batches
from streamer._formats.files.source import Source, is_generated, open_file, open_source
from streamer._formats.files.text import Places, text_blocks
from streamer._model.batch import Batch, Schema
from streamer._model.errors import InputError
from streamer._model.validation.validate import ANY_BUDGETS, elements_of

_DEFAULTS = ReadOptions()


def read_batches(
    path: str, options: ReadOptions = _DEFAULTS, schema: Schema = ANY_BUDGETS, report: Report | None = None
) -> Iterator[Batch]:
    """Yield the elements of a file, a folder, "-" or "generated:KIND:COUNT", in order.

    Raises `InputError` for a bad row, once every element before it has been yielded.
    """
    return read_all([path], options, schema, report or Report())


def read_all(paths: Sequence[str], options: ReadOptions, schema: Schema, report: Report) -> Iterator[Batch]:
    """Yield the elements of several inputs. A missing one is refused before any is read."""
    for path in paths:
        if path != "-" and not is_generated(path) and not os.path.exists(path):
            open_file(path).close()
    numbering = Numbering(has_several_files=len(paths) > 1)
    reading = Reading(options, schema, report, Places(", ".join(paths)), numbering)
    batches = (batch for path in paths for batch in _batches(path, reading.about(path)))
    yield from _merged(batches, reading) if options.repeated_ids == "merge" else batches


def _merged(batches: Iterator[Batch], reading: Reading) -> Iterator[Batch]:
    elements = (element for batch in batches for element in elements_of(batch))
    joined = enumerate(merged(elements, partial(reading.report.warn_once, "merged")), 1)
    rows = ((number, element, 16 * len(element["features"])) for number, element in joined)
    return checked_batches(chunked(rows), reading.counting("merged row"))


def _batches(path: str, reading: Reading) -> Iterator[Batch]:
    if is_generated(path) and reading.options.generator:
        yield from reading.options.generator(path, reading)
    elif reading.options.format == "movielens" or (path != "-" and os.path.isdir(path)):
        yield from _folder_batches(path, reading)
    else:
        with open_source(path, reading.report) as source:
            yield from _file_batches(source, reading.about(source.name))


def _folder_batches(path: str, reading: Reading) -> Iterator[Batch]:
    from streamer._formats.files.datasets.movielens import movie_batches

    is_movies = reading.options.format == "movielens" or os.path.exists(os.path.join(path, "movies.csv"))
    files = [] if is_movies else parquet_files(path)
    if not files and reading.options.format == "parquet":
        raise InputError(f"{path} has no file whose name ends in .parquet.")
    warn_of_idle_options("parquet" if files else "movielens", reading)
    return folder_batches(path, files, reading) if files else movie_batches(path, reading)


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
    if options.format:
        return "npy" if options.format == "npz" else options.format
    kind = kind_of(source, options.encoding)
    return (sparse_kind_of(source) if kind == "delimited" else None) or kind


def _file_batches(source: Source, reading: Reading) -> Iterator[Batch]:
    if (kind := format_of(source, reading.options)) != "delimited":
        warn_of_idle_options(kind, reading)
    match kind:
        case "jsonl":
            return json_line_batches(source, Records(reading))
        case "json":
            return _json_batches(source, reading)
        case "parquet":
            return parquet_batches(source, reading)
        case "arrow":
            return arrow_batches(source, reading)
        case "mtx":
            return matrix_market_batches(source, reading)
        case "libsvm":
            return libsvm_batches(source, reading)
        case "xlsx":
            return _sheet_batches(source, reading)
        case "text":
            return line_batches(source, reading)
        case "npy":
            from streamer._formats.files.formats.arrays import array_batches

            return array_batches(source, reading)
    return _delimited_batches(source, reading)


def _json_batches(source: Source, reading: Reading) -> Iterator[Batch]:
    text = JsonText(text_blocks(source, reading.options.encoding, cut_lines=True), reading.places)
    wanted = content_columns(reading.options)
    values = json_records(text, lambda value: isinstance(value, dict) and wanted.all_in(value))
    plain = ((number, unwrapped(value), size) for number, value, size in values)
    return checked_batches(map(Records(reading).elements, chunked(plain)), reading)


def _delimited_batches(source: Source, reading: Reading) -> Iterator[Batch]:
    header, head, lines = open_text(source, element_columns(reading.options), reading.options)
    is_graph = edges.is_edge_list(source, header, head, reading.options)
    warn_of_idle_options("edges" if is_graph else "delimited", reading)
    if is_graph:
        yield from edges.vertex_batches(head, lines, reading)
    elif header is not None:
        yield from table_batches(*open_text_table(header, lines, reading), reading)


def _sheet_batches(source: Source, reading: Reading) -> Iterator[Batch]:
    from streamer._formats.files.formats.workbook import open_sheet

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
