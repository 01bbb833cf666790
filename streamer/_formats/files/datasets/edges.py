"""An edge list as the paper's dominating set: a vertex covers itself and its neighbours.

An edge is the two cells of a line that a header names, or else the first two. A vertex's costs, from
U(1, 3), and its place in the stream come from a hash of the seed and its name, so the order of the edges
changes nothing.
"""

import re
import sqlite3
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from hashlib import shake_128
from itertools import groupby, islice, pairwise
from operator import itemgetter

from streamer._formats.files.datasets.cost_names import cost_names
from streamer._formats.files.formats.delimited import (
    COMMENT_STARTS,
    Header,
    Line,
    common_delimiter,
    split_line,
)
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.rows.batching import Reading, checked_batches, chunked
from streamer._formats.files.rows.layout import element_columns
from streamer._formats.files.source import Source
from streamer._model.batch import Batch
from streamer._model.errors import OperationalError
from streamer._model.names import folded
from streamer._model.wording import quoted

_SUFFIXES = (".edges", ".edgelist", ".el", ".ncol", ".mtx")
_END = re.compile(
    r"(?:source|target|src|dst|dest|destination|from|to)(?:node|vertex)?(?:id)?|(?:node|vertex|id)[012ab]|[uv]"
)
_INTEGER = re.compile(r"\d+")
_EDGES_IN_MEMORY = 200_000


def is_edge_list(source: Source, header: Header | None, head: Sequence[Line], options: ReadOptions) -> bool:
    """Say whether text is a graph. Where it might be a table with a misnamed column, it is not."""
    if options.format is not None:
        return options.format == "edges"
    if header is not None and element_columns(options).count_in(header.cells):
        return False
    if source.suffix in _SUFFIXES:
        return True
    if options.names_columns:
        return False
    delimiter = _delimiter(head, options)
    rows = [cells for _, cells in _rows(head, delimiter)]
    if (position := _header_position(rows)) is not None:
        # A table of trips has "from" and "to" too, after a column of its own.
        return not any(rows[position][: _end_column(rows[position])])
    rows = rows[_first_edge(rows, titles_only=True) :]
    if not rows or max(map(len, rows)) > 4 + rows[0].count(""):
        return False
    numbered = _is_numbered(rows[0]) and 2 * sum(map(_is_numbered, rows)) >= len(rows)
    return numbered or (delimiter == " " and all(len(cells) == 2 for cells in rows))


def vertex_batches(head: Sequence[Line], lines: Iterable[Line], reading: Reading) -> Iterator[Batch]:
    delimiter = _delimiter(head, reading.options)
    first = list(_rows(head, delimiter))
    start = _first_edge([cells for _, cells in first], titles_only=False)
    if head and head[0][1].startswith("%%MatrixMarket"):
        start += 1  # its first row is the size of the matrix
    last_skipped = first[start - 1][0] if 0 < start <= len(first) else 0
    column = _end_column(first[start - 1][1]) if last_skipped else None
    if last_skipped and column is None:
        reading.warn(last_skipped, "the edges are taken to start below this line.")
    numbered = 2 * sum(_is_numbered(cells[column:]) for _, cells in first) > len(first)
    if not last_skipped and not numbered and _stands_apart([cells for _, cells in first]):
        reading.warn(first[0][0], "this is read as an edge. If it is a header, put a # before it.")
    below = (line for line in lines if line[0] > last_skipped)
    rows = ((number, cells[column:]) for number, cells in _rows(below, delimiter, reading))
    vertices = _vertices(
        _edges(rows, numbered, reading), cost_names(reading, "an edge list"), reading.options.seed
    )
    return checked_batches(chunked(vertices), reading.counting("vertex number"))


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
            reading.warn(number, "cells after the two vertices of an edge are not read.")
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


