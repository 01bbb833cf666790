"""Target vectors: one to a row, with or without a header and a column of names."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamer._formats.files.formats.detection import kind_of
from streamer._formats.files.report import Report
from streamer._formats.files.rows.cells import id_in, is_blank, is_numeric, number_in, vector_in
from streamer._formats.files.rows.header import Wanted, says_total
from streamer._formats.files.side_files.grid import Grid, GridRow, json_values, load_array, read_grid
from streamer._formats.files.source import Source, open_source
from streamer._formats.files.text import Places
from streamer._model.batch import Floats
from streamer._model.errors import BadRow, InputError
from streamer._model.names import folded, spelled_in
from streamer._model.written_numbers import NumberStyle, infer_styles, is_number

_VECTOR_NAMES = ("vector", "embedding", "targets", "vectors", "embeddings")
_NAME_KEYS = ("name", "label", "target", "id", "title")
_STYLE_SAMPLE = 2000
_NAME_COLUMNS = ("", "id", "name", "label", "title", "target", "index", "unnamed:0")


def read_named_targets(path: str, report: Report | None = None) -> tuple[Floats, tuple[str, ...] | None]:
    """Return the targets, and their names if each has one of its own."""
    with open_source(path, report) as source:
        kind = kind_of(source)
        if kind == "npy" or source.suffix == ".npz":
            return _from_array(source), None
        if kind in ("json", "jsonl"):
            named = [(line, *row) for line, value in json_values(source) for row in _json_rows(value)]
            rows, names = [(line, row) for line, _, row in named], [name for _, name, _ in named]
            flat = rows and not any(isinstance(row, list | str | dict) for _, row in rows)
            rows = [(rows[0][0], [row for _, row in rows])] if flat else rows
            return _matrix(Grid(Places(source.name), rows), NumberStyle(".")), _distinct(names)
        grid, names = _numeric_cells(read_grid(source, kind, Wanted([]), "\t;,"), source.report)
    sample = [cell for _, cells in grid.rows[:100] for cell in cells][:_STYLE_SAMPLE]
    return _matrix(grid, infer_styles({0: sample})[0]), _distinct(names)


def _distinct(cells: Sequence[Any]) -> tuple[str, ...] | None:
    try:
        names = tuple(unicodedata.normalize("NFC", id_in(cell, "")) for cell in cells)
    except BadRow:
        return None
    return names if names and len(set(names)) == len(names) else None


def _from_array(source: Source) -> Floats:
    array = load_array(source)
    if array.dtype.kind not in "fiub" or array.ndim not in (1, 2) or not array.size:
        raise InputError(f"{source.name} is {array.dtype} of shape {array.shape}, not rows of numbers.")
    targets: Floats = np.atleast_2d(array).astype(np.float64)
    for row, column in np.argwhere(~np.isfinite(targets))[:1]:
        raise InputError(f"{source.name}, row {row + 1}: column {column + 1} is {targets[row, column]}.")
    return targets


def _json_rows(value: Any) -> list[tuple[Any, Any]]:
    """Return the names and vectors in one value: itself, its "vector", or a map from name to vector."""
    if not isinstance(value, dict):
        return [(None, value)]
    for key, inner in value.items():
        if folded(key) in _VECTOR_NAMES:
            if isinstance(inner, list) and inner and isinstance(inner[0], list | dict):
                return [row for entry in inner for row in _json_rows(entry)]
            name = next(filter(None, (spelled_in(value, name) for name in _NAME_KEYS)), None)
            return [(value.get(name), inner)]
    return list(value.items()) if all(isinstance(row, list) for row in value.values()) else [(None, value)]


def _matrix(grid: Grid, style: NumberStyle) -> Floats:
    if not grid.rows:
        raise InputError(f"{grid.places.name} has no rows of numbers. It needs one for each target.")
    rows: list[list[float]] = []
    for number, row in grid.rows:
        try:
            cells = vector_in(row, "the vector")
            if not isinstance(cells, list) or not cells:
                raise BadRow('this is neither a list of numbers nor a record with a "vector"')
            if rows and len(cells) != len(rows[0]):
                raise BadRow(f"this target has {len(cells)} numbers, and the first has {len(rows[0])}")
            rows.append([number_in(cell, style, f"entry {at}") for at, cell in enumerate(cells, 1)])
        except BadRow as error:
            raise grid.error(number, error) from None
    return np.array(rows)


def _numeric_cells(grid: Grid, report: Report) -> tuple[Grid, list[Any]]:
    """Return the grid without its title, its header, its totals and its columns of names, and the names."""
    start = _first_target(grid, report)
    rows = grid.rows[start:]
    if rows and any(map(says_total, rows[-1][1][:2])):
        report.tell(f"{grid.places(rows.pop()[0])}: this row of totals is left out.")
    width = max((len(cells) for _, cells in rows), default=0)
    columns = [[cells[index] for _, cells in rows if index < len(cells)] for index in range(width)]
    header = grid.rows[start - 1][1] if start else []
    for index, cells in enumerate(columns):
        is_named = any(folded(name) in ("vector", "embedding") for name in header[index : index + 1])
        if any(map(_is_vector, cells[:1])) or (is_named and not is_numeric(cells[:200])):
            vectors = [(number, (row + [""] * width)[index]) for number, row in rows]
            return grid._replace(rows=vectors), _names(columns, header, range(index, index + 1), len(rows))
    kept = [i for i, cells in enumerate(columns) if not _heads_names(header, i) and is_numeric(cells[:200])]
    # Names and empty cells may flank the numbers. A column of text between them is a fault.
    first, last = (kept[0], kept[-1]) if kept else (0, width)
    numbers = [(number, cells[first : last + 1]) for number, cells in rows]
    return grid._replace(rows=numbers), _names(columns, header, range(first, last + 1), len(rows))


def _names(columns: Sequence[list[Any]], header: Sequence[Any], numbers: range, count: int) -> list[Any]:
    """Return the column beside the numbers that is headed like names, or else the first that can be."""
    headings = {folded(name): at for at, name in enumerate(header[: len(columns)])}
    likely = [headings[name] for name in _NAME_KEYS if name in headings]
    beside = (columns[at] for at in [*likely, *range(len(columns))] if at not in numbers)
    return next((cells for cells in beside if len(cells) == count and _distinct(cells)), [])


def _heads_names(header: Sequence[Any], index: int) -> bool:
    is_header = 2 * sum(not is_blank(cell) for cell in header) >= len(header) > max(1, index)
    return (
        is_header and folded(header[index]) in _NAME_COLUMNS and (index == 0 or not is_blank(header[index]))
    )


def _first_target(grid: Grid, report: Report) -> int:
    """Return how many rows come before the first target."""
    if not grid.rows:
        return 0
    if grid.rows[0][0] == 0:  # the columns' names, where the format keeps them apart
        return 1
    usual = _numbers(grid.rows[-1][1])
    for position, (number, cells) in enumerate(grid.rows):
        if _counts_columns(cells, grid.rows[position + 1 : position + 2]):
            report.tell(f"{grid.places(number)} is taken as a header that numbers the columns.")
            return position + 1
        # One number short may be a target with a fault, which has to be refused rather than passed over.
        is_only_numbers = _numbers(cells) == sum(not is_blank(cell) for cell in cells)
        has_gaps = any(folded(cell) in ("nan", "inf") for cell in cells)
        if is_only_numbers or has_gaps or _numbers(cells) >= max(1, usual - 1) or any(map(_is_vector, cells)):
            if len(cells) > 2 and [str(cell).strip() for cell in cells] == list(map(str, range(len(cells)))):
                report.tell(f"{grid.places(number)} is taken as a target. If it is a header, delete it.")
            return position
    return len(grid.rows)


def _counts_columns(cells: Sequence[Any], below: Sequence[GridRow]) -> bool:
    """pandas heads unnamed columns 0, 1, 2, ... Among whole numbers, that could be a target too."""
    texts = [str(cell).strip() for cell in cells]
    numbers = texts[1:] if texts[0] in _NAME_COLUMNS else texts
    if not numbers or numbers != list(map(str, range(len(numbers)))) or not below:
        return False
    fractions = all("." in str(cell) or "," in str(cell) for cell in below[0][1][-len(numbers) :])
    return numbers != texts or (fractions and len(numbers) > 1)


def _numbers(cells: Sequence[Any]) -> int:
    return sum(map(is_number, cells))


def _is_vector(cell: object) -> bool:
    if not isinstance(cell, str) or is_number(cell):
        return isinstance(cell, list)
    try:
        return bool(re.search(r"[|\[,;]", cell) and vector_in(cell, ""))
    except BadRow:
        return False
