"""Edge lists: one edge to a line, as the first two cells."""

import re
from collections.abc import Iterable, Iterator, Sequence

from producers._batch import Batch
from producers._files.batching import Reading
from producers._files.delimited import COMMENT_STARTS, Header, Line, common_delimiter, split_line
from producers._files.header import Wanted, folded
from producers._files.options import ReadOptions
from producers._files.source import Source
from producers._wording import quoted

_SUFFIXES = (".edges", ".edgelist", ".el", ".ncol", ".mtx")
_END = re.compile(
    r"(?:source|target|src|dst|dest|destination|from|to)(?:node|vertex)?(?:id)?|(?:node|vertex|id)[012ab]|[uv]"
)
_INTEGER = re.compile(r"\d+")


def is_edge_list(source: Source, header: Header | None, head: Sequence[Line], options: ReadOptions) -> bool:
    """Say whether text is a graph. Where it might be a table with a misnamed column, it is not."""
    if options.format is not None:
        return options.format == "edges"
    names = [[options.id_column], [options.features_column], [options.vector_column]]
    if header is not None and Wanted(names).count_in(header.cells):
        return False
    if source.suffix in _SUFFIXES:
        return True
    if (options.id_column, options.features_column) != (ReadOptions.id_column, ReadOptions.features_column):
        return False
    delimiter = _delimiter(head, options)
    rows = [cells for _, cells in _rows(head, delimiter)]
    if _header_position(rows) is not None:
        return True
    rows = rows[_first_edge(rows, titles_only=True) :]
    if not rows or max(map(len, rows)) > 4 + rows[0].count(""):
        return False
    numbered = _is_numbered(rows[0]) and 2 * sum(map(_is_numbered, rows)) >= len(rows)
    return numbered or (delimiter == " " and all(len(cells) == 2 for cells in rows))


def vertex_batches(head: Sequence[Line], lines: Iterable[Line], reading: Reading) -> Iterator[Batch]:
    from producers._datasets.dominating_set import dominating_set

    delimiter = _delimiter(head, reading.options)
    first = list(_rows(head, delimiter))
    start = _first_edge([cells for _, cells in first], titles_only=False)
    if head and head[0][1].startswith("%%MatrixMarket"):
        start += 1  # its first row is the size of the matrix
    last_skipped = first[start - 1][0] if 0 < start <= len(first) else 0
    if last_skipped and not _is_header(first[start - 1][1]):
        reading.warn(last_skipped, "the edges are taken to start below this line.")
    numbered = 2 * sum(_is_numbered(cells) for _, cells in first) > len(first)
    rows = (row for row in _rows(lines, delimiter) if row[0] > last_skipped)
    return dominating_set(_edges(rows, numbered, reading), reading)


def _edges(
    rows: Iterable[tuple[int, list[str]]], numbered: bool, reading: Reading
) -> Iterator[tuple[str, str]]:
    wide = False
    for number, cells in rows:
        if len(cells) < 2 or not (cells[0] and cells[1]):
            reading.bad_row(
                number, f"{quoted(' '.join(cells).strip())} is not an edge, which names two vertices"
            )
            continue
        if not wide and any(cells[2:]):
            wide = True
            reading.warn(number, "only the first two cells of a row are read, as an edge.")
        if numbered and not (cells[0].isdigit() and cells[1].isdigit()):
            odd = cells[cells[0].isdigit()]
            reading.warn(
                number,
                f"vertex {quoted(odd)} is no whole number like the others. Names are compared as text.",
            )
        yield cells[0], cells[1]


def _delimiter(head: Sequence[Line], options: ReadOptions) -> str:
    # Tabs and spaces are often mixed between numbers, but a name may have spaces in it.
    texts = [text for _, text in head if not text.startswith("%")]
    delimiter = options.delimiter or common_delimiter(texts, "\t;,|")
    return " " if delimiter == "\t" and all(_is_numbered(text.split()) for text in texts[-3:]) else delimiter


def _rows(lines: Iterable[Line], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    starts = (*COMMENT_STARTS, "%")
    for number, text in lines:
        if not text.lstrip().startswith(starts):
            cells = list(map(str.strip, split_line(text.partition(" # ")[0], delimiter) or [text]))
            if any(cells):
                yield number, cells


def _first_edge(rows: Sequence[list[str]], *, titles_only: bool) -> int:
    """Return how many rows come before the edges. `titles_only` stops at what may be a table's header."""
    if (header := _header_position(rows)) is not None:
        return header + 1
    start = next((position for position, cells in enumerate(rows) if _is_numbered(cells)), 0)
    if not all(map(_is_numbered, rows[start : start + 20])):
        return 0
    if titles_only and start and len(list(filter(None, rows[start - 1]))) == len(rows[start]):
        return 0
    return start


def _header_position(rows: Sequence[list[str]]) -> int | None:
    """Vertices may be named u and v, or node1 and node2, so a header has to differ from the rows below it."""
    for position, cells in enumerate(rows[:20]):
        if _is_header(cells):
            below = {cell for row in rows[position + 1 :] for cell in row[:2]}
            is_first = all(len(list(filter(None, row))) != len(cells) for row in rows[:position])
            is_plain = folded(cells[0]).startswith(("source", "src", "from"))
            numbers_follow = all(map(_INTEGER.fullmatch, below))
            return position if numbers_follow or (is_plain and is_first) else None
    return None


def _is_header(cells: Sequence[str]) -> bool:
    return len(cells) >= 2 and all(_END.fullmatch(folded(cell)) for cell in cells[:2])


def _is_numbered(cells: Sequence[str]) -> bool:
    return len(cells) >= 2 and all(map(_INTEGER.fullmatch, cells[:2]))
