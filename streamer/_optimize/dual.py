"""An upper bound by Lagrangian duality, lowered in a fixed number of steps.

Scale the room in each knapsack to 1, and give each a multiplier λ >= 0. With the linear
bound that each objective gives, a set that fits is worth at most

    intercept + Σ λ + Σ over all elements of max(0, surplus(e) - λ · shares(e)).

A dropped element adds nothing to the last sum if λ is at least a mixture of the rows of `floors`.
So any duals, and any such multipliers, give a sound bound: the steps only make it tighter.
"""

from typing import NamedTuple, Self

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize.kernels.compile import inlined, lean_kernel
from streamer._optimize.kernels.heap import Heap, heapify, pop
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.label_duals import LabelDuals, begin, carry, intercept, move, surplus
from streamer._optimize.multipliers import Multipliers, along, at_base, turn

_LEAST_SHARE = 1e-150
_FIRST_TURN, _LAST_TURN, _LAST_PACE = 0.2, 0.03, 0.3
_ROUNDS_A_REVIEW = 3
_NEAR, _CLOSE = 0.6, 0.9
"""Between reviews, a row is watched if its surplus and its largest one were these parts of its charge."""


@by_reference
class DualWorkspace(NamedTuple):
    """Every array has an entry for each of `rows`. No dual makes a surplus exceed its largest surplus."""

    rows: Ints
    shares: Floats
    max_surpluses: Floats
    surpluses: Floats
    profits: Floats
    watched: Ints
    heap: Heap

    @classmethod
    def of(cls, rows: Ints, shares: Floats, max_surpluses: Floats) -> Self:
        count = len(rows)
        space = np.empty(count), np.zeros(count), np.empty(count, np.int64), Heap.for_up_to(count)
        return cls(rows, shares, max_surpluses, *space)


@lean_kernel
def descend(
    duals: LabelDuals,
    multipliers: Multipliers,
    workspace: DualWorkspace,
    start: Ints,
    aim: float,
    rounds: int,
) -> float:
    """Return the least bound found, and leave each row's surplus less its charge in `profits`.

    `start` is a good set, and a bound of `aim` is good enough to stop at.
    """
    begin(duals, start)
    least, rate, watched = np.inf, 0.0, 0
    for round_ in range(rounds):
        # Only a review, which looks at every row, gives a bound.
        review = round_ == 0 or (rounds - 1 - round_) % _ROUNDS_A_REVIEW == 0
        if review:
            watched = len(workspace.rows)
        for k in range(watched):
            place = workspace.watched[k] = k if review else workspace.watched[k]
            hopeless = review and workspace.max_surpluses[place] < _charge(
                multipliers, rate / 2, workspace, place
            )
            workspace.surpluses[place] = (
                workspace.max_surpluses[place] if hopeless else surplus(duals, workspace.rows[place])
            )
        bound, rate = _pack(duals, multipliers, workspace, watched)
        bound += intercept(duals)
        if review:
            watched = _review(multipliers, rate, workspace, bound < least)
            if bound < least:
                least = bound
                for label in range(len(duals.best)):
                    duals.best[label] = duals.rows.state[label]
                for sack in range(len(multipliers.best)):
                    multipliers.best[sack] = multipliers.base[sack] + rate * multipliers.direction[sack]
            if least <= aim:
                break
        done = round_ / rounds
        move(duals, _LAST_PACE**done, round_ == 0)
        turn(multipliers, _FIRST_TURN * (_LAST_TURN / _FIRST_TURN) ** done, bound)
    return least


@inlined
def _charge(multipliers: Multipliers, rate: float, workspace: DualWorkspace, place: int) -> float:
    return at_base(multipliers, workspace.shares[place]) + rate * along(multipliers, workspace.shares[place])


@inlined
def _pack(
    duals: LabelDuals, multipliers: Multipliers, workspace: DualWorkspace, watched: int
) -> tuple[float, float]:
    """Solve the fractional knapsack along the direction. Return its value and its last row's rate."""
    heap, count = workspace.heap, 0
    for place in workspace.watched[:watched]:
        excess = workspace.surpluses[place] - at_base(multipliers, workspace.shares[place])
        if excess > 0:
            share = max(along(multipliers, workspace.shares[place]), _LEAST_SHARE)
            heap.keys[count], heap.rows[count] = excess / share, place
            count += 1
    heapify(heap, count)
    value = room = 0.0
    for sack in range(len(multipliers.base)):
        value += multipliers.base[sack]
        room += multipliers.direction[sack]
        multipliers.usage[sack] = 0.0
    while count > 0:
        rate, place = heap.keys[0], heap.rows[0]
        share = max(along(multipliers, workspace.shares[place]), _LEAST_SHARE)
        part = min(1.0, room / share)
        value += part * share * rate
        room -= share
        carry(duals, workspace.rows[place], part)
        for sack in range(len(multipliers.base)):
            multipliers.usage[sack] += part * workspace.shares[place, sack]
        if room <= 0:
            return value, rate
        count = pop(heap, count)
    return value, 0.0


@inlined
def _review(multipliers: Multipliers, rate: float, workspace: DualWorkspace, best_so_far: bool) -> int:
    """Choose the rows to watch, and return how many they are."""
    watched = 0
    for place in range(len(workspace.rows)):
        charge = _charge(multipliers, rate, workspace, place)
        if best_so_far:
            workspace.profits[place] = workspace.surpluses[place] - charge
        if workspace.surpluses[place] >= _NEAR * charge and workspace.max_surpluses[place] > _CLOSE * charge:
            workspace.watched[watched] = place
            watched += 1
    return watched
