"""Elements from the rows of a table, be it text or a sheet."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from producers._files.formats import delimited
from producers._files.formats.delimited import Header, Line
from producers._files.report import BadRow
from producers._files.rows.batching import Reading, checked_batches, chunked
from producers._files.rows.cells import Row, is_blank
from producers._files.rows.header import folded, names_in, says_total
from producers._files.rows.layout import Layout
from producers._files.rows.likely_mistakes import warn_of_likely_mistakes
from producers._model.batch import Batch
from producers._model.errors import InputError

_SAMPLE_ROWS = 1000
_SAMPLE_SIZE = 1 << 20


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
    first, size = [], 0
    for row in rows:
        first.append(row)
        if len(first) == _SAMPLE_ROWS or (size := size + len(str(row))) > _SAMPLE_SIZE:
            break
    sample = [
        (number, cells) for number, cells in first if isinstance(cells, list) and _is_data(cells, names)
    ]
    try:
        cells = [cells for _, cells in sample]
        layout = Layout.of(names, cells, reading.options, reading.schema, semicolons=semicolons)
    except InputError as error:
        raise InputError(f"{reading.places(header_number)}: {error}") from None
    for number, title in above:
        if sum(not is_blank(cell) for cell in title) >= max(2, sum(map(bool, names))):
            reading.warn(number, "this looks like a row, but it is above the header, so it is left out.")
    warn_of_likely_mistakes(sample, layout, reading)
    return layout, chain(first, rows)


def table_batches(layout: Layout, rows: Iterable[Row], reading: Reading) -> Iterator[Batch]:
    return checked_batches(chunked(_elements(rows, layout, reading)), reading)


def _elements(rows: Iterable[Row], layout: Layout, reading: Reading) -> Iterator[tuple[int, object, int]]:
    number = 0

    def warn(message: str) -> None:
        reading.warn(number, message)

    for number, cells in rows:
        if isinstance(cells, BadRow):
            yield number, cells, 0
        elif not _is_data(cells, layout.names):
            continue
        elif _is_total(cells, layout):
            warn("this row of totals is left out.")
        else:
            try:
                size = sum([len(cell) for cell in cells if type(cell) is str])
                yield number, layout.element(cells, warn), size
            except BadRow as error:
                yield number, error.with_traceback(None), 0


def _is_data(cells: list[Any], names: Sequence[str]) -> bool:
    """Leave out empty rows, and the header where it comes again in files that were joined."""
    first = cells[0] if cells else None
    if type(first) is str and first.strip().lower() == names[0].lower() and cells[1:]:
        return list(map(folded, cells)) != list(map(folded, names)) and not all(map(is_blank, cells))
    if type(first) is str and first.startswith("#"):
        return not all(map(is_blank, cells[1:]))
    return not is_blank(first) or not all(map(is_blank, cells))


def _is_total(cells: list[Any], layout: Layout) -> bool:
    """Such a row has no features, so nothing is lost if it was meant as an element."""
    if layout.content < len(cells) and not is_blank(cells[layout.content]):
        return False
    return any(map(says_total, (cells[0], *cells[layout.id : layout.id + 1])))
