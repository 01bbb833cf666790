"""A pandas table as elements, read as a table file is."""

import datetime
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any, Literal, TypedDict
from uuid import UUID

from streamer._formats.files.options import ReadOptions
from streamer._formats.files.report import Report
from streamer._formats.files.rows.batching import Reading
from streamer._formats.files.rows.cells import id_in
from streamer._formats.files.rows.layout import Layout, id_column
from streamer._formats.files.rows.likely_mistakes import warn_of_likely_mistakes
from streamer._formats.files.rows.row_ids import RepeatedIds
from streamer._formats.files.text import Places
from streamer._model.errors import BadRow, InputError
from streamer._model.names import spelled_in
from streamer._model.problem import Problem
from streamer._model.wording import quoted

_SAMPLE_ROWS = 1000


class TableOptions(TypedDict, total=False):
    """The command line's options of these names."""

    id_column: str
    features_column: str | Sequence[str]
    text_column: str | Sequence[str]
    vector_column: str
    vector_columns: str | Sequence[str]
    quality_column: str
    keep_column: str | Sequence[str]
    repeated_ids: Literal["last", "first", "merge"]
    label_separator: str
    plain_labels: bool
    decimal: str
    clock: Literal["m:ss", "h:mm"]


_FLAG = re.compile(
    "--("
    + "|".join([*TableOptions.__annotations__, "objective", "targets"]).replace("_", "-")
    + r")(?![\w-])"
    r"(?: '([^']*)'| (first|merge|h:mm|comma|auto|feature-sqrt|facility-location)\b)?"
)


def table_elements(
    table: Any, problem: Problem, given: Mapping[str, Any], step: int
) -> Iterator[tuple[int, object]]:
    """Yield each row's position, and its element or a `BadRow`."""
    try:
        options = ReadOptions(**given).keeping(problem.meta_fields)
        reading = Reading(options, problem.schema, Report(warn), Places("The table", "position"))
        table, ids = _with_ids(table, reading.options)
        layout, by_vector = _layouts(table, reading)
    except InputError as error:
        raise InputError(with_keywords(str(error)) + _example(getattr(error, "options", ()))) from None
    if layout.id is None and reading.options.id_column != "":
        known_by = "positions" if isinstance(ids, range) else "index"
        warn(
            f"The table has no ids, so its rows are known by their {known_by}, and replace any earlier ones "
            "with those ids. For other ids, name a column with --id-column."
        )
    repeated = RepeatedIds(reading)
    for start in range(0, len(table), step):
        for at, cells in enumerate(_cells(table.iloc[start : start + step]), start):
            if layout.id is not None and repeated.drops(cells[layout.id], cells, at):
                continue
            has_vector = by_vector is not None and cells[by_vector.content.sources[0]] is not None
            try:
                yield (
                    at,
                    _element(by_vector if by_vector and has_vector else layout, cells, ids[at], at, reading),
                )
            except BadRow as error:
                yield at, BadRow(with_keywords(str(error)))


def row_ids(table: Any) -> tuple[Any, list[str] | None]:
    """Return the table without its column of ids, and the ids. They are None if they are the positions."""
    options = ReadOptions()
    table, ids = _with_ids(table, options)
    names = [str(name) for name in table.columns]
    at = id_column(names, [table.iloc[:_SAMPLE_ROWS, 0].tolist()] if names else [], options)
    if at is None:
        are_positions = isinstance(ids, range) or all(id_ == str(row) for row, id_ in enumerate(ids))
        return table, None if are_positions else list(ids)
    texts = []
    for row, (cell,) in enumerate(_cells(table.iloc[:, [at]])):
        try:
            text = id_in(cell, quoted(names[at]))
        except BadRow as error:
            raise InputError(f"The table, position {row:,}: {error}.") from None
        texts.append(cell if type(cell) is str else text)
    return table.iloc[:, [other for other in range(len(names)) if other != at]], texts


