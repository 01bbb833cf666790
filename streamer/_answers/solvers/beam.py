"""A bounded enumeration: of the sets of each size, only the most promising few grow by one more item.

A set's promise is its value, plus what the room that it leaves would earn at the outlook's rates.
This finds the sets that fill tight budgets to the brim, which are many swaps away from a greedy one.
"""

from typing import NamedTuple, Self

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize.caps import Caps, has_room, occupy
from streamer._optimize.greedy import BETTER, Solution, put
from streamer._optimize.kernels.compile import inlined, lean_kernel
from streamer._optimize.kernels.heap import EITHER, TOP, Heap, pop, sink
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.oracle import Oracle, add, clear, gain

_SEEN_SLOTS = 4096
_MIXER = 0x2545F4914F6CDD1D


@by_reference
class Outlook(NamedTuple):
    """An estimate of what the room that a set leaves could still earn, with each room scaled to 1.

    It is `rates @ room + balance * min(room)`: room in one knapsack is of less use while another
    is full. It only ranks sets. No bound rests on it.

    `shares[a, k]` is the part of knapsack `a` that candidate `k` takes, and `charges` is `rates @ shares`.

    The last three are space to work in, with an entry a candidate.
    """

    shares: Floats
    cheapest: Floats
    rates: Floats
    balance: float
    charges: Floats
    tightest: Floats
    futures: Floats
    listed: Ints

    @classmethod
    def of(cls, shares: Floats, rates: Floats, balance: float) -> Self:
        count = shares.shape[1]
        space = np.empty(count), np.empty(count), np.empty(count, np.int64)
        return cls(shares, shares.min(axis=1), rates, balance, rates @ shares, *space)


@inlined
def shortlist(outlook: Outlook, room: Floats, gains: Floats, to_enter: float, to_win: float) -> int:
    """List the candidates whose gain is over `to_win`, or with their future over `to_enter`. Count them.

    A future is -inf where no further item could fit. The gains of those that do not fit become 0.
    The loops have no branches, so that all but the last use vector instructions.
    """
    tightest, futures, listed, charges = (
        outlook.tightest,
        outlook.futures,
        outlook.listed,
        outlook.charges,
    )
    for k in range(len(gains)):
        tightest[k] = futures[k] = 1.0
    worth = 0.0
    for sack in range(len(room)):
        shares, free, cheapest = outlook.shares[sack], room[sack], outlook.cheapest[sack]
        worth += outlook.rates[sack] * free
        for k in range(len(gains)):
            tightest[k] = min(tightest[k], free - shares[k])
            futures[k] = min(futures[k], free - shares[k] - cheapest)
    for k in range(len(gains)):
        bound, future = gains[k], worth - charges[k] + outlook.balance * tightest[k]
        bound = bound if tightest[k] >= 0 else 0.0
        future = future if futures[k] >= 0 else -np.inf
        gains[k], futures[k] = bound, future
        listed[k] = (bound > 0) & ((bound + future > to_enter) | (bound > to_win))
    count = np.uint64(0)
    for k in range(len(gains)):
        hopeful = np.uint64(listed[k])
        listed[count] = k
        count += hopeful
    return int(np.int64(count))


@by_reference
class Tier(NamedTuple):
    """Sets of one size, each in a row of every array.

    `digests` tell sets apart. `gains[s, k]` bounds what candidate `k` would add to set `s`.
    """

    members: Ints
    values: Floats
    rooms: Floats
    digests: Ints
    gains: Floats

    @classmethod
    def empty(cls, width: int, capacity: int, outlook: Outlook) -> Self:
        knapsacks, candidates = outlook.shares.shape
        members, digests = np.empty((width, capacity + 1), np.int64), np.zeros(width, np.int64)
        rooms, gains = np.ones((width, knapsacks)), np.empty((width, candidates))
        return cls(members, np.empty(width), rooms, digests, gains)


@by_reference
class Beam(NamedTuple):
    """The heap holds the next tier with promises negated, so that the least promising set is on top."""

    candidates: Ints
    outlook: Outlook
    heap: Heap
    seen: Ints
    caps: Caps

    @classmethod
    def of(cls, candidates: Ints, outlook: Outlook, width: int, caps: Caps) -> Self:
        return cls(candidates, outlook, Heap.for_up_to(width), np.zeros(_SEEN_SLOTS, np.int64), caps)


