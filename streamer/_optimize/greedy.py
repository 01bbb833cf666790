"""Lazy Greedy+Max under several knapsacks (Yaroslavtsev, Zhou and Avdiukhin, 2020).

Greedy takes the item of best gain for its cost, again and again. Greedy+Max also tries each of
those prefixes with the single item that adds most, and returns the best set that it saw.
"""

from typing import NamedTuple, Self

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize.caps import NO_CAPS, Caps, has_room, occupy
from streamer._optimize.kernels.compile import inlined, lean_kernel, separate
from streamer._optimize.kernels.heap import TOP, Heap, heapify, pop, sink
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.oracle import Oracle, add, clear, gain

BETTER = 1 + 1e-12
"""A set beats another if it is worth this many times as much: more than rounding could explain."""

_LEAST_SHARE = 1e-150


@by_reference
class Solution(NamedTuple):
    """A set of rows. Its size and value are arrays of one number, so that kernels can change them."""

    rows: Ints
    size: Ints
    value: Floats

    @classmethod
    def of(cls, members: Ints, value: float, capacity: int) -> Self:
        rows = np.empty(capacity + 1, np.int64)
        rows[: len(members)] = members
        return cls(rows, np.array([len(members)]), np.array([value], np.float64))

    @property
    def members(self) -> Ints:
        return self.rows[: self.size[0]].copy()

    def take_if_better(self, members: Ints, value: float) -> None:
        if value > self.value[0] * BETTER:
            self.rows[: len(members)], self.size[0], self.value[0] = members, len(members), value


@by_reference
class Knapsacks(NamedTuple):
    """The limits, and the space in which `complete` works. The last knapsack counts the items.

    `costs`, `singles` (each row's value alone), `gains` and `shares` have an entry a row. The others
    have one a knapsack. A row's share is the sum of its costs, each in its knapsack's `units`.
    """

    costs: Floats
    limits: Floats
    units: Floats
    singles: Floats
    gains: Floats
    shares: Floats
    room: Floats
    widest: Floats
    heap: Heap
    caps: Caps

    @classmethod
    def of(cls, costs: Floats, limits: Floats, units: Floats, singles: Floats, caps: Caps = NO_CAPS) -> Self:
        count, knapsacks = costs.shape
        by_row = np.empty(count), np.empty(count)
        by_knapsack = np.empty(knapsacks), np.empty(knapsacks)
        return cls(costs, limits, units, singles, *by_row, *by_knapsack, Heap.for_up_to(count), caps)


@lean_kernel
def complete(oracle: Oracle, sacks: Knapsacks, solution: Solution, candidates: Ints, best: Solution) -> None:
    """Fill `solution` greedily from `candidates`, and put any set that beats `best` in its place.

    The solution's members fit the limits together. Its value need not be known. Each member's
    gain at the time that it was taken is left in `sacks.gains`.
    """
    value = _load(oracle, sacks, solution)
    heap, size = sacks.heap, solution.size[0]
    count = _queue(oracle, sacks, solution, candidates)
    while count > 0:
        row = heap.rows[0]
        if not has_room(sacks.caps, row):
            count = pop(heap, count)
            continue
        sacks.gains[row] = gain(oracle, row)
        heap.keys[0] = sacks.gains[row] / sacks.shares[row]
        sink(heap, count, TOP)
        if heap.rows[0] != row:
            continue
        if sacks.gains[row] <= 0:
            break
        count = pop(heap, count)
        if _spend(sacks, row):
            count = _evict(oracle, sacks, count, solution.rows[:size], value, best)
        add(oracle, row)
        solution.rows[size] = row
        size += 1
        occupy(sacks.caps, solution.rows[size - 1 : size], 1)
        value += sacks.gains[row]
    solution.size[0], solution.value[0] = size, value
    if value > best.value[0] * BETTER:
        put(best, solution.rows[:size], value)
    clear(oracle, solution.rows[:size])
    occupy(sacks.caps, solution.rows[:size], -1)


@separate
def put(solution: Solution, members: Ints, value: float) -> None:
    for place in range(len(members)):
        solution.rows[place] = members[place]
    solution.size[0], solution.value[0] = len(members), value


@inlined
def _load(oracle: Oracle, sacks: Knapsacks, solution: Solution) -> float:
    """Put the solution's members into the oracle and the knapsacks, and return their value."""
    for sack in range(len(sacks.room)):
        sacks.room[sack], sacks.widest[sack] = sacks.limits[sack], 0.0
    value = 0.0
    for row in solution.rows[: solution.size[0]]:
        sacks.gains[row] = gain(oracle, row)
        value += sacks.gains[row]
        add(oracle, row)
        _spend(sacks, row)
    occupy(sacks.caps, solution.rows[: solution.size[0]], 1)
    return value


@inlined
def _queue(oracle: Oracle, sacks: Knapsacks, solution: Solution, candidates: Ints) -> int:
    """Heap up the candidates that fit and are no members, with their own values as bounds on their gains."""
    for row in candidates:
        sacks.shares[row] = _LEAST_SHARE
    for row in solution.rows[: solution.size[0]]:
        sacks.shares[row] = 0.0
    count = 0
    for row in candidates:
        share = sacks.shares[row]
        if share > 0 and has_room(sacks.caps, row) and _fits(sacks, row):
            for sack in range(len(sacks.room)):
                share += sacks.costs[row, sack] / sacks.units[sack]
            sacks.gains[row], sacks.shares[row] = sacks.singles[row], share
            sacks.heap.keys[count], sacks.heap.rows[count] = sacks.singles[row] / share, row
            count += 1
    heapify(sacks.heap, count)
    oracle.steps[0] += 8 * len(candidates)
    return count


@inlined
def _fits(sacks: Knapsacks, row: int) -> bool:
    """Say whether the row fits the room left. If so, note its costs in `widest`."""
    fits = True
    for sack in range(len(sacks.room)):
        fits &= sacks.costs[row, sack] <= sacks.room[sack]
    if fits:
        for sack in range(len(sacks.room)):
            sacks.widest[sack] = max(sacks.widest[sack], sacks.costs[row, sack])
    return fits


@inlined
def _spend(sacks: Knapsacks, row: int) -> bool:
    """Take the row's costs from the room left, and say whether some queued row may no longer fit."""
    tight = False
    for sack in range(len(sacks.room)):
        sacks.room[sack] = max(0.0, sacks.room[sack] - sacks.costs[row, sack])
        tight |= sacks.room[sack] < sacks.widest[sack]
    return tight


@inlined
def _evict(oracle: Oracle, sacks: Knapsacks, count: int, prefix: Ints, value: float, best: Solution) -> int:
    """Drop the queued rows that no longer fit, after trying each as the last item on `prefix`.

    This is all that the Max step needs: a row that still fits is worth more on a longer prefix.
    """
    heap, left, last, most = sacks.heap, 0, -1, best.value[0] * BETTER
    for sack in range(len(sacks.room)):
        sacks.widest[sack] = 0.0
    for place in range(count):
        row = heap.rows[place]
        if _fits(sacks, row):
            heap.keys[left], heap.rows[left] = heap.keys[place], row
            left += 1
        elif value + sacks.gains[row] > most and has_room(sacks.caps, row):
            total = value + gain(oracle, row)
            if total > most:
                last, most = row, total
    if last >= 0:
        put(best, prefix, most)
        best.rows[len(prefix)] = last
        best.size[0] += 1
    heapify(heap, left)
    oracle.steps[0] += 6 * count
    return left
