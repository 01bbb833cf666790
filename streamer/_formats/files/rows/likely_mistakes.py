"""Signs, in a table's first rows, that it reads without fault but not as it was meant."""

import re
from collections.abc import Sequence
from typing import Any

from streamer._formats.files.rows.batching import Reading
from streamer._formats.files.rows.cells import is_blank, is_rounded_id
from streamer._formats.files.rows.header import find_column, is_pattern, matching_columns
from streamer._formats.files.rows.layout import Layout
from streamer._formats.files.rows.row_ids import comes_again
from streamer._model.batch import Batch, Features
from streamer._model.wording import listed, quoted

_SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#ERROR!")
_MISSING_VALUES = ("NA", "N/A", "NaN", "nan", "NULL", "null", "None", "<NA>", "\\N")
_CLOCK_TIME = re.compile(r"\b\d\d?:0\d\b")


def warn_of_likely_mistakes(
    sample: Sequence[tuple[int, list[Any]]], layout: Layout, reading: Reading
) -> None:
    rows = [(number, cells) for number, cells in sample if len(cells) == len(layout.names)]
    if layout.id is not None:
        _warn_of_ids(rows, layout.id, reading)
    checked = [
        at for at in (layout.id, *(column.position for column in layout.content.labels)) if at is not None
    ]
    for number, cells in rows:
        for at in checked:
            if cells[at] in _SPREADSHEET_ERRORS:
                reading.warn(
                    number, f"the cell {cells[at]} is read as text, but looks like an error of a spreadsheet."
                )
        if not layout.names[-1] and not is_blank(cells[-1]):
            reading.warn(
                number, "the last cell has no heading. Check that a stray delimiter has not moved it."
            )
    for column in (column for column in layout.content.labels if not column.path):
        _warn_of_labels(
            [(number, cells[column.position]) for number, cells in rows], bool(column.prefix), reading
        )
    for cost in layout.costs:
        prices = [
            (number, str(cells[cost.index])) for number, cells in rows if not is_blank(cells[cost.index])
        ]
        if cost.style.currency and cost.style.decimal is None and cost.style.is_plain:
            for number, price in [row for row in prices if re.search(r"\.\d{3}(?!\d)", row[1])][:1]:
                reading.warn(
                    number,
                    f"the point in {quoted(price)} is read as a decimal mark. If it is not, "
                    "pass --decimal comma.",
                )
    if rows and layout.content.numbers:
        _tell_columns_left_out(rows[0][0], layout, reading)


def ignored_weights(batch: Batch) -> str | None:
    """Return a warning for a summary of coverage, if these elements have weights that it ignores."""
    is_vector = not isinstance(batch.content, Features)
    weights = batch.content.weights if isinstance(batch.content, Features) else batch.content
    if weights is None or not ((weights != 0) & (weights != 1)).any():
        return None
    if is_vector:
        return (
            "coverage takes every positive entry of a vector as 1, so one row may cover everything. For "
            "rows that stand for the others, pass --targets auto. Where entries are amounts or "
            "similarities, pass --objective feature-sqrt or --objective facility-location."
        )
    return (
        "coverage takes every positive weight and quality as 1. To have them count, pass "
        "--objective facility-location or --objective feature-sqrt."
    )


def _tell_columns_left_out(number: int, layout: Layout, reading: Reading) -> None:
    patterns = filter(is_pattern, reading.options.vector_columns)
    matched = {at for pattern in patterns for at in matching_columns(layout.names, pattern)}
    matched -= {
        *layout.content.indexes,
        *(find_column(layout.names, name) for name in reading.options.fields),
    }
    if names := [name for name, at in layout.meta if at in matched]:
        reading.warn(
            number,
            f"the vector is without {listed(names)}, as --vector-columns takes only columns of numbers.",
        )


def _warn_of_ids(rows: Sequence[tuple[int, list[Any]]], at: int, reading: Reading) -> None:
    seen: dict[str, list[Any]] = {}
    last = None
    for number, cells in rows:
        id_ = str(cells[at]).strip()
        # `RepeatedIds` tells of neighbouring rows, all through the file.
        if (
            id_
            and seen.setdefault(id_, cells) != cells
            and id_ != last
            and reading.options.repeated_ids not in ("last", "merge")
        ):
            reading.warn(
                number, f"{comes_again(id_)} To keep all rows under their numbers, pass --id-column ''."
            )
        if is_rounded_id(last := id_):
            reading.warn(
                number, f"the id {quoted(id_)} looks like a long number that a spreadsheet has rounded."
            )


def _warn_of_labels(cells: Sequence[tuple[int, Any]], is_one_of_several: bool, reading: Reading) -> None:
    texts = [(number, cell.strip()) for number, cell in cells if isinstance(cell, str) and cell.strip()]
    if texts and reading.schema.dimension:
        reading.warn(texts[0][0], "this table has labels and no vectors, so --targets has no effect on it.")
    for number, text in texts:
        if text in _MISSING_VALUES:
            reading.warn(number, f"the cell {text} is read as a label. For no labels, leave the cell empty.")
        if not reading.options.plain_labels and text[0] not in "[{" and (time := _CLOCK_TIME.search(text)):
            reading.warn(
                number,
                f"the time {time[0]} is read as a label and a weight. If it is not, pass --plain-labels.",
            )
    separator = reading.options.label_separator
    if separator is None and not is_one_of_several:
        _warn_of_spaces(texts, reading)
    elif separator is not None and not any(separator in text for _, text in texts):
        for mark in {"|", ";"} - {separator}:
            if (
                len(holders := [row for row in texts if mark in row[1]]) > len(texts) / 10
                and separator != "|"
            ):
                reading.warn(
                    holders[0][0],
                    f"all of {quoted(holders[0][1])} is one label, as --label-separator names another mark.",
                )


def _warn_of_spaces(texts: Sequence[tuple[int, str]], reading: Reading) -> None:
    spaced = [
        (number, text) for number, text in texts if " " in text and "\n" not in text and text[0] not in "[{("
    ]
    if 2 * len(spaced) > len(texts) and not any("|" in text for _, text in texts):
        number, text = spaced[0]
        reading.warn(
            number, f"all of {quoted(text)} is one label. If it is several, pass --label-separator ' '."
        )
