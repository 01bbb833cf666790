"""Signs, in a table's first rows, that it reads without fault but not as it was meant."""

import re
from collections.abc import Sequence
from typing import Any

from producers._files.batching import Reading
from producers._files.cells import is_blank
from producers._files.layout import Layout
from producers._wording import quoted

_SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#ERROR!")
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d\d")


def warn_of_doubts(sample: Sequence[tuple[int, list[Any]]], layout: Layout, reading: Reading) -> None:
    rows = [(number, cells) for number, cells in sample if len(cells) == len(layout.names)]
    seen: dict[str, list[Any]] = {}
    for number, cells in rows:
        id_ = str(cells[layout.id]).strip()
        if id_ and seen.setdefault(id_, cells) != cells:
            advice = "A later row with the same id replaces the earlier one; their labels are not joined."
            reading.warn(number, f"the id {quoted(id_)} comes again. {advice}")
        if _ROUNDED_ID.fullmatch(id_):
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
    if layout.labels is not None and reading.options.label_separator is None:
        _warn_of_spaces([(number, cells[layout.content]) for number, cells in rows], reading)


def _warn_of_spaces(cells: Sequence[tuple[int, Any]], reading: Reading) -> None:
    texts = [(number, cell.strip()) for number, cell in cells if isinstance(cell, str) and cell.strip()]
    spaced = [(number, text) for number, text in texts if " " in text and text[0] not in "[{"]
    if 2 * len(spaced) > len(texts) and not any("|" in text for _, text in texts):
        number, text = spaced[0]
        reading.warn(
            number, f"all of {quoted(text)} is one label. If it is several, pass --label-separator ' '."
        )
