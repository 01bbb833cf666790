"""A pandas table as elements, with the columns that a table file has."""

import datetime
from collections.abc import Iterator
from decimal import Decimal
from typing import Any
from uuid import UUID

from producers._files.options import ReadOptions
from producers._files.report import BadRow
from producers._files.rows.labels import LabelStyle
from producers._model.batch import Schema
from producers._model.errors import InputError
from producers._model.wording import listed, quoted, suggestion


def table_elements(table: Any, schema: Schema, chunk_size: int) -> Iterator[dict[str, Any]]:
    """`id`, `features` or `vector`, and the budgets' names are columns. The others become the meta."""
    if "id" not in table.columns and "id" in table.index.names:
        table = table.reset_index("id")
    budgets = schema.costs or ()
    content = [name for name in ("features", "vector") if name in table.columns] or ["features"]
    named = ["id", *content, *budgets]
    _check_columns([str(name) for name in table.columns], named)
    style = _label_style(table["features"].iloc[:chunk_size].tolist() if "features" in content else [])
    for start in range(0, len(table), chunk_size):
        for row in plain_rows(table.iloc[start : start + chunk_size]):
            element = {name: row[name] for name in ("id", *content)}
            if "features" in element and element.get("vector") is None:
                element["features"] = _features(element["features"], style)
            meta = {name: cell for name, cell in row.items() if name not in named}
            yield element | {"costs": {name: row[name] for name in budgets}, "meta": meta or None}


def plain_rows(table: Any) -> list[dict[str, Any]]:
    """Return each row as a dict, with None for a missing cell and text for a time."""
    names = [str(name) for name in table.columns]
    cells = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return [dict(zip(names, map(_plain, row), strict=True)) for row in cells]


def _plain(cell: Any) -> Any:
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    if isinstance(cell, datetime.timedelta | UUID):
        return str(cell)
    return float(cell) if isinstance(cell, Decimal) else cell


def _check_columns(names: list[str], needed: list[str]) -> None:
    for name in needed:
        if name not in names:
            hint = suggestion(name, names) or f" It has {listed(names)}."
            raise InputError(f"The table has no column {quoted(name)}.{hint} Rename a column, or add one.")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"The table has two columns named {quoted(name)}. Rename or drop one.")


def _label_style(cells: list[Any]) -> LabelStyle:
    try:
        return LabelStyle.infer(cells, ReadOptions(), "")
    except InputError:
        raise InputError(
            'The texts in the column "features" have commas or semicolons, and no |. Make each cell a list '
            'of labels, as with table["features"].str.split(",").'
        ) from None


def _features(cell: Any, style: LabelStyle) -> Any:
    def refuse(_: str) -> None:
        raise BadRow("it gives a label two weights")

    if not isinstance(cell, str):
        return [] if cell is None else cell
    try:
        return style.parse(cell, "it", refuse)
    except BadRow:
        return cell  # the element's own check refuses text, and names the row
