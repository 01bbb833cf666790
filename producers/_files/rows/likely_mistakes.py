"""Signs, in a table's first rows, that it reads without fault but not as it was meant."""

import re
from collections.abc import Sequence
from typing import Any

from producers._files.rows.batching import Reading
from producers._files.rows.cells import is_blank, is_rounded_id
from producers._files.rows.layout import Layout
from producers._model.wording import quoted

_SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#ERROR!")
_MISSING_VALUES = ("NA", "N/A", "NaN", "nan", "NULL", "null", "None", "<NA>", "\\N")
_CLOCK_TIME = re.compile(r"\b\d\d?:0\d\b")


def warn_of_likely_mistakes(
    sample: Sequence[tuple[int, list[Any]]], layout: Layout, reading: Reading
) -> None:
    rows = [(number, cells) for number, cells in sample if len(cells) == len(layout.names)]
    seen: dict[str, list[Any]] = {}
    for number, cells in rows:
        id_ = str(cells[layout.id]).strip()
        if id_ and seen.setdefault(id_, cells) != cells:
            advice = "A later row with the same id replaces the earlier one; their labels are not joined."
            reading.warn(number, f"the id {quoted(id_)} comes again. {advice}")
        if is_rounded_id(id_):
            reading.warn(
                number, f"the id {quoted(id_)} looks like a long number that a spreadsheet has rounded."
            )
        for cell in id_, cells[layout.content]:
            if cell in _SPREADSHEET_ERRORS:
                reading.warn(
                    number, f"the cell {cell} is read as text, but looks like an error of a spreadsheet."
                )
        if not layout.names[-1] and not is_blank(cells[-1]):
            reading.warn(
                number, "the last cell has no heading. Check that a stray delimiter has not moved it."
            )
    if layout.labels is not None:
        _warn_of_labels([(number, cells[layout.content]) for number, cells in rows], reading)


def _warn_of_labels(cells: Sequence[tuple[int, Any]], reading: Reading) -> None:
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
    if reading.options.label_separator is None:
        _warn_of_spaces(texts, reading)


def _warn_of_spaces(texts: Sequence[tuple[int, str]], reading: Reading) -> None:
    spaced = [
        (number, text) for number, text in texts if " " in text and "\n" not in text and text[0] not in "[{("
    ]
    if 2 * len(spaced) > len(texts) and not any("|" in text for _, text in texts):
        number, text = spaced[0]
        reading.warn(
            number, f"all of {quoted(text)} is one label. If it is several, pass --label-separator ' '."
        )
