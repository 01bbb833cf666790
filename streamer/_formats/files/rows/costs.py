"""The columns of a table that are costs: those that budgets name or, in a producer, those that might be."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from streamer._formats.files.options import ReadOptions
from streamer._formats.files.rows.cells import is_blank, is_numeric, number_in, shown
from streamer._formats.files.rows.durations import duration_in, duration_text, has_two_readings, unit_in
from streamer._formats.files.rows.header import ColumnError, require_column
from streamer._model.currencies import currency_of
from streamer._model.errors import BadRow
from streamer._model.limits import MAX_COST_COLUMNS
from streamer._model.wording import quoted
from streamer._model.written_numbers import MixedCurrencies, NotANumber, NumberStyle, infer_styles, is_price

Samples = Mapping[int, Sequence[Any]]
Currencies = dict[str, list[str]]
"""By the name of a cost, its currency once one has been seen."""
Role = Literal["budget", "numeric", "unknown"]

_NO_COST = "If that column is no cost, name the costs with --budget"
_BEFORE_DIGITS = re.compile(r"(\D{1,8})\d")


@dataclass(frozen=True)
class CostColumn:
    index: int
    names: tuple[str, ...]
    """The names to send the cost under."""
    what: str
    style: NumberStyle
    role: Role
    """A budget's column must be valid. A numeric one may have gaps. An unknown one may hold anything."""
    clock: str | None = None
    has_durations: bool = False

    def read(self, cell: Any, costs: dict[str, float], warn: Callable[[str], None]) -> str | None:
        """Add the cell to `costs`. Return its text if it is a duration."""
        if self.role == "budget":
            if type(cell) is float and not self.has_durations and -1e308 < cell < 1e308:
                costs[self.names[0]] = cell
                return None
            costs[self.names[0]], duration = self._value(cell, warn)
            return duration
        if self.role == "unknown":
            # Most such cells are words, and an exception for each would be slow.
            if _may_be_cost(cell) if type(cell) is str else not isinstance(cell, list | dict | None):
                self._put_if_valid(cell, costs, warn)
        elif is_blank(cell) or not self._put(self._number(cell, warn), costs):
            warn(
                f"{self.what} is empty or negative. A service with a budget for it will reject such rows. "
                "Name the costs with --budget to have them checked here."
            )
        return None

    def takes(self, cell: Any) -> bool:
        costs: dict[str, float] = {}
        self.read(cell, costs, lambda _: None)
        return bool(costs)

    def _value(self, cell: Any, warn: Callable[[str], None]) -> tuple[float, str | None]:
        try:
            if type(cell) is str:
                number = self.style.parse(cell, self.what)
            else:
                number = number_in(cell, self.style, self.what)
        except NotANumber:
            text = duration_text(cell)
            if text is None or (duration := duration_in(text, self.names[0], self.clock)) is None:
                raise
            self._say_how_read(text, warn)
            return duration, text
        if self.has_durations and number and unit_in(self.names[0]) is None:
            raise BadRow(f"{self.what} is {shown(cell)} among durations. Give it a unit, as in 90s or 90min")
        return number, None

    def _say_how_read(self, text: str, warn: Callable[[str], None]) -> None:
        unit = unit_in(self.names[0]) or 0
        if self.clock is None and unit < 3600 and (not unit or has_two_readings(text)):
            how = "as minutes and seconds" if has_two_readings(text) else "as a duration"
            bare = "" if unit else ", and one with no unit is in seconds"
            warn(
                f"{self.what} is {quoted(text)}, read {how}. A limit such as 5:30 is minutes and "
                f"seconds{bare}. For hours and minutes, pass --clock h:mm."
            )

    def _number(self, cell: Any, warn: Callable[[str], None]) -> float:
        try:
            return self._value(cell, warn)[0]
        except BadRow as error:
            raise BadRow(f"{error}. {_NO_COST}") from None

    def _put_if_valid(self, cell: Any, costs: dict[str, float], warn: Callable[[str], None]) -> None:
        try:
            self._put(self._value(cell, warn)[0], costs)
        except MixedCurrencies as error:
            raise BadRow(f"{error}. {_NO_COST}") from None
        except BadRow:
            pass

    def _put(self, number: float, costs: dict[str, float]) -> bool:
        if number >= 0:
            for name in self.names:
                costs[name] = number
        return number >= 0


def budget_columns(
    names: Sequence[str],
    columns: Sequence[Sequence[Any]],
    others: Samples,
    budgets: Sequence[str],
    options: ReadOptions,
    semicolons: bool,
    currencies: Currencies | None,
) -> list[CostColumn]:
    indexes = [require_column(names, name, "Each --budget needs a column of its name.") for name in budgets]
    numeric = {index: cells for index, cells in others.items() if is_numeric(cells)}
    styles = infer_styles(numeric | {index: columns[index] for index in indexes}, options.decimal, semicolons)
    return [
        _column(at, (budget,), names[at], columns[at], styles[at], "budget", options, currencies)
        for budget, at in zip(budgets, indexes, strict=True)
    ]


def guessed_columns(
    names: Sequence[str],
    samples: Samples,
    options: ReadOptions,
    semicolons: bool,
    currencies: Currencies | None,
) -> list[CostColumn]:
    """Take each column of numbers, prices or durations as a cost. A service ignores those with no budget."""
    roles = {index: role for index, cells in samples.items() if names[index] and (role := _role(cells))}
    taken, columns = set(names), []
    for at, style in infer_styles({at: samples[at] for at in roles}, options.decimal, semicolons).items():
        name = names[at]
        if names.count(name) > 1:
            raise ColumnError(f"two columns are named {quoted(name)}. Rename one, or pass --budget.")
        # The first release of the service compares names exactly, and its budget may be unit_price.
        spellings = sorted({name.lower(), name.lower().replace(" ", "_")} - taken)
        taken.update(spellings)
        columns.append(
            _column(at, (name, *spellings), name, samples[at], style, roles[at], options, currencies)
        )
    if sum(len(column.names) for column in columns if column.role == "numeric") > MAX_COST_COLUMNS:
        raise ColumnError("there are too many columns of numbers to send all. Name the costs with --budget.")
    return columns


def _may_be_cost(text: str) -> bool:
    if not text[:1].isalpha():
        return 0 < len(text) < 80
    start = _BEFORE_DIGITS.match(text)
    return start is not None and bool(start[1] in ("P", "PT") or currency_of(start[1]))


def _role(cells: Sequence[Any]) -> Role | None:
    if is_numeric(cells):
        return "numeric"
    filled = [cell for cell in cells if not is_blank(cell)][:50]
    # "R1" and "09:00" may as well be a room and a time of day, so other values beside them are no fault.
    costs = sum(is_price(cell) or duration_text(cell) is not None for cell in filled)
    return "unknown" if 2 * costs >= len(filled) else None


def _column(
    index: int,
    names: tuple[str, ...],
    heading: str,
    cells: Sequence[Any],
    style: NumberStyle,
    role: Role,
    options: ReadOptions,
    currencies: Currencies | None,
) -> CostColumn:
    seen = None if currencies is None else currencies.setdefault(names[0], style.currency or [])
    has_durations = role != "numeric" and any(map(duration_text, cells))
    return CostColumn(
        index, names, quoted(heading), replace(style, currency=seen), role, options.clock, has_durations
    )
