"""The costs c1, c2, ... of the paper's data sets."""

import re

from streamer._formats.files.rows.batching import Reading
from streamer._model.errors import InputError
from streamer._model.limits import MAX_COST_COLUMNS
from streamer._model.wording import quoted

_USUAL_COUNT = 2


def cost_names(reading: Reading, what: str, most: int = MAX_COST_COLUMNS) -> list[str]:
    """Return as many names as `--knapsacks` asks for, or else as the budgets need, or else two."""
    needed = 0
    for name in reading.schema.costs or ():
        if not re.fullmatch(r"c[1-9]\d{0,8}", name):
            raise InputError(
                f"{reading.places.name} is read as {what}, whose costs are named c1, c2, ... "
                f"There is no cost {quoted(name)}. Try --budget c1=10."
            )
        needed = max(needed, int(name[1:]))
    count = reading.options.knapsacks
    if count is None:
        count = _USUAL_COUNT if reading.schema.costs is None else needed
    if not 0 <= count <= most:
        raise InputError(
            f"{reading.places.name} is read as {what}, which has up to {most} costs, not {count}."
        )
    if count < needed:
        raise InputError(f"There is a budget for c{needed}, but --knapsacks is {count}.")
    return [f"c{number}" for number in range(1, count + 1)]
