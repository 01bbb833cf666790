"""Finding the targets' numbers in a table."""

import re
from collections.abc import Sequence
from typing import Any

from producers._files.report import BadRow, Report
from producers._files.rows.cells import is_blank, is_numeric, vector_in
from producers._files.rows.header import folded, says_total
from producers._files.rows.numbers import is_number
from producers._files.side_files.grid import Grid, GridRow

_NAME_COLUMNS = ("", "id", "name", "label", "title", "target", "index", "unnamed:0")


def numeric_cells(grid: Grid, report: Report) -> Grid:
    """Return the grid without its title, its header, its totals and its columns of names."""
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
            return grid._replace(rows=[(number, (row + [""] * width)[index]) for number, row in rows])
    kept = [i for i, cells in enumerate(columns) if not _heads_names(header, i) and is_numeric(cells[:200])]
    # Names and empty cells may flank the numbers. A column of text between them is a fault.
    first, last = (kept[0], kept[-1]) if kept else (0, width)
    return grid._replace(rows=[(number, cells[first : last + 1]) for number, cells in rows])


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