def plain_rows(table: Any) -> list[dict[str, Any]]:
    """Return each row as a dict, with None for a missing cell and text for a time."""
    names = [str(name) for name in table.columns]
    return [dict(zip(names, row, strict=True)) for row in _cells(table)]


def warn(message: str) -> None:
    warnings.warn(with_keywords(message), stacklevel=2)


def with_keywords(message: str) -> str:
    """Spell the options in a reader's message as Python's keywords."""

    def keyword(flag: re.Match[str]) -> str:
        name, value = flag[1].replace("-", "_"), flag[3] or flag[2]
        return f"{name}={True if name == 'plain_labels' else '...' if value is None else repr(value)}"

    return _FLAG.sub(keyword, message).replace("Each --budget", "Each budget")


def _example(options: Sequence[tuple[str, str | None]]) -> str:
    keywords: dict[str, Any] = {}
    for name, value in options:
        if name in TableOptions.__annotations__:
            keywords.setdefault(name, []).append(True if value is None else value)
    pairs = [f"{name}={values[0] if len(values) == 1 else values!r}" for name, values in keywords.items()]
    return f" Try: summary.add(table, {', '.join(pairs)})" if pairs else ""


def _with_ids(table: Any, options: ReadOptions) -> tuple[Any, Sequence[Any]]:
    """Return the table with any index of ids as a column, and the ids for rows that have no such column."""
    level = spelled_in(table.index.names, options.id_name) if options.id_name else None
    if level is not None and spelled_in(table.columns, options.id_name) is None:
        table = table.reset_index(level)
    index = table.index
    has_column = options.id_column is not None or spelled_in(table.columns, "id") is not None
    if has_column or index.nlevels > 1 or not index.is_unique or index.hasnans:
        return table, range(len(table))
    return table, index.astype(str).tolist()


def _layouts(table: Any, reading: Reading) -> tuple[Layout, Layout | None]:
    """Return the layout. With both "features" and "vector", a second one is for the rows with a vector."""
    names, options = [str(name) for name in table.columns], reading.options
    for name in names if len(set(names)) < len(names) else ():
        if names.count(name) > 1:
            raise InputError(f"The table has two columns named {quoted(name)}. Rename or drop one.")
    sample = _cells(table.iloc[:_SAMPLE_ROWS])

    def layout_with(**changes: Any) -> Layout:
        try:
            return Layout.of(names, sample, replace(options, **changes), reading.schema, currencies={})
        except InputError as error:
            error.args = (f"The table: {error}",)
            raise

    if {"features", "vector"} <= set(names) and not replace(options, id_column=None).names_columns:
        both = layout_with(features_column="features"), layout_with(vector_column="vector")
        layout, by_vector = (
            replace(one, meta=[m for m in one.meta if m[0] not in ("features", "vector")]) for one in both
        )
        return layout, by_vector
    layout = layout_with()
    warn_of_likely_mistakes(list(enumerate(sample)), layout, reading)
    return layout, None


def _element(layout: Layout, cells: list[Any], id_: Any, at: int, reading: Reading) -> object:
    element = layout.element(cells, partial(reading.warn, at), id_)
    # A file's cells are trimmed, but a program's ids and meta stay as it made them.
    if layout.id is not None and type(cells[layout.id]) is str:
        element["id"] = cells[layout.id]
    for name, index in layout.meta:
        if index not in layout.content.texts:
            element["meta"][name] = cells[index]
    return element


def _cells(table: Any) -> list[list[Any]]:
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return [[cell if type(cell) in (str, float, int) else _plain(cell) for cell in row] for row in rows]


def _plain(cell: Any) -> Any:
    if hasattr(cell, "tolist"):
        return cell.tolist()
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    if isinstance(cell, datetime.timedelta | UUID):
        return str(cell)
    return float(cell) if isinstance(cell, Decimal) else cell
