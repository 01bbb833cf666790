"""Elements from the rows of a table, be it text or a sheet."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any

from streamer._formats.files.formats import delimited
from streamer._formats.files.formats.delimited import Header, Line
from streamer._formats.files.rows.batching import Reading, checked_batches, chunked
from streamer._formats.files.rows.cells import Row, is_blank
from streamer._formats.files.rows.content import NoContent
from streamer._formats.files.rows.header import (
    ColumnError,
    find_column,
    names_in,
    numbers_columns,
    says_total,
)
from streamer._formats.files.rows.layout import Layout, is_index
from streamer._formats.files.rows.likely_columns import objective_for
from streamer._formats.files.rows.likely_mistakes import warn_of_likely_mistakes
from streamer._formats.files.rows.row_ids import RepeatedIds, note_numbering
from streamer._model.batch import Batch
from streamer._model.errors import BadRow, InputError
from streamer._model.names import folded
from streamer._model.written_numbers import is_number

_SAMPLE_ROWS = 1000
_SAMPLE_SIZE = 1 << 20
_MAY_SAY_TOTAL = re.compile(r"\s*(?:to|su|gr)", re.IGNORECASE).match


def open_text_table(header: Header, lines: Iterator[Line], reading: Reading) -> tuple[Layout, Iterator[Row]]:
    """Return the table's layout and its rows. `lines` start at the top of the file."""
    above = []
    for number, text in lines:
        if number < header.first_line and not text.startswith(delimited.COMMENT_STARTS):
            above.append((number, delimited.split_line(text, header.delimiter) or []))
        if number == header.last_line:
            break
    rows = delimited.rows_below(header, lines, reading)
    return open_table((header.first_line, header.cells), above, rows, reading, header.delimiter == ";")


def open_table(
    header: tuple[int, Sequence[Any]],
    above: Iterable[tuple[int, Sequence[Any]]],
    rows: Iterator[Row],
    reading: Reading,
    semicolons: bool = False,
) -> tuple[Layout, Iterator[Row]]:
    """Return the layout that the header and the first rows show, and all the rows."""
    header_number, names = header[0], names_in(header[1])
    if _is_first_vector(header[1], reading):
        rows, names = chain([(header_number, list(header[1]))], rows), list(map(str, range(len(names))))
    first, size = [], 0
    for row in rows:
        first.append(row)
        if isinstance(row[1], BadRow) and not reading.options.skip_invalid:
            break  # the reading ends there
        if len(first) == _SAMPLE_ROWS or (size := size + len(str(row))) > _SAMPLE_SIZE:
            break
    sample = [
        (number, cells) for number, cells in first if isinstance(cells, list) and _is_data(cells, names)
    ]
    try:
        layout = _layout(names, [cells for _, cells in sample], reading, semicolons)
    except ColumnError as error:
        raise error.at(reading.places(header_number)) from None
    except InputError as error:
        raise InputError(f"{reading.places(header_number)}: {error}") from None
    if layout.content.numbers:
        reading.note_vector([names[at] for at in layout.content.numbers.positions])
    if layout.id is None:
        note_numbering(reading, names)
    elif is_index(names[layout.id]) and reading.options.publishing:
        reading.warn(
            header_number,
            "the ids are the unnamed first column. A second file with the same ids would replace these.",
        )
    for number, title in above:
        if sum(not is_blank(cell) for cell in title) >= max(2, sum(map(bool, names))):
            reading.warn(number, "this looks like a row, but it is above the header, so it is left out.")
    warn_of_likely_mistakes(sample, layout, reading)
    return layout, chain(first, rows)


def _is_first_vector(cells: Sequence[Any], reading: Reading) -> bool:
    """Say whether a matrix has no header. Rising whole numbers, such as years, are taken for one."""
    if reading.options.vector_columns != ("*",) or not all(map(is_number, cells)):
        return False
    texts = [str(cell).strip() for cell in cells]
    if all(text.isdecimal() and len(text) < 10 for text in texts) and all(
        int(a) < int(b) for a, b in pairwise(texts)
    ):
        if not numbers_columns(cells) or texts[0] != "0":
            reading.report.warn_once(
                ("header", reading.places.name),
                f"{reading.places.name}: the first row of numbers is taken as a header.",
            )
        return False
    return True


