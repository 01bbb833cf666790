"""Finding the header among the first rows, and columns in it whatever their letter case and spacing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Self

from streamer._formats.files.rows.cells import is_blank
from streamer._model.errors import InputError
from streamer._model.names import folded
from streamer._model.wording import listed, quoted, suggestion
from streamer._model.written_numbers import is_number

HEADER_SEARCH_ROWS = 200


class ColumnError(InputError):
    """The header lacks a column or has it twice. The message gives the cause but not the place."""

    options: Sequence[tuple[str, str | None]] = ()
    """Options that would read the table, by their names in Python. A flag has no value."""

    def at(self, place: str) -> Self:
        self.args = (f"{place}: {self}",)
        return self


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


def is_pattern(name: str) -> bool:
    return any(mark in name for mark in "*?[")


def matching_columns(names: Iterable[object], pattern: str) -> list[int]:
    pattern = pattern.casefold()
    return [
        at
        for at, name in enumerate(names)
        if not is_blank(name) and fnmatchcase(str(name).casefold(), pattern)
    ]


def numbers_columns(cells: Sequence[object]) -> bool:
    """Say whether a row is 0, 1, 2, ... or 1, 2, 3, ..., as pandas and R head columns that have no names."""
    texts = [str(cell).strip() for cell in cells if not is_blank(cell)]
    return len(texts) > 1 and any(
        all(text == str(at) for at, text in enumerate(texts, first)) for first in (0, 1)
    )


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
        cells = list(cells)
        present = set(map(folded, cells))
        return sum(
            any(
                folded(name) in present or (is_pattern(name) and matching_columns(cells, name))
                for name in names
            )
            for names in self.columns
        )

    def all_in(self, cells: Iterable[object]) -> bool:
        return self.count_in(cells) == len(self.columns)

    def likeness(self, cells: Sequence[object]) -> tuple[int, bool, int]:
        """Rank a row as a header. Where no row has all the columns, the best one is for the message."""
        filled = [cell for cell in cells if not is_blank(cell)]
        has_index = len(cells) == 2 and is_blank(cells[0]) and bool(filled)
        has_pattern = any(is_pattern(names[0]) for names in self.columns)
        are_names = not any(map(is_number, filled)) or (has_pattern and numbers_columns(cells))
        return self.count_in(cells), (len(filled) > 1 or has_index) and are_names, len(filled)
