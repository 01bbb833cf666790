"""The columns of a table that are costs: those that budgets name or, in a producer, those that might be."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

from producers._files.options import ReadOptions
from producers._files.report import BadRow
from producers._files.rows.cells import is_blank, is_numeric, number_in
from producers._files.rows.header import ColumnError, require_column
from producers._files.rows.numbers import NumberStyle, infer_styles
from producers._model.limits import MAX_COST_COLUMNS
from producers._model.wording import quoted

Samples = Mapping[int, Sequence[Any]]


@dataclass(frozen=True)
class CostColumn:
    index: int
    names: tuple[str, ...]
    """The names to send the cost under."""
    what: str
    style: NumberStyle
    role: Literal["budget", "numeric", "unknown"]

    def read(self, cell: Any, costs: dict[str, float], warn: Callable[[str], None]) -> None:
        if self.role == "budget":
            costs[self.names[0]] = number_in(cell, self.style, self.what)
        elif self.role == "unknown":
            # Most such cells are words, and an exception for each would be slow.
            if type(cell) is not str or not cell[:1].isalpha():
                with suppress(BadRow):
                    self._put(number_in(cell, self.style, self.what), costs)
        elif is_blank(cell) or not self._put(self._number(cell), costs):
            warn(
                f"{self.what} is empty or negative. A service with a budget for it will reject such rows. "
                "Name the costs with --budget to have them checked here."
            )

    def takes(self, cell: Any) -> bool:
        costs: dict[str, float] = {}
        self.read(cell, costs, lambda _: None)
        return bool(costs)

    def _number(self, cell: Any) -> float:
        try:
            return number_in(cell, self.style, self.what)
        except BadRow as error:
            raise BadRow(f"{error}. If that column is no cost, name the costs with --budget") from None

    def _put(self, number: float, costs: dict[str, float]) -> bool:
        if number >= 0:
            for name in self.names:
                costs[name] = number
        return number >= 0


def budget_columns(
    names: Sequence[str], samples: Samples, budgets: Sequence[str], options: ReadOptions, semicolons: bool
) -> list[CostColumn]:
    indexes = [require_column(names, name, "Each --budget needs a column of its name.") for name in budgets]
    numeric = {index: cells for index, cells in samples.items() if index in indexes or is_numeric(cells)}
    styles = infer_styles(numeric, options.decimal, semicolons)
    return [
        CostColumn(index, (budget,), quoted(names[index]), styles.get(index, NumberStyle()), "budget")
        for budget, index in zip(budgets, indexes, strict=True)
    ]


def guessed_columns(
    names: Sequence[str], samples: Samples, options: ReadOptions, semicolons: bool
) -> list[CostColumn]:
    """Take each column of numbers as a cost. A service ignores those that it has no budget for."""
    unknown = {index for index, cells in samples.items() if all(map(is_blank, cells))}
    chosen = {i: cells for i, cells in samples.items() if names[i] and (i in unknown or is_numeric(cells))}
    taken, columns = set(names), []
    for index, style in infer_styles(chosen, options.decimal, semicolons).items():
        name = names[index]
        if names.count(name) > 1:
            raise ColumnError(f"two columns are named {quoted(name)}. Rename one, or pass --budget.")
        # A service compares names exactly, and its budget for "Unit Price" may be unit_price.
        spellings = sorted({name.lower(), name.lower().replace(" ", "_")} - taken)
        taken.update(spellings)
        role: Literal["numeric", "unknown"] = "unknown" if index in unknown else "numeric"
        columns.append(CostColumn(index, (name, *spellings), quoted(name), style, role))
    if sum(len(column.names) for column in columns if column.role == "numeric") > MAX_COST_COLUMNS:
        raise ColumnError("there are too many columns of numbers to send all. Name the costs with --budget.")
    return columns
