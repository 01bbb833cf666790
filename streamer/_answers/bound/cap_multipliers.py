"""The caps' side of the dual bound: a multiplier μ >= 0 for each group of `max_per`.

A set within the caps pays its groups at most Σ μ · room. So the bound stays sound if that is added to it,
and each kept element's surplus falls by its groups' multipliers. A dropped element just gets no such relief.
"""

from typing import NamedTuple

import numpy as np

from streamer._answers.bound.relaxation import Relaxation
from streamer._model.batch import Floats, Ints, take_ranges
from streamer._optimize.caps import Caps
from streamer._optimize.kernels.compile import inlined, lean_kernel
from streamer._optimize.kernels.heap import Heap, heapify, pop

_HALVINGS = 12
_SWEEPS = 2


class Groups(NamedTuple):
    """Group `g` has the candidates at the places `members[indptr[g]:indptr[g + 1]]`, and this much `room`."""

    indptr: Ints
    members: Ints
    room: Ints
    multipliers: Floats
    heap: Heap


def cap_multipliers(
    caps: Caps, rows: Ints, shares: Floats, floors: Floats, found: Relaxation
) -> tuple[Floats, float]:
    """Return what each row pays its groups, and Σ μ · room, for a μ that suits a relaxation."""
    base = floors[floors.sum(axis=1).argmin()]
    extra = np.maximum(found.multipliers - base, 0)
    direction = extra / extra.sum() if extra.sum() > 0 else np.full(len(base), 1 / len(base))
    excesses, shares = found.profits + shares @ (found.multipliers - base), shares @ direction
    hopeful = np.flatnonzero(excesses > 0)
    indptr, positions = take_ranges(caps.indptr, rows[hopeful])
    named = caps.groups[positions]
    crowded = np.bincount(named, minlength=len(caps.room)) > caps.room
    entries = np.flatnonzero(crowded[named])
    entries = entries[np.argsort(named[entries], kind="stable")]
    numbers = np.flatnonzero(crowded)
    groups = Groups(
        np.searchsorted(named[entries], np.append(numbers, len(crowded))),
        np.repeat(np.arange(len(hopeful)), np.diff(indptr))[entries],
        caps.room[numbers],
        np.zeros(len(numbers)),
        Heap.for_up_to(len(hopeful)),
    )
    multipliers = np.zeros(len(caps.room))
    best = np.zeros(len(numbers))
    _lower(groups, excesses[hopeful], shares[hopeful], np.empty(len(hopeful)), best)
    multipliers[numbers] = best
    indptr, positions = take_ranges(caps.indptr, rows)
    owners = np.repeat(np.arange(len(rows)), np.diff(indptr))
    paid = np.bincount(owners, multipliers[caps.groups[positions]], len(rows)).astype(np.float64)
    return paid, float(multipliers @ caps.room)


@lean_kernel
def _lower(groups: Groups, excesses: Floats, shares: Floats, profits: Floats, best: Floats) -> None:
    """Bisect on the knapsack's rate, and leave in `best` the multipliers that gave the least bound."""
    low = high = rate = 0.0
    least = np.inf
    for _ in range(_HALVINGS + 1):
        for place in range(len(profits)):
            profits[place] = excesses[place] - rate * shares[place]
        for group in range(len(best)):
            for place in groups.members[groups.indptr[group] : groups.indptr[group + 1]]:
                profits[place] -= groups.multipliers[group]
        for step in range(_SWEEPS * len(best)):
            _settle(groups, step % len(best), profits)
        bound, usage = rate, 0.0
        for group in range(len(best)):
            bound += groups.multipliers[group] * groups.room[group]
        for place in range(len(profits)):
            if profits[place] > 0:
                bound, usage = bound + profits[place], usage + shares[place]
        if bound < least:
            least = bound
            for group in range(len(best)):
                best[group] = groups.multipliers[group]
        # No better bound has a rate over the least one so far, since a bound is at least its rate.
        low, high = (rate, least if rate == 0 else min(high, least)) if usage > 1 else (low, rate)
        if high <= low:
            break
        rate = (low + high) / 2


@inlined
def _settle(groups: Groups, group: int, profits: Floats) -> None:
    """Set a group's multiplier so that no more of its members make a profit than it has room for."""
    members, heap, count = groups.members[groups.indptr[group] : groups.indptr[group + 1]], groups.heap, 0
    for place in members:
        if profits[place] + groups.multipliers[group] > 0:
            heap.keys[count], heap.rows[count] = profits[place] + groups.multipliers[group], place
            count += 1
    multiplier = 0.0
    if count > groups.room[group]:
        heapify(heap, count)
        for _ in range(groups.room[group]):
            count = pop(heap, count)
        multiplier = heap.keys[0] + 0.25 * (heap.keys[count] - heap.keys[0])
    for place in members:
        profits[place] += groups.multipliers[group] - multiplier
    groups.multipliers[group] = multiplier
