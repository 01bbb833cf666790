"""`--bonus`: what each element adds by the numbers in its fields."""

import math

import numpy as np

from streamer._model.batch import Floats, Texts
from streamer._model.errors import BadRow
from streamer._model.limits import MAX_WEIGHT
from streamer._model.problem import Problem
from streamer._model.wording import quoted
from streamer._model.written_numbers import NumberStyle
from streamer._summary.elements.fields import FieldReader


class Bonuses:
    def __init__(self, problem: Problem) -> None:
        self._fields = [(FieldReader(field), weight) for field, weight in (problem.bonus or {}).items()]

    def __call__(self, metas: Texts | None, count: int) -> tuple[Floats, dict[int, tuple[str, str]]]:
        """Return each element's bonus, and for each that has none the field and the cause. A blank is 0."""
        total, faults = np.zeros(count), {}
        for read, weight in self._fields:
            cells = read(metas, count)
            numbers = np.fromiter(map(_number, cells), np.float64, count)
            for row in np.flatnonzero(~((numbers >= 0) & (numbers <= MAX_WEIGHT))).tolist():
                cause = f"{quoted(read.field)} is {quoted(cells[row])}, and a bonus needs a number, 0 or more"
                faults[row], numbers[row] = (read.field, cause), 0
            total += weight * numbers
        return total, faults


def _number(cell: object) -> float:
    if cell is None or (isinstance(cell, str) and not cell.strip()):
        return 0.0
    try:
        return (
            float(cell)
            if isinstance(cell, int | float)
            else NumberStyle().parse(str(cell).strip("$€£¥₹ "), "")
        )
    except (BadRow, OverflowError):
        return math.nan