def _layout(names: Sequence[str], sample: list[list[Any]], reading: Reading, semicolons: bool) -> Layout:
    options = reading.options
    has_numbered_index = is_index(names[0]) and all(str(cells[0]).isdecimal() for cells in sample)
    if reading.numbering.has_several_files and has_numbered_index and find_column(names, "id") is None:
        # Each file's index starts again, and its rows would replace those of the file before.
        options = replace(options, id_column=options.id_column or "")
    try:
        return Layout.of(names, sample, options, reading.schema, semicolons=semicolons, currencies={})
    except NoContent as error:
        _advise_on_format(error, names, sample, reading)
        raise


def _advise_on_format(
    error: NoContent, names: Sequence[str], sample: list[list[Any]], reading: Reading
) -> None:
    """The file may be no table with a header at all."""
    words = [word for name in names for word in name.split()]
    is_ragged = 4 * sum(len(cells) != len(names) for cells in sample) > len(sample)
    if len(words) > 1 and all(map(is_number, words)):
        error.args = (
            "this is a matrix of numbers with no names for its columns. Pass --vector-columns '*'.",
        )
        entries = [word for cells in [names, *sample] for cell in cells for word in str(cell).split()]
        spaces = [("delimiter", "space")] if len(names) == 1 else []
        error.options = [("vector_columns", "*"), *spaces, *objective_for(entries, reading.schema)]
    elif reading.places.unit == "line" and (len(names) == 1 or is_ragged or len(words) > 4 * len(names)):
        error.args = (
            f"{error} For lines of text, pass --format text. "
            "If the columns were not told apart, pass --delimiter.",
        )
        if len(words) > 2 or is_ragged or not error.options:
            error.options = [("format", "text")]
    elif len(names) in (2, 3) and sample and not any("|" in str(cells) or "id" in names for cells in sample):
        error.args = (f"{error} If this is an edge list, pass --format edges.",)


def table_batches(layout: Layout, rows: Iterable[Row], reading: Reading) -> Iterator[Batch]:
    return checked_batches(chunked(_elements(rows, layout, reading)), reading)


def _elements(rows: Iterable[Row], layout: Layout, reading: Reading) -> Iterator[tuple[int, object, int]]:
    number, repeated, id_at = 0, RepeatedIds(reading), layout.id
    has_index, first_id = id_at is not None and is_index(layout.names[id_at]), None

    def warn(message: str) -> None:
        reading.warn(number, message)

    for number, cells in rows:
        if isinstance(cells, list) and not _is_data(cells, layout.names):
            continue
        if isinstance(cells, list) and _is_total(cells, layout):
            warn("this row of totals is left out.")
            continue
        # A bad row keeps its number, so that the others' numbers do not depend on --skip-invalid.
        row_number = reading.numbering.take() if id_at is None else None
        if isinstance(cells, BadRow):
            yield number, cells, 0
            continue
        if id_at is not None and id_at < len(cells) and repeated.drops(cells[id_at], cells, number):
            continue
        if has_index and cells[0] == first_id:
            warn(
                "the unnamed first column starts again, so these rows replace earlier ones. "
                "To number all rows, pass --id-column ''."
            )
        first_id = cells[0] if first_id is None else first_id
        try:
            size = sum([len(cell) for cell in cells if type(cell) is str])
            yield number, layout.element(cells, warn, row_number), size
        except BadRow as error:
            yield number, error.with_traceback(None), 0


def _is_data(cells: list[Any], names: Sequence[str]) -> bool:
    """Leave out empty rows, and the header where it comes again in files that were joined."""
    first = cells[0] if cells else None
    if type(first) is str and first.strip().lower() == names[0].lower() and cells[1:]:
        return list(map(folded, cells)) != list(map(folded, names)) and not all(map(is_blank, cells))
    if type(first) is str and first.startswith("#") and len(names) > 1:
        return not all(map(is_blank, cells[1:]))
    return not is_blank(first) or not all(map(is_blank, cells))


def _is_total(cells: list[Any], layout: Layout) -> bool:
    id_ = cells[layout.id] if layout.id and layout.id < len(cells) else None
    if not (_says_total(cells[0]) or (id_ and _says_total(id_))):
        return False
    if layout.content.numbers:
        return True  # columns of numbers have totals of their own
    if layout.content.sources == [0]:
        return any(map(is_number, cells[1:]))  # the word stands where the text or the labels would
    # Such a row has no features, so nothing is lost if it was meant as an element.
    return all(at >= len(cells) or is_blank(cells[at]) for at in layout.content.sources)


def _says_total(cell: object) -> bool:
    return type(cell) is str and _MAY_SAY_TOTAL(cell) is not None and says_total(cell)
