"""Excel workbooks, through openpyxl, which reads a sheet as a stream."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain, islice
from typing import IO, Any, NamedTuple

from producers._files.rows.header import HEADER_SEARCH_ROWS, Wanted, folded
from producers._files.source import Source
from producers._files.text import Places
from producers._model.errors import InputError
from producers._model.extras import require
from producers._model.wording import listed, quoted, suggestion

MAX_SHARED_TEXT_BYTES = 512 << 20
"""All of a workbook but its sheets is held in memory."""

SheetRow = tuple[int, list[Any]]


class Sheet(NamedTuple):
    places: Places
    head: list[SheetRow]
    rows: Iterator[SheetRow]
    """All rows, the head's included."""


@contextmanager
def open_sheet(source: Source, name: str | None, wanted: Wanted, advice: str) -> Iterator[Sheet]:
    """Open the sheet of that name, or else the one that has the wanted columns."""
    openpyxl = require("openpyxl", extra="tables", purpose="Reading xlsx")
    with source.seekable() as stream:
        with _damage_explained(source.name):
            _check_archive(stream, source.name)
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            sheets = {sheet.title: _open(sheet, source.name) for sheet in _named(book, name, source.name)}
            yield _choose(sheets, wanted, source.name, advice)


def _named(book: Any, name: str | None, place: str) -> list[Any]:
    if name is None:
        return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"] or book.worksheets
    sheets = [sheet for sheet in book.worksheets if sheet.title == name]
    sheets = sheets or [sheet for sheet in book.worksheets if folded(sheet.title) == folded(name)]
    if not sheets:
        raise InputError(
            f"{place} has no sheet {quoted(name)}.{suggestion(name, book.sheetnames)} "
            f"Its sheets are {listed(book.sheetnames)}."
        )
    return sheets


def _choose(sheets: dict[str, Sheet], wanted: Wanted, place: str, advice: str) -> Sheet:
    if not sheets:
        raise InputError(f"{place} has no sheet of cells.")
    scores = {
        title: max((wanted.count_in(cells) for _, cells in sheet.head), default=-1)
        for title, sheet in sheets.items()
    }
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]] >= 0:
        raise InputError(f"{place} has the sheets {listed(best)}. {advice}")
    return sheets[best[0]]


def _open(sheet: Any, place: str) -> Sheet:
    rows = _rows(sheet, place)
    head = list(islice(rows, HEADER_SEARCH_ROWS))
    return Sheet(Places(f"{place}, sheet {quoted(sheet.title)}", "row"), head, chain(head, rows))


def _rows(sheet: Any, place: str) -> Iterator[SheetRow]:
    # Some programs state a wrong size, and openpyxl would stop there.
    sheet.reset_dimensions()
    rows = enumerate(sheet.iter_rows(), 1)
    while True:
        with _damage_explained(place):
            some = [(number, list(map(_value, cells))) for number, cells in islice(rows, 256)]
        if not some:
            return
        yield from (row for row in some if any(cell != "" for cell in row[1]))


def _value(cell: Any) -> Any:
    value = cell.value
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        # The user sees 007.
        return str(value).zfill(len(cell.number_format))
    if type(value) is str and "_x00" in value:
        # How the format stores control characters, such as the return in a line break.
        return re.sub("_x(00[01][0-9A-F])_", lambda match: chr(int(match[1], 16)), value)
    return "" if value is None else value


def _check_archive(stream: IO[bytes], place: str) -> None:
    members = zipfile.ZipFile(stream).infolist()
    if not any(member.filename.startswith("xl/") and member.filename.endswith(".xml") for member in members):
        raise InputError(
            f"{place} is a zip archive but no xlsx workbook. Unpack it, or save it as xlsx or CSV."
        )
    for member in members:
        if member.file_size > MAX_SHARED_TEXT_BYTES and "/worksheets/" not in member.filename:
            raise InputError(f"{place} holds over {MAX_SHARED_TEXT_BYTES >> 20} MiB of text. Save it as CSV.")


@contextmanager
def _damage_explained(place: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which do not change a value.
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(
            f"{place} cannot be read as xlsx; it may be damaged or cut short ({error})."
        ) from None