@lean_kernel
def sweep(
    oracle: Oracle, beam: Beam, tier: Tier, spare: Tier, size: int, effort: int, best: Solution
) -> None:
    """Grow the first set of `tier`, which has `size` members, for about `effort` steps a tier."""
    count, first_size = 1, size
    while count > 0 and size < tier.members.shape[1]:
        # The first tiers are narrower: they cost the most gains, and have the fewest sets that differ much.
        width = max(1, len(beam.heap.keys) * min(size - first_size + 1, 4) // 4)
        heap = Heap(beam.heap.keys[:width], beam.heap.rows[:width], EITHER)
        for place in range(len(heap.keys)):
            heap.keys[place], heap.rows[place] = np.inf, -1
        stop = oracle.steps[0] + effort
        for parent in range(count):
            if oracle.steps[0] < stop:
                _expand(oracle, beam, heap, tier, parent, size, best)
        count = _make_tier(beam, heap, tier, spare, size)
        tier, spare, size = spare, tier, size + 1


@inlined
def _expand(
    oracle: Oracle, beam: Beam, heap: Heap, tier: Tier, parent: int, size: int, best: Solution
) -> None:
    """Try the set with each candidate that could get it into the next tier, or past `best`."""
    gains, value, members = tier.gains[parent], tier.values[parent], tier.members[parent]
    for row in members[:size]:
        add(oracle, row)
    occupy(beam.caps, members[:size], 1)
    oracle.steps[0] += len(gains)
    to_enter, to_win = -heap.keys[0] - value, best.value[0] * BETTER - value
    count = shortlist(beam.outlook, tier.rooms[parent], gains, to_enter, to_win)
    for k in beam.outlook.listed[:count]:
        future, digest = beam.outlook.futures[k], tier.digests[parent] + _digest(k)
        hopeful = gains[k] + future > to_enter or gains[k] > to_win
        if not hopeful or beam.seen[digest % _SEEN_SLOTS] == digest:
            continue
        beam.seen[digest % _SEEN_SLOTS] = digest
        gains[k] = gain(oracle, beam.candidates[k]) if has_room(beam.caps, beam.candidates[k]) else 0.0
        if gains[k] > to_win:
            members[size] = beam.candidates[k]
            put(best, members[: size + 1], value + gains[k])
            to_win = best.value[0] * BETTER - value
        if gains[k] > 0 and gains[k] + future > to_enter:
            heap.keys[0], heap.rows[0] = -(value + gains[k] + future), parent * len(gains) + k
            sink(heap, len(heap.keys), TOP)
            to_enter = -heap.keys[0] - value
    clear(oracle, members[:size])
    occupy(beam.caps, members[:size], -1)


@inlined
def _digest(k: int) -> int:
    """Return a number that looks random. A set's digest is the sum of its members', in any order."""
    mixed = (k + 1) * _MIXER
    return (mixed ^ (mixed >> 29)) * _MIXER >> 16


@inlined
def _make_tier(beam: Beam, heap: Heap, tier: Tier, children: Tier, size: int) -> int:
    """Make the sets that the heap holds, the most promising first, and return how many they are."""
    count, width = 0, len(beam.candidates)
    for entries in range(len(heap.keys), 0, -1):
        pop(heap, entries)
    for entry in heap.rows:
        if entry < 0:
            break
        parent, k = entry // width, entry % width
        for place in range(size):
            children.members[count, place] = tier.members[parent, place]
        children.members[count, size] = beam.candidates[k]
        children.values[count] = tier.values[parent] + tier.gains[parent, k]
        children.digests[count] = tier.digests[parent] + _digest(k)
        for sack in range(tier.rooms.shape[1]):
            children.rooms[count, sack] = tier.rooms[parent, sack] - beam.outlook.shares[sack, k]
        inherited, gains = tier.gains[parent], children.gains[count]
        for other in range(width):
            gains[other] = inherited[other]
        gains[k] = 0.0
        count += 1
    return count
