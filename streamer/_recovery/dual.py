"""An upper bound by Lagrangian duality, lowered in a fixed number of steps.

Scale the room in each knapsack to 1, and charge a toll λ >= 0 for each unit of it. With the linear
bound of `tangents`, a set that fits is worth at most

    intercept + Σ λ + Σ over all elements of max(0, price(e) - λ · shares(e)).

A dropped element adds nothing to the last sum if λ is at least a mixture of the rows of `floors`.
So any levels, and any such tolls, give a sound bound: the steps only make it tighter.
"""

from typing import NamedTuple, Self

import numpy as np

from producers._batch import Floats, Ints
from streamer._compile import inlined, lean_kernel
from streamer._recovery.heap import Heap, heapify, pop
from streamer._recovery.levels import Levels, carry, intercept, move, price
from streamer._recovery.oracle import add
from streamer._recovery.tangents import highest_level

_LEAST_SHARE = 1e-150


class Market(NamedTuple):
    """The tolls are `base + rate * direction`. `prices`, `profits` and `shares` follow `rows`."""

    rows: Ints
    shares: Floats
    floors: Floats
    base: Floats
    direction: Floats
    usage: Floats
    prices: Floats
    profits: Floats
    watched: Ints
    heap: Heap

    @classmethod
    def of(cls, rows: Ints, shares: Floats, floors: Floats) -> Self:
        count, knapsacks = shares.shape
        base = floors[floors.sum(axis=1).argmin()].copy()
        by_knapsack = base, np.full(knapsacks, 1 / knapsacks), np.empty(knapsacks)
        by_row = np.empty(count), np.zeros(count), np.arange(count), Heap.for_up_to(count)
        return cls(rows, shares, floors, *by_knapsack, *by_row)


@lean_kernel
def descend(levels: Levels, market: Market, start: Ints, rounds: int, P: Floats) -> float:
    """Return the least bound found, and leave each row's price less its tolls there in `profits`.

    The first levels come from the set `start`.
    """
    for row in start:
        add(levels.rows, row)
    for label in range(len(levels.scales)):
        levels.rows.state[label] = min(levels.rows.state[label] * P[2], highest_level(levels.rows.formula))
    least, watched = np.inf, 0
    for round_ in range(rounds):
        # Only a round that prices every row gives a bound. The others follow the rows that came near.
        whole = (rounds - 1 - round_) % int(P[3]) == 0 or round_ == 0
        if whole:
            watched = len(market.rows)
            for place in range(watched):
                market.watched[place] = place
        for place in market.watched[:watched]:
            market.prices[place] = price(levels, market.rows[place])
        bound, rate = _pack(levels, market, watched)
        bound += intercept(levels)
        if whole:
            watched = _review(market, rate, bound < least, P[4])
            least = min(least, bound)
        stride = P[5] * (P[6] / P[5]) ** (round_ / rounds)
        move(levels, stride, P)
        _turn(market, stride * P[7], stride * P[8], bound)
    return least


@inlined
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@inlined
def _pack(levels: Levels, market: Market, watched: int) -> tuple[float, float]:
    """Solve the fractional knapsack along `direction`. Return its value, and the rate of the last row taken."""
    heap, count = market.heap, 0
    for place in market.watched[:watched]:
        surplus = market.prices[place] - _dot(market.base, market.shares[place])
        if surplus > 0:
            share = max(_dot(market.direction, market.shares[place]), _LEAST_SHARE)
            heap.keys[count], heap.rows[count] = surplus / share, place
            count += 1
    heapify(heap, count)
    value = room = 0.0
    for sack in range(len(market.base)):
        value += market.base[sack]
        room += market.direction[sack]
        market.usage[sack] = 0.0
    while count > 0:
        rate, place = heap.keys[0], heap.rows[0]
        share = max(_dot(market.direction, market.shares[place]), _LEAST_SHARE)
        part = min(1.0, room / share)
        value += part * share * rate
        room -= share
        carry(levels, market.rows[place], part)
        for sack in range(len(market.base)):
            market.usage[sack] += part * market.shares[place, sack]
        if room <= 0:
            return value, rate
        count = pop(heap, count)
    return value, 0.0


@inlined
def _review(market: Market, rate: float, best_so_far: bool, near: float) -> int:
    """Choose the rows to watch, and return how many they are."""
    watched = 0
    for place in range(len(market.rows)):
        toll = _dot(market.base, market.shares[place]) + rate * _dot(market.direction, market.shares[place])
        if best_so_far:
            market.profits[place] = market.prices[place] - toll
        if market.prices[place] >= near * toll:
            market.watched[watched] = place
            watched += 1
    return watched


@inlined
def _turn(market: Market, stride: float, stride2: float, bound: float) -> None:
    """Shift the tolls towards the knapsacks that were overfilled."""
    total = 0.0
    for sack in range(len(market.base)):
        market.direction[sack] *= np.exp(stride * min(market.usage[sack] - 1, 1.0))
        total += market.direction[sack]
    cheapest, least, its_sum = 0, np.inf, 0.0
    for floor in range(len(market.floors)):
        whole = 0.0
        for toll in market.floors[floor]:
            whole += toll
        unused = whole - _dot(market.floors[floor], market.usage)
        if unused < least:
            cheapest, least, its_sum = floor, unused, whole
    mix = stride2 * bound / max(bound, its_sum, 1e-300)
    for sack in range(len(market.base)):
        market.direction[sack] /= total
        market.base[sack] += mix * (market.floors[cheapest, sack] - market.base[sack])
