"""Local search among the sets that meet `min_per`: take a few items out, and fill the room again.

Greedy alone would spend the budget before it came to the dull kinds. So a refill first holds room with
*stand-ins*, the cheapest rows that meet what is still needed. It then takes a row only if that fits once the
stand-ins that it makes needless have left. The last stand-ins stay, so every set that it sees is valid.
"""

from typing import NamedTuple, Self

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize.caps import Caps, has_room
from streamer._optimize.greedy import BETTER, Solution, put
from streamer._optimize.kernels.compile import inlined, lean_kernel, separate
from streamer._optimize.kernels.dice import new_dice, roll
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.kernels.simd import Words
from streamer._optimize.oracle import Oracle, add, clear, gain

_FREE, _STANDING_IN, _CHOSEN = range(3)
_MOST_TAKEN_OUT = 5
_CHANCE_OF_A_BAN, _CHANCE_OF_A_LEAP = 0.6, 0.3
"""Greedy would mostly put the same items back. So one may have to stay out, or a random row go in first."""
_SLACK = 0.5
"""The search may go on from a set that is short of the best by this part of an average item."""


@by_reference
class Basket(NamedTuple):
    """A set in the making. `room` and `caps` count both its members and its stand-ins.

    `wanted` lists the candidates that count for a minimum. `gains` bounds what each row would add, and
    `shares` is the sum of its costs, each times its knapsack's entry in `rates`.
    """

    costs: Floats
    limits: Floats
    singles: Floats
    caps: Caps
    candidates: Ints
    wanted: Ints
    room: Floats
    rates: Floats
    gains: Floats
    shares: Floats
    roles: Ints
    members: Solution
    stand_ins: Solution
    dice: Words

    @classmethod
    def of(
        cls, costs: Floats, limits: Floats, singles: Floats, caps: Caps, candidates: Ints, capacity: int
    ) -> Self:
        # With the most valuable first, few others have a bound that calls for their gain.
        rows = candidates[np.argsort(-singles[candidates], kind="stable")]
        count, wanted = len(costs), rows[caps.wants(rows) > 0]
        space = limits.copy(), np.empty(len(limits)), np.empty(count), np.empty(count)
        members, stand_ins = (Solution.of(rows[:0], 0.0, capacity) for _ in range(2))
        roles = np.zeros(count, np.int64)
        return cls(costs, limits, singles, caps, rows, wanted, *space, roles, members, stand_ins, new_dice())


@lean_kernel
def refill_often(
    oracle: Oracle, basket: Basket, current: Solution, fixed: int, fresh: int, effort: int, best: Solution
) -> None:
    """Make `fresh` whole sets, then change a few items at a time for `effort` steps. Improve `best`.

    `current` is valid, and its first `fixed` members stay.
    """
    members, stop, round_ = basket.members, oracle.steps[0] + effort, 0
    while round_ < fresh or (oracle.steps[0] < stop and current.size[0] > fixed):
        size = staying = current.size[0]
        for _ in range(min(1 + int(roll(basket.dice) * _MOST_TAKEN_OUT), size - fixed)):
            place = fixed + int(roll(basket.dice) * (staying - fixed))
            staying -= 1
            current.rows[place], current.rows[staying] = current.rows[staying], current.rows[place]
        staying = fixed if round_ < fresh else staying
        _load(oracle, basket, current.rows[:staying])
        _hold_room(basket, current.rows[staying:size])
        if round_ >= fresh and roll(basket.dice) < _CHANCE_OF_A_BAN:
            basket.gains[current.rows[staying]] = 0.0
        _fill(oracle, basket, round_ >= fresh and roll(basket.dice) < _CHANCE_OF_A_LEAP)
        rows, value = members.rows[: members.size[0]], members.value[0]
        clear(oracle, rows)
        for row in rows:
            _count(basket, row, -1)
            basket.roles[row] = _FREE
        slack = 0.0 if round_ < fresh else _SLACK * roll(basket.dice) / (size - fixed)
        if value >= min(current.value[0], best.value[0] * (1 - slack)):
            put(current, rows, value)
        if value > best.value[0] * BETTER:
            put(best, rows, value)
        round_ += 1


@separate
def _count(basket: Basket, row: int, count: int) -> None:
    """Take the row's room in the knapsacks and the groups, or give it back if `count` is -1."""
    caps = basket.caps
    for sack in range(len(basket.room)):
        basket.room[sack] -= count * basket.costs[row, sack]
    for k in range(caps.indptr[row], caps.indptr[row + 1]):
        caps.room[caps.groups[k]] -= count
        caps.need[caps.groups[k]] -= count


@separate
def _choose(oracle: Oracle, basket: Basket, row: int) -> None:
    members = basket.members
    members.value[0] += gain(oracle, row)
    add(oracle, row)
    members.rows[members.size[0]], basket.roles[row], basket.gains[row] = row, _CHOSEN, 0.0
    members.size[0] += 1


