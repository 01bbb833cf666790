"""Label weights: a JSON map, or rows of a label and its weight."""

import math
import re
import unicodedata
from typing import Any

from streamer._formats.files.formats.detection import kind_of
from streamer._formats.files.report import Report
from streamer._formats.files.rows.cells import id_in, is_blank, number_in
from streamer._formats.files.rows.header import HEADER_SEARCH_ROWS, Wanted, says_total
from streamer._formats.files.side_files.grid import Grid, json_values, read_grid
from streamer._formats.files.source import open_source
from streamer._formats.files.text import Places
from streamer._model.errors import BadRow, InputError
from streamer._model.names import folded
from streamer._model.wording import quoted
from streamer._model.written_numbers import infer_styles, is_number

_COLUMNS = (("label", "feature", "tag", "name", "id"), ("weight", "value", "score"))
_WANTED = Wanted(_COLUMNS)


def read_label_weights(path: str, report: Report | None = None) -> dict[str, float]:
    with open_source(path, report) as source:
        kind = kind_of(source)
        if kind in ("json", "jsonl"):
            rows = [(line, pair) for line, value in json_values(source) for pair in _json_pairs(value)]
            grid = Grid(Places(source.name), rows)
        else:
            grid = _pairs(read_grid(source, kind, _WANTED, "\t;,|=:"), source.report)
    if not grid.rows:
        raise InputError(f"{source.name} has no weights. It needs rows of a label and a number.")
    return _weights(grid, source.report)


def _json_pairs(value: Any) -> list[list[Any]]:
    if not isinstance(value, dict):
        return [value if isinstance(value, list) else [value]]
    has_text = any(isinstance(inner, str) and not is_number(inner) for inner in value.values())
    if _WANTED.all_in(value) and (has_text or set(map(folded, value)) == {"label", "weight"}):
        return [[list(value.values())[index] for index in _columns(list(value))]]
    return [list(pair) for pair in value.items()]


def _columns(header: list[Any]) -> list[int]:
    names = list(map(folded, header))
    return [next(names.index(name) for name in choices if name in names) for choices in _COLUMNS]


def _pairs(grid: Grid, report: Report) -> Grid:
    """Return the rows below any title and header, cut down to the label and the weight."""
    for position, (_, header) in enumerate(grid.rows[:HEADER_SEARCH_ROWS]):
        if _WANTED.all_in(header):
            columns, width = _columns(header), len(header)
            rows = [(number, cells + [""] * width) for number, cells in grid.rows[position + 1 :]]
            return grid._replace(
                rows=[
                    (number, [cells[i] for i in columns] + _trimmed(cells[width:])) for number, cells in rows
                ]
            )
    rows = [(number, _trimmed(cells)) for number, cells in grid.rows]
    if rows and all(re.fullmatch(r".+ \d+,\d+", ",".join(map(str, cells))) for _, cells in rows):
        report.tell(f"{grid.places.name}: commas are taken to end the labels, not to be decimal marks.")
    start = next((at for at, (number, cells) in enumerate(rows) if number and is_number(cells[-1])), 0)
    if start and rows[start - 1][0]:
        report.tell(
            f"{grid.places(rows[start][0])} is taken as the first weight, and what is above as a header."
        )
    return grid._replace(rows=rows[start:])


def _trimmed(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if not is_blank(cell)]


def _weights(grid: Grid, report: Report) -> dict[str, float]:
    style = infer_styles({0: [cells[-1] for _, cells in grid.rows[:1000] if cells]}, None, grid.semicolons)[0]
    weights: dict[str, float] = {}
    for number, cells in grid.rows:
        try:
            if len(cells) != 2:
                raise BadRow(
                    'this is not a label and a weight. In a wider table, head them "label" and "weight"'
                )
            label = unicodedata.normalize("NFC", id_in(cells[0], "the label"))
            weight = number_in(cells[1], style, f"the weight of {quoted(label)}")
            if weight < 0:
                raise BadRow(f"the weight of {quoted(label)} is {weight:g}, below 0")
            if says_total(label) and weights and math.isclose(weight, sum(weights.values()), rel_tol=1e-3):
                report.tell(f"{grid.places(number)}: this row of totals is left out.")
            elif weights.setdefault(label, weight) != weight:
                raise BadRow(f"{quoted(label)} has the weight {weight:g} here and {weights[label]:g} above")
        except BadRow as error:
            raise grid.error(number, error) from None
    return weights
