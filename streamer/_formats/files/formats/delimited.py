"""Rows of CSV and its kin."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, dropwhile, islice

from streamer._formats.files.options import ReadOptions
from streamer._formats.files.report import Report
from streamer._formats.files.rows.batching import Reading
from streamer._formats.files.rows.cells import Row
from streamer._formats.files.rows.header import HEADER_SEARCH_ROWS, Wanted
from streamer._formats.files.source import Source
from streamer._formats.files.text import Places, numbered_lines, text_blocks
from streamer._model.errors import BadRow, InputError
from streamer._model.limits import MAX_MESSAGE_BYTES

Line = tuple[int, str]

DELIMITERS = (",", ";", "\t", "|")
COMMENT_STARTS = ("#", "//", "```")
_HEAD_CHARACTERS = 1 << 20
_MAX_ROW_LINES = 200_000
_LINES_READ_AGAIN = 1000

_ESCAPE = 'A quote inside a cell is written ""'
_STRAY_QUOTE = f'a cell opens a quote (") that does not close at its end. {_ESCAPE}'
_ENDLESS_QUOTE = (
    f'a cell opens a quote (") that does not close within the limit of {MAX_MESSAGE_BYTES >> 20} MiB or '
    f"{_MAX_ROW_LINES:,} lines. {_ESCAPE}"
)


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    width: int
    comments: bool | None = None
    has_header: bool = False


@dataclass(frozen=True)
class Header:
    cells: list[str]
    delimiter: str
    first_line: int
    last_line: int

    def dialect(self, options: ReadOptions) -> Dialect:
        return Dialect(self.delimiter, len(self.cells), options.comments, has_header=True)


def open_text(
    source: Source, wanted: Wanted, options: ReadOptions
) -> tuple[Header | None, list[Line], Iterator[Line]]:
    """Return the likeliest header, the first lines, and all lines from the first that is not empty."""
    # The limit holds for the whole process, so a program that reads no file keeps its own.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_MESSAGE_BYTES))
    lines = numbered_lines(text_blocks(source, options.encoding))
    head, size = [], 0
    for line in islice(dropwhile(lambda line: not line[1].strip(), lines), HEADER_SEARCH_ROWS):
        head.append(line)
        if (size := size + len(line[1])) > _HEAD_CHARACTERS:
            break
    stated = options.delimiter or ("\t" if options.format == "tsv" else None)
    return _find_header(head, wanted, stated or DELIMITERS), head, chain(head, lines)


def common_delimiter(texts: Iterable[str], candidates: str) -> str:
    """For a file with no header, return the first candidate that most lines have, or else a space."""
    texts = [text.strip() for text in texts if text.strip() and not text.startswith(COMMENT_STARTS)]
    bare = [re.sub('"[^"]*"', "", text) for text in texts]
    return next((mark for mark in candidates if 2 * sum(mark in text for text in bare) >= len(bare)), " ")


def _find_header(head: Sequence[Line], wanted: Wanted, delimiters: Iterable[str]) -> Header | None:
    """Return the first row that has all the wanted columns, or else the one most like a header."""
    seen = []
    # numpy writes its header as a comment, so comments come second.
    for position in sorted(range(len(head)), key=lambda at: head[at][1].startswith(COMMENT_STARTS)):
        number, text = head[position]
        for delimiter in delimiters:
            following = (line for _, line in islice(head, position + 1, None))
            cells, extra = _parse(text.removeprefix("#"), following, delimiter)
            if cells and any(map(str.strip, cells)):
                seen.append(Header(cells, delimiter, number, number + extra))
                if wanted.all_in(cells):
                    return seen[-1]
    # Under the right delimiter, the rows are as wide as their header.
    shapes = Counter((header.delimiter, len(header.cells)) for header in seen)

    def rank(header: Header) -> tuple[int, ...]:
        named, is_words, filled = wanted.likeness(header.cells)
        return named, is_words, shapes[header.delimiter, len(header.cells)] * (filled > 1), filled

    return max(seen, key=rank, default=None)


def split_line(text: str, delimiter: str) -> list[str] | None:
    """Return the cells of a row that is one line, or None if its quotes do not pair up."""
    return _parse(text, (), delimiter)[0]


def rows(lines: Iterator[Line], dialect: Dialect, places: Places, report: Report) -> Iterator[Row]:
    """Yield each row with the number of its first line. A stray quote costs its own line and no other."""
    returned: list[Line] = []
    taken: list[Line] = []
    size = 0

    def following() -> Iterator[str]:
        nonlocal size
        while (
            size < MAX_MESSAGE_BYTES
            and len(taken) < _MAX_ROW_LINES
            and (line := returned.pop() if returned else next(lines, None))
        ):
            taken.append(line)
            size += len(line[1]) + 1
            yield line[1]

    while line := returned.pop() if returned else next(lines, None):
        number, text = line
        if dialect.comments is not False and text.lstrip(" ").startswith(COMMENT_STARTS):
            if cells := _unless_comment(line, dialect, places, report):
                yield number, cells
            continue
        if '"' not in text and dialect.delimiter != " ":
            yield number, text.split(dialect.delimiter)
            continue
        size, is_read_again = 0, bool(returned)
        cells, extra = _parse(text, following(), dialect.delimiter)
        is_endless = cells is None and (size >= MAX_MESSAGE_BYTES or len(taken) == _MAX_ROW_LINES)
        if is_read_again and len(taken) - extra > _LINES_READ_AGAIN:
            # Each line would scan all those behind it.
            raise InputError(f"{places(number)}: the quotes here and above do not close. {_ESCAPE}.")
        while len(taken) > extra:
            returned.append(taken.pop())
        taken.clear()
        yield number, BadRow(_ENDLESS_QUOTE if is_endless else _STRAY_QUOTE) if cells is None else cells


def rows_below(header: Header, lines: Iterable[Line], reading: Reading) -> Iterator[Row]:
    below = (line for line in lines if line[0] > header.last_line)
    return rows(below, header.dialect(reading.options), reading.places, reading.report)


def _parse(text: str, following: Iterable[str], delimiter: str) -> tuple[list[str] | None, int]:
    """Return the cells of the row that starts with `text`, and how many further lines it takes."""
    if '"' not in text:
        return text.split(None if delimiter == " " else delimiter), 0
    lines = (line + "\n" for line in chain([text], following))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num - 1
    except csv.Error:
        tidy = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', text)
        if tidy != text and (cells := split_line(tidy, delimiter)):
            return cells, 0
        # Many programs write TSV with no quoting at all.
        return text.split("\t") if delimiter == "\t" else None, 0


def _unless_comment(line: Line, dialect: Dialect, places: Places, report: Report) -> list[str] | None:
    """Return the cells of a line that starts like a comment but is a row, as with the id "#1"."""
    number, text = line
    cells = None if dialect.comments else split_line(text, dialect.delimiter)
    is_one_column = dialect.has_header and dialect.width == 1
    if cells is None or not (is_one_column or any(map(str.strip, cells[1:]))):
        return None
    is_comment = text.lstrip(" ").lstrip("#/").startswith(" ")
    if len(cells) != dialect.width:
        if not is_comment:
            report.warn_once(
                ("uneven comment", places.name),
                f"{places(number)} is left out as a comment, as are others like it. If it is a row, "
                "pass --no-comments.",
            )
        return None
    if (topic := ("comment", places.name, is_comment)) not in report.told:
        taken_as, other = ("a comment", "--no-comments") if is_comment else ("a row", "--comments")
        report.warn_once(
            topic,
            f"{places(number)} starts like a comment and has as many cells as a row. It is read as "
            f"{taken_as}, as are others like it. If that is wrong, pass {other}.",
        )
    return None if is_comment else cells