@inlined
def _load(oracle: Oracle, basket: Basket, rows: Ints) -> None:
    """Start from these rows, and count each cost against the room that they leave, times a random factor."""
    basket.members.size[0], basket.members.value[0] = 0, 0.0
    for sack in range(len(basket.room)):
        basket.room[sack] = basket.limits[sack]
    for row in basket.candidates:
        basket.gains[row] = basket.singles[row]
    for row in rows:
        _count(basket, row, 1)
        _choose(oracle, basket, row)
    for sack in range(len(basket.room)):
        basket.rates[sack] = np.exp(-2 * roll(basket.dice)) / max(basket.room[sack], 1e-300)
    for row in basket.candidates:
        share = 0.0
        for sack in range(len(basket.room) - 1):
            share += basket.costs[row, sack] * basket.rates[sack]
        basket.shares[row] = share
    oracle.steps[0] += 6 * len(basket.candidates)


@separate
def _has_room(basket: Basket, row: int) -> bool:
    fits = has_room(basket.caps, row)
    for sack in range(len(basket.room)):
        fits &= basket.costs[row, sack] <= basket.room[sack]
    return fits


@separate
def _wants(caps: Caps, row: int, least: int) -> int:
    """Count the row's groups that need `least` more rows, or more than that."""
    count = 0
    for k in range(caps.indptr[row], caps.indptr[row + 1]):
        count += caps.need[caps.groups[k]] >= least
    return count


@inlined
def _hold_room(basket: Basket, taken_out: Ints) -> None:
    """Find cheap stand-ins. If that comes to a dead end, use the rows that were taken out, which fit."""
    stand_ins = basket.stand_ins.rows
    size = lacking = 0
    for need in basket.caps.need:
        lacking += max(need, 0)
    while lacking > 0:
        cheapest, least = -1, np.inf
        for row in basket.wanted:
            wants = _wants(basket.caps, row, 1)
            if basket.roles[row] == _FREE and wants > 0:
                share = (basket.shares[row] + basket.rates[-1]) / wants
                if share < least and _has_room(basket, row):
                    cheapest, least = row, share
        if cheapest < 0:
            break
        lacking -= _wants(basket.caps, cheapest, 1)
        _count(basket, cheapest, 1)
        stand_ins[size], basket.roles[cheapest] = cheapest, _STANDING_IN
        size += 1
    if lacking > 0:
        for row in stand_ins[:size]:
            _count(basket, row, -1)
            basket.roles[row] = _FREE
        size = len(taken_out)
        for place in range(size):
            _count(basket, taken_out[place], 1)
            stand_ins[place], basket.roles[taken_out[place]] = taken_out[place], _STANDING_IN
    basket.stand_ins.size[0] = size


@separate
def _enter(basket: Basket, row: int) -> None:
    """Count the row, and let go the stand-ins that it makes needless, the dearest first."""
    stand_ins = basket.stand_ins.rows
    _count(basket, row, 1)
    for place in range(basket.stand_ins.size[0] - 1, -1, -1):
        if _wants(basket.caps, stand_ins[place], 0) == 0:
            _count(basket, stand_ins[place], -1)
            basket.roles[stand_ins[place]] = _FREE


@inlined
def _could_enter(basket: Basket, row: int) -> bool:
    if basket.roles[row] == _STANDING_IN or _has_room(basket, row):
        return True
    _enter(basket, row)
    _count(basket, row, -1)
    fits = _has_room(basket, row)
    for other in basket.stand_ins.rows[: basket.stand_ins.size[0]]:
        if basket.roles[other] == _FREE:
            _count(basket, other, 1)
            basket.roles[other] = _STANDING_IN
    return fits


@inlined
def _fill(oracle: Oracle, basket: Basket, leap: bool) -> None:
    """Take the row of best gain for its cost while there is one, and then the stand-ins that are left."""
    stand_ins = basket.stand_ins
    while True:
        # The more a place is charged, the less costs matter, as suits the last item.
        place = basket.rates[-1] * np.exp(8 * roll(basket.dice) - 4)
        chosen, most = -1, 0.0
        for row in basket.candidates:
            if basket.gains[row] <= 0:
                continue
            share = 1.0 / (1e-9 + roll(basket.dice)) if leap else basket.shares[row] + place
            if basket.gains[row] > most * share:
                oracle.steps[0] += 10 + 10 * stand_ins.size[0]
                basket.gains[row] = gain(oracle, row) if _could_enter(basket, row) else 0.0
                if basket.gains[row] > most * share:
                    chosen, most = row, basket.gains[row] / share
        oracle.steps[0] += 2 * len(basket.candidates) + 20
        if chosen < 0:
            break
        if basket.roles[chosen] == _FREE:
            _enter(basket, chosen)
        _choose(oracle, basket, chosen)
        leap, left = False, 0
        for row in stand_ins.rows[: stand_ins.size[0]]:
            stand_ins.rows[left] = row
            left += basket.roles[row] == _STANDING_IN
        stand_ins.size[0] = left
    for row in stand_ins.rows[: stand_ins.size[0]]:
        _choose(oracle, basket, row)
