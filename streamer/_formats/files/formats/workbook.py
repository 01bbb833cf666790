"""Excel workbooks, through openpyxl, which reads a sheet as a stream."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from functools import lru_cache
from itertools import chain, islice
from typing import IO, Any, NamedTuple

from streamer._formats.files.rows.durations import ShortSpan, ShortTime
from streamer._formats.files.rows.header import HEADER_SEARCH_ROWS, Wanted
from streamer._formats.files.source import Source
from streamer._formats.files.text import Places
from streamer._model.currencies import Money, currency_of
from streamer._model.errors import InputError
from streamer._model.extras import require
from streamer._model.limits import MAX_MESSAGE_BYTES
from streamer._model.names import folded
from streamer._model.wording import listed, quoted, suggestion

MAX_SHARED_TEXT_BYTES = 512 << 20
"""A workbook's texts are held in memory."""

_MAX_ROWS = 1 << 24
_MAX_OTHER_BYTES = 32 << 20
_UNREAD = re.compile(
    r"/(?:media|embeddings|pivotCache|externalLinks|drawings|model)/|calcChain|comments|\.bin$"
)
_END_OF_ROW = re.compile(
    rb"</(?:\w+:)?(?:row|si)>|<(?:\w+:)?(?:row|hyperlink|mergeCell|cfRule|dataValidation) "
)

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
    head = _some(rows, HEADER_SEARCH_ROWS, place)
    return Sheet(Places(f"{place}, sheet {quoted(sheet.title)}", "row"), head, chain(head, rows))


def _rows(sheet: Any, place: str) -> Iterator[SheetRow]:
    # Some programs state a wrong size, and openpyxl would stop there.
    sheet.reset_dimensions()
    rows = ((number, list(map(_value, cells))) for number, cells in enumerate(sheet.iter_rows(), 1))
    while True:
        with _damage_explained(place):
            some = _some(rows, 256, place)
        if some and some[-1][0] > _MAX_ROWS:
            raise InputError(f"{place} has a row past the limit of {_MAX_ROWS:,}.")
        if not some:
            return
        yield from (row for row in some if any(cell != "" for cell in row[1]))


def _some(rows: Iterator[SheetRow], count: int, place: str) -> list[SheetRow]:
    """Return the next rows, and fewer if they are long. Many cells can share one long text."""
    some, total = [], 0
    for row in islice(rows, count):
        some.append(row)
        if (size := sum([len(cell) for cell in row[1] if type(cell) is str])) > MAX_MESSAGE_BYTES:
            raise _too_long(place)
        if (total := total + size) > MAX_MESSAGE_BYTES:
            break
    return some


def _value(cell: Any) -> Any:
    value = cell.value
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        # The user sees 007.
        return str(value).zfill(len(cell.number_format))
    if type(value) is str and "_x00" in value:
        # How the format stores control characters, such as the return in a line break.
        return re.sub("_x(00[01][0-9A-F])_", lambda match: chr(int(match[1], 16)), value)
    if isinstance(value, time | timedelta | datetime):
        return _time(value, cell.number_format or "")
    if (
        type(value) in (int, float)
        and abs(value) < 2**53
        and (currency := _currency(cell.number_format or ""))
    ):
        value = Money(value)
        value.currency = currency
    return "" if value is None else value


def _time(value: time | timedelta | datetime, style: str) -> object:
    letters = set(re.sub(r'"[^"]*"|\[[^hms\]][^\]]*\]', "", style.lower()))
    if isinstance(value, datetime):
        if letters & set("dy") or not letters & set("hs") or value >= datetime(1900, 3, 1):
            return value
        value -= datetime(1899, 12, 31)  # a time of 24 hours or more is stored as one of the first days
    if "s" in letters:
        return value
    if isinstance(value, time):
        return value if value.second or value.microsecond else ShortTime(value.hour, value.minute)
    return value if value.total_seconds() % 60 else ShortSpan(seconds=value.total_seconds())


@lru_cache(maxsize=256)
def _currency(style: str) -> str:
    """Return the currency in a number format: [$€-407], "kr" or a bare sign."""
    marks = re.findall(r'\[\$([^\]-]*)[^\]]*\]|"([^"]*)"|_.|([$£¥€₹₩])', style)
    return next(filter(None, (currency_of("".join(mark)) for mark in marks)), "")


def _check_archive(stream: IO[bytes], place: str) -> None:
    archive = zipfile.ZipFile(stream)
    members = archive.infolist()
    if not any(member.filename.startswith("xl/") and member.filename.endswith(".xml") for member in members):
        raise InputError(
            f"{place} is a zip archive but no xlsx workbook. Unpack it, or save it as xlsx or CSV."
        )
    for member in members:
        name, size = member.filename, member.file_size
        if size <= MAX_MESSAGE_BYTES or _UNREAD.search(name):
            continue
        is_sheet, is_text = "/worksheets/" in name and "_rels" not in name, "sharedstrings" in name.lower()
        limit = MAX_SHARED_TEXT_BYTES if is_text else _MAX_OTHER_BYTES
        if size > limit and not is_sheet:
            raise InputError(
                f"{place}: its {quoted(name)} is over the limit of {limit >> 20} MiB. Save it as CSV."
            )
        if is_sheet or is_text:
            with archive.open(member) as part:
                _check_rows(part, place)


def _check_rows(part: IO[bytes], place: str) -> None:
    """openpyxl holds a whole row or text in memory, so their lengths are checked before it starts."""
    unbroken = 0
    while piece := part.read(1 << 20):
        unbroken = 0 if _END_OF_ROW.search(piece) else unbroken + len(piece)
        if unbroken > MAX_MESSAGE_BYTES:
            raise _too_long(place)


def _too_long(place: str) -> InputError:
    return InputError(f"{place} has a cell or a row over the limit of {MAX_MESSAGE_BYTES >> 20} MiB.")


@contextmanager
def _damage_explained(place: str) -> Iterator[None]:
    try:
        # The warnings are about styles and extensions, which do not change a value.
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(
            f"{place} cannot be read as xlsx; it may be damaged or cut short ({error})."
        ) from None
