"""Where a file may be cut. Each function returns rising positions, from 0 to the end."""

import mmap
import os
import re
from collections.abc import Sequence

from producers._files.formats.delimited import COMMENT_STARTS, Dialect

_LINE_END = rb"(?:\r\n?|\n|\Z)"
_LINE = re.compile(rb"[^\r\n]*+" + _LINE_END)
_STEP_BYTES = 4 << 20


def line_cuts(path: str, size: int) -> list[int]:
    cuts, total = [0], os.path.getsize(path)
    with open(path, "rb") as stream:
        while cuts[-1] < total:
            stream.seek(min(total, cuts[-1] + size))
            while (piece := stream.readline(_STEP_BYTES)) and not piece.endswith(b"\n"):
                pass
            cuts.append(stream.tell())
    return cuts


def row_cuts(path: str, size: int, dialect: Dialect, header_lines: int) -> list[int]:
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


def group_cuts(groups: Sequence[int], rows: int) -> list[int]:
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
