"""Target vectors: one to a row, with or without a header and a column of names."""

from typing import Any

import numpy as np

from producers._files.formats.detection import kind_of
from producers._files.report import BadRow, Report
from producers._files.rows.cells import number_in, vector_in
from producers._files.rows.header import Wanted, folded
from producers._files.rows.numbers import NumberStyle, infer_styles
from producers._files.side_files.grid import Grid, json_values, load_array, read_grid
from producers._files.side_files.target_table import numeric_cells
from producers._files.source import Source, open_source
from producers._files.text import Places
from producers._model.batch import Floats
from producers._model.errors import InputError

_VECTOR_NAMES = ("vector", "embedding", "targets", "vectors", "embeddings")
_STYLE_SAMPLE = 2000


def read_targets(path: str, report: Report | None = None) -> Floats:
    with open_source(path, report) as source:
        kind = kind_of(source)
        if kind == "npy" or source.suffix == ".npz":
            return _from_array(source)
        if kind in ("json", "jsonl"):
            rows = [(line, row) for line, value in json_values(source) for row in _json_rows(value)]
            flat = rows and not any(isinstance(row, list | str | dict) for _, row in rows)
            rows = [(rows[0][0], [row for _, row in rows])] if flat else rows
            return _matrix(Grid(Places(source.name), rows), NumberStyle("."))
        grid = numeric_cells(read_grid(source, kind, Wanted([]), "\t;,"), source.report)
    sample = [cell for _, cells in grid.rows[:100] for cell in cells][:_STYLE_SAMPLE]
    return _matrix(grid, infer_styles({0: sample})[0])


def _from_array(source: Source) -> Floats:
    array = load_array(source)
    if array.dtype.kind not in "fiub" or array.ndim not in (1, 2) or not array.size:
        raise InputError(f"{source.name} is {array.dtype} of shape {array.shape}, not rows of numbers.")
    targets: Floats = np.atleast_2d(array).astype(np.float64)
    for row, column in np.argwhere(~np.isfinite(targets))[:1]:
        raise InputError(f"{source.name}, row {row + 1}: column {column + 1} is {targets[row, column]}.")
    return targets


def _json_rows(value: Any) -> list[Any]:
    """Return the vectors in one value: itself, its "vector", or the values of a map from name to vector."""
    if not isinstance(value, dict):
        return [value]
    for key, inner in value.items():
        if folded(key) in _VECTOR_NAMES:
            nested = isinstance(inner, list) and inner and isinstance(inner[0], list | dict)
            return [row for entry in inner for row in _json_rows(entry)] if nested else [inner]
    return list(value.values()) if all(isinstance(row, list) for row in value.values()) else [value]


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
