"""Finding the header among the first rows, and columns in it whatever their letter case and spacing."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from producers._files.rows.cells import is_blank
from producers._files.rows.numbers import is_number
from producers._model.errors import InputError
from producers._model.wording import listed, quoted, suggestion

HEADER_SEARCH_ROWS = 200


class ColumnError(InputError):
    """The header lacks a column or has it twice. The message gives the cause but not the place."""


def folded(name: object) -> str:
    """Return what is left of a name without its letter case, spaces, underscores and hyphens."""
    text = "" if name is None else unicodedata.normalize("NFKC", str(name))
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", text).casefold()


def says_total(cell: object) -> bool:
    return folded(cell).rstrip(":") in ("total", "totals", "grandtotal", "subtotal", "sum")


def names_in(cells: Iterable[object]) -> list[str]:
    return ["" if cell is None else " ".join(str(cell).split()) for cell in cells]


def find_column(names: Sequence[str], wanted: str) -> int | None:
    for matches in (
        [index for index, name in enumerate(names) if name == wanted],
        [index for index, name in enumerate(names) if name and folded(name) == folded(wanted)],
    ):
        if len(matches) > 1:
            numbers = " and ".join(str(index + 1) for index in matches[:2])
            raise ColumnError(f"columns {numbers} are both named {quoted(wanted)}. Rename one.")
        if matches:
            return matches[0]
    return None


def require_column(names: Sequence[str], wanted: str, advice: str) -> int:
    index = find_column(names, wanted)
    if index is None:
        raise ColumnError(
            f"there is no column {quoted(wanted)}.{suggestion(wanted, names)} "
            f"The columns are {listed(filter(None, names))}. {advice}"
        )
    return index


@dataclass(frozen=True)
class Wanted:
    """The columns to know a header by: for each, the names that it may have."""

    columns: Sequence[Sequence[str]]

    def count_in(self, cells: Iterable[object]) -> int:
        present = set(map(folded, cells))
        return sum(any(folded(name) in present for name in names) for names in self.columns)

    def all_in(self, cells: Iterable[object]) -> bool:
        return self.count_in(cells) == len(self.columns)

    def likeness(self, cells: Sequence[object]) -> tuple[int, bool, int]:
        """Rank a row as a header. Where no row has all the columns, the best one is for the message."""
        filled = [cell for cell in cells if not is_blank(cell)]
        return self.count_in(cells), len(filled) > 1 and not any(map(is_number, filled)), len(filled)
