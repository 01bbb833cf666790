"""An upper bound by Lagrangian duality, lowered in a fixed number of steps.

Scale the room in each knapsack to 1, and charge a toll λ >= 0 for each unit of it. With the linear
bound that each objective gives, a set that fits is worth at most

    intercept + Σ λ + Σ over all elements of max(0, price(e) - λ · shares(e)).

A dropped element adds nothing to the last sum if λ is at least a mixture of the rows of `floors`.
So any levels, and any such tolls, give a sound bound: the steps only make it tighter.
"""

from typing import NamedTuple, Self

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._kernels.compile import inlined, lean_kernel
from streamer._kernels.heap import Heap, heapify, pop
from streamer._optimisation.levels import Levels, begin, carry, intercept, move, price
from streamer._optimisation.tolls import Tolls, along, at_base, turn

_LEAST_SHARE = 1e-150
_FIRST_TURN, _LAST_TURN, _LAST_PACE = 0.2, 0.03, 0.3
_ROUNDS_A_REVIEW = 3
_NEAR, _CLOSE = 0.6, 0.9
"""Between reviews, a row is watched if its price and its ceiling were these parts of its tolls."""


class Market(NamedTuple):
    """Every array has an entry for each of `rows`. No level makes a price exceed its ceiling."""

    rows: Ints
    shares: Floats
    ceilings: Floats
    prices: Floats
    profits: Floats
    watched: Ints
    heap: Heap

    @classmethod
    def of(cls, rows: Ints, shares: Floats, ceilings: Floats) -> Self:
        count = len(rows)
        space = np.empty(count), np.zeros(count), np.empty(count, np.int64), Heap.for_up_to(count)
        return cls(rows, shares, ceilings, *space)


@lean_kernel
def descend(levels: Levels, tolls: Tolls, market: Market, start: Ints, aim: float, rounds: int) -> float:
    """Return the least bound found, and leave each row's price less its tolls there in `profits`.

    `start` is a good set, and a bound of `aim` is good enough to stop at.
    """
    begin(levels, start)
    least, rate, watched = np.inf, 0.0, 0
    for round_ in range(rounds):
        # Only a review, which looks at every row, gives a bound.
        review = round_ == 0 or (rounds - 1 - round_) % _ROUNDS_A_REVIEW == 0
        if review:
            watched = len(market.rows)
        for k in range(watched):
            place = market.watched[k] = k if review else market.watched[k]
            hopeless = review and market.ceilings[place] < _toll(tolls, rate / 2, market, place)
            market.prices[place] = market.ceilings[place] if hopeless else price(levels, market.rows[place])
        bound, rate = _pack(levels, tolls, market, watched)
        bound += intercept(levels)
        if review:
            watched = _review(tolls, rate, market, bound < least)
            if bound < least:
                least = bound
                for label in range(len(levels.best)):
                    levels.best[label] = levels.rows.state[label]
                for sack in range(len(tolls.best)):
                    tolls.best[sack] = tolls.base[sack] + rate * tolls.direction[sack]
            if least <= aim:
                break
        done = round_ / rounds
        move(levels, _LAST_PACE**done, round_ == 0)
        turn(tolls, _FIRST_TURN * (_LAST_TURN / _FIRST_TURN) ** done, bound)
    return least


@inlined
def _toll(tolls: Tolls, rate: float, market: Market, place: int) -> float:
    return at_base(tolls, market.shares[place]) + rate * along(tolls, market.shares[place])


@inlined
def _pack(levels: Levels, tolls: Tolls, market: Market, watched: int) -> tuple[float, float]:
    """Solve the fractional knapsack along the tolls' direction. Return its value and its last row's rate."""
    heap, count = market.heap, 0
    for place in market.watched[:watched]:
        surplus = market.prices[place] - at_base(tolls, market.shares[place])
        if surplus > 0:
            share = max(along(tolls, market.shares[place]), _LEAST_SHARE)
            heap.keys[count], heap.rows[count] = surplus / share, place
            count += 1
    heapify(heap, count)
    value = room = 0.0
    for sack in range(len(tolls.base)):
        value += tolls.base[sack]
        room += tolls.direction[sack]
        tolls.usage[sack] = 0.0
    while count > 0:
        rate, place = heap.keys[0], heap.rows[0]
        share = max(along(tolls, market.shares[place]), _LEAST_SHARE)
        part = min(1.0, room / share)
        value += part * share * rate
        room -= share
        carry(levels, market.rows[place], part)
        for sack in range(len(tolls.base)):
            tolls.usage[sack] += part * market.shares[place, sack]
        if room <= 0:
            return value, rate
        count = pop(heap, count)
    return value, 0.0


@inlined
def _review(tolls: Tolls, rate: float, market: Market, best_so_far: bool) -> int:
    """Choose the rows to watch, and return how many they are."""
    watched = 0
    for place in range(len(market.rows)):
        toll = _toll(tolls, rate, market, place)
        if best_so_far:
            market.profits[place] = market.prices[place] - toll
        if market.prices[place] >= _NEAR * toll and market.ceilings[place] > _CLOSE * toll:
            market.watched[watched] = place
            watched += 1
    return watched
