"""The table of guesses, `(1 + ε)^j` for a run of whole numbers `j`."""

import math
from collections.abc import Sequence

import numpy as np

from streamer._summary.state.arrays import LadderState
from streamer._summary.state.compaction import widened

_TINY = 1e-290


def exponent_under(value: float, epsilon: float) -> int:
    """Return the largest `j` with `(1 + ε)^j <= value`."""
    value = max(value, _TINY)
    exponent = math.floor(math.log(value, 1 + epsilon)) + 1
    while (1 + epsilon) ** exponent > value:
        exponent -= 1
    return exponent


def with_guesses(packed: LadderState, guesses: Sequence[float]) -> LadderState:
    shelves, counters = (widened(table, len(guesses)) for table in packed.rungs[1:3])
    rungs = packed.rungs._replace(guesses=np.array(guesses, np.float64), shelves=shelves, counters=counters)
    return packed._replace(rungs=rungs)


def reaching(packed: LadderState, value: float, epsilon: float, spare: int = 8) -> LadderState:
    """Return the state with `spare - 1` guesses over `value`, so that a new high seldom needs a new table."""
    base = int(packed.tally[0]["base"])
    count = max(len(packed.rungs.guesses), exponent_under(value, epsilon) - base + spare, 2)
    return with_guesses(packed, [(1 + epsilon) ** (base + k) for k in range(count)])
