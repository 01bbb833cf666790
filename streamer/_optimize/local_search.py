"""Local search: take a few items out, fill the room again, and go on from what is about as good.

Each refill is a Greedy+Max run that weighs the knapsacks anew, so that one swap can trade a dear
item for two cheap ones, or the reverse. Half of the effort goes to refills from all candidates. The
other half goes to much quicker ones, from a pool of the rows that those chose.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Ints
from streamer._optimize.greedy import BETTER, Knapsacks, Solution, complete, put
from streamer._optimize.kernels.compile import inlined, lean_kernel
from streamer._optimize.kernels.dice import new_dice, roll
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.oracle import Oracle

_MOST_TAKEN_OUT = 4
_CHANCE_OF_A_BAN = 0.7
"""Greedy would mostly put the same items back, so one of them usually has to stay out."""
_SLACK = 0.2
"""The search may go on from a set that is short of the best by this part of an average item."""


@by_reference
class Search(NamedTuple):
    """`pool` has room for every row, and `pooled` says which are in it. The dice always start alike."""

    current: Solution
    trial: Solution
    found: Solution
    pool: Ints
    pooled: NDArray[np.bool_]
    dice: NDArray[np.uint64]

    @classmethod
    def over(cls, count: int, capacity: int) -> Self:
        current, trial, found = (Solution.of(np.zeros(0, np.int64), 0.0, capacity) for _ in range(3))
        pool, pooled = np.empty(count, np.int64), np.zeros(count, bool)
        return cls(current, trial, found, pool, pooled, new_dice())


@lean_kernel
def improve(
    oracle: Oracle,
    sacks: Knapsacks,
    search: Search,
    candidates: Ints,
    fixed: int,
    effort: int,
    best: Solution,
) -> None:
    """Improve `best`, whose first `fixed` members stay, for `effort` steps."""
    current, trial, found = search.current, search.trial, search.found
    put(current, best.rows[: best.size[0]], best.value[0])
    pooled = _admit(search, 0, best.rows[fixed : best.size[0]])
    start, wide_steps = oracle.steps[0], 0
    while oracle.steps[0] - start < effort and current.size[0] > fixed:
        before = oracle.steps[0]
        wide = 2 * wide_steps <= before - start
        banned = _ruin(search, fixed)
        _weigh(search, sacks)
        single = sacks.singles[banned]
        if roll(search.dice) < _CHANCE_OF_A_BAN:
            sacks.singles[banned] = 0.0
        slack = _SLACK * roll(search.dice) / (best.size[0] - fixed)
        found.size[0], found.value[0] = 0, best.value[0] * (1 - slack)
        complete(oracle, sacks, trial, candidates if wide else search.pool[:pooled], found)
        sacks.singles[banned] = single
        if wide:
            pooled = _admit(search, pooled, trial.rows[fixed : trial.size[0]])
            pooled = _admit(search, pooled, found.rows[fixed : found.size[0]])
            wide_steps += oracle.steps[0] - before
        if found.size[0] > fixed:
            put(current, found.rows[: found.size[0]], found.value[0])
            if found.value[0] > best.value[0] * BETTER:
                put(best, found.rows[: found.size[0]], found.value[0])


@inlined
def _admit(search: Search, pooled: int, rows: Ints) -> int:
    for row in rows:
        if not search.pooled[row]:
            search.pooled[row], search.pool[pooled] = True, row
            pooled += 1
    return pooled


@inlined
def _ruin(search: Search, fixed: int) -> int:
    """Make the trial the current set without a few of its members, and return one of those."""
    trial, row = search.trial, 0
    put(trial, search.current.rows[: search.current.size[0]], 0.0)
    for _ in range(min(1 + int(roll(search.dice) * _MOST_TAKEN_OUT), trial.size[0] - fixed)):
        place = fixed + int(roll(search.dice) * (trial.size[0] - fixed))
        row = trial.rows[place]
        trial.size[0] -= 1
        trial.rows[place] = trial.rows[trial.size[0]]
    return row


@inlined
def _weigh(search: Search, sacks: Knapsacks) -> None:
    """Count each cost against the room that the trial leaves, times a random factor."""
    for sack in range(len(sacks.units)):
        room = sacks.limits[sack]
        for row in search.trial.rows[: search.trial.size[0]]:
            room -= sacks.costs[row, sack]
        sacks.units[sack] = max(room, 1e-300) * np.exp(2 * roll(search.dice))
