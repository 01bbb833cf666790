"""The search behind `fast`: take a few items out, fill the room again, and keep what is about as good.

Each refill is a Greedy+Max run that weighs the knapsacks anew, so that one swap can trade a dear
item for two cheap ones, or the reverse. Most refills choose from a small pool of rows that did
well before. Some choose from all rows, and add to the pool. The dice are seeded and the effort is
a count of steps, so a request always gets the same answer.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from producers._batch import Floats, Ints
from streamer._compile import inlined, lean_kernel
from streamer._recovery.greedy import BETTER, Basket, Knapsacks, complete, put
from streamer._recovery.oracle import Oracle


class Search(NamedTuple):
    """`pool` has room for every row, and `pooled` says which are in it."""

    current: Basket
    trial: Basket
    found: Basket
    pool: Ints
    pooled: NDArray[np.bool_]
    banned: Ints
    dice: NDArray[np.uint64]

    @classmethod
    def over(cls, count: int, capacity: int) -> Self:
        current, trial, found = (Basket.of(np.zeros(0, np.int64), 0.0, capacity) for _ in range(3))
        pool, pooled = np.empty(count, np.int64), np.zeros(count, bool)
        return cls(current, trial, found, pool, pooled, np.zeros(1, np.int64), np.ones(1, np.uint64))


@lean_kernel
def improve(
    oracle: Oracle,
    sacks: Knapsacks,
    search: Search,
    candidates: Ints,
    fixed: int,
    effort: int,
    rounds: int,
    best: Basket,
    P: Floats,
) -> None:
    """Improve `best`, whose first `fixed` members stay, for `effort` steps or `rounds` refills."""
    current, trial, found = search.current, search.trial, search.found
    put(current, best.rows[: best.size[0]], best.value[0])
    size = _admit(search, 0, best.rows[fixed : best.size[0]])
    start, wide_steps = oracle.steps[0], 0
    for round_ in range(rounds):
        before = oracle.steps[0]
        if before - start >= effort:
            break
        restart = round_ < P[0]
        wide = restart or wide_steps <= P[1] * (before - start)
        put(trial, current.rows[: fixed if restart else current.size[0]], 0.0)
        banned = -1
        for _ in range(min(1 + int(_roll(search) * P[2]), trial.size[0] - fixed)):
            banned = _take_out(search, fixed)
        _weigh(search, sacks, trial, P[3])
        single = 0.0
        if banned >= 0:
            single = sacks.singles[banned]
            if _roll(search) < P[4]:
                sacks.singles[banned] = 0.0
        slack = P[5] * _roll(search) / max(1, best.size[0] - fixed)
        found.size[0], found.value[0] = 0, best.value[0] * (1 - slack)
        complete(oracle, sacks, trial, candidates if wide else search.pool[:size], found)
        if banned >= 0:
            sacks.singles[banned] = single
        if wide:
            size = _admit(search, size, trial.rows[fixed : trial.size[0]])
            size = _admit(search, size, found.rows[fixed : found.size[0]])
            wide_steps += oracle.steps[0] - before
        if found.size[0] > 0:
            put(current, found.rows[: found.size[0]], found.value[0])
            if found.value[0] > best.value[0] * BETTER:
                put(best, found.rows[: found.size[0]], found.value[0])
        search.banned[0] = round_ + 10000 * size


@inlined
def _roll(search: Search) -> float:
    """Return a number from 0 up to 1, by Knuth's 64-bit linear congruential generator."""
    search.dice[0] = search.dice[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(search.dice[0] >> np.uint64(11)) * 2.0**-53


@inlined
def _admit(search: Search, size: int, rows: Ints) -> int:
    for row in rows:
        if not search.pooled[row]:
            search.pooled[row], search.pool[size] = True, row
            size += 1
    return size


@inlined
def _take_out(search: Search, fixed: int) -> int:
    trial = search.trial
    place = fixed + int(_roll(search) * (trial.size[0] - fixed))
    row: int = trial.rows[place]
    trial.size[0] -= 1
    trial.rows[place] = trial.rows[trial.size[0]]
    return row


@inlined
def _weigh(search: Search, sacks: Knapsacks, basket: Basket, spread: float) -> None:
    """Count each cost against the room that the basket leaves, times a random factor."""
    for sack in range(len(sacks.units)):
        room = sacks.limits[sack]
        for row in basket.rows[: basket.size[0]]:
            room -= sacks.costs[row, sack]
        sacks.units[sack] = max(room, 1e-300) * (1 + spread * _roll(search))