def _rows(
    lines: Iterable[Line], delimiter: str, reading: Reading | None = None
) -> Iterator[tuple[int, list[str]]]:
    """With `reading`, a line such as "#jazz #live" is an edge or a comment as its options say."""
    starts = (*COMMENT_STARTS, "%")
    for number, text in lines:
        is_comment = text.lstrip().startswith(starts)
        cells = list(map(str.strip, split_line(text.partition(" # ")[0], delimiter) or [text]))
        if is_comment and reading and not reading.options.comments and _may_be_edge(cells):
            is_comment = reading.options.comments is None
            if is_comment:
                reading.warn(number, "this is left out as a comment. If it is an edge, pass --no-comments.")
        if any(cells) and not is_comment:
            yield number, cells


def _may_be_edge(cells: Sequence[str]) -> bool:
    name = cells[0].lstrip("#/%`")
    return len(cells) == 2 and bool(name[:1].strip() and cells[1]) and _end_column([name, cells[1]]) is None


def _stands_apart(rows: Sequence[list[str]]) -> bool:
    """Say whether the first row shares no vertex with those below, as a header does not."""
    return len(rows) > 2 and not {cell for row in rows[1:] for cell in row[:2]} & set(rows[0][:2])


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
        if (column := _end_column(cells)) is not None:
            below = {cell for row in rows[position + 1 :] for cell in row[column : column + 2]}
            is_first = all(len(list(filter(None, row))) != len(cells) for row in rows[:position])
            is_plain = any(
                folded(cell).startswith(("source", "src", "from")) for cell in cells[column : column + 2]
            )
            numbers_follow = all(map(_INTEGER.fullmatch, below))
            return position if numbers_follow or (is_plain and is_first) else None
    return None


def _end_column(cells: Sequence[str]) -> int | None:
    """Return where a header names an edge's two ends. An index or a weight may come before them."""
    ends = [bool(_END.fullmatch(folded(cell))) for cell in cells]
    return next((column for column, pair in enumerate(pairwise(ends)) if all(pair)), None)


def _is_numbered(cells: Sequence[str]) -> bool:
    return len(cells) >= 2 and all(map(_INTEGER.fullmatch, cells[:2]))


def _vertices(
    edges: Iterator[tuple[str, str]], names: list[str], seed: int
) -> Iterator[tuple[int, object, int]]:
    for number, (vertex, covered) in enumerate(_neighbourhoods(edges, seed), 1):
        draws = _draws(seed, vertex, 1 + len(names))[1:]
        costs = {name: round(2 + draw / 2**63, 3) for name, draw in zip(names, draws, strict=True)}
        yield number, {"id": vertex, "costs": costs, "features": sorted(covered)}, 8 * len(covered)


def _neighbourhoods(edges: Iterator[tuple[str, str]], seed: int) -> Iterator[tuple[str, set[str]]]:
    """Group the edges by vertex in a temporary database, which sorts on disk what does not fit its cache."""
    try:
        with closing(sqlite3.connect("", check_same_thread=False)) as database:
            database.execute("CREATE TABLE near (place INTEGER, vertex TEXT, others TEXT)")
            while near := _some_neighbours(edges):
                rows = (
                    (_draws(seed, vertex, 1)[0], vertex, "\n".join(others)) for vertex, others in near.items()
                )
                database.executemany("INSERT INTO near VALUES (?, ?, ?)", rows)
            ordered = database.execute("SELECT vertex, others FROM near ORDER BY place, vertex")
            for vertex, pieces in groupby(ordered, itemgetter(0)):
                yield vertex, {vertex}.union(*(others.split("\n") for _, others in pieces))
    except sqlite3.OperationalError as error:
        raise OperationalError(f"Cannot sort the edges in the temporary folder (TMPDIR): {error}.") from None


def _some_neighbours(edges: Iterator[tuple[str, str]]) -> dict[str, list[str]]:
    near = defaultdict(list)
    for one, other in islice(edges, _EDGES_IN_MEMORY):
        near[one].append(other)
        near[other].append(one)
    return near


def _draws(seed: int, vertex: str, count: int) -> tuple[int, ...]:
    """Return uniform signed 64-bit numbers. Asking for more leaves the first ones as they are."""
    return struct.unpack(f"<{count}q", shake_128(f"{seed}:{vertex}".encode()).digest(8 * count))
