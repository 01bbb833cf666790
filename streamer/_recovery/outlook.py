"""A guess at what the room that a set leaves could still earn, with every knapsack's room scaled to 1.

The guess is `rates @ room + balance * min(room)`: room in one knapsack is of less use while another
is full. It only ranks sets. No bound rests on it.
"""

from typing import NamedTuple, Self

import numpy as np

from producers._batch import Floats, Ints
from streamer._compile import inlined


class Outlook(NamedTuple):
    """`shares[a, k]` is the part of knapsack `a` that candidate `k` takes, and `tolls` is `rates @ shares`.

    The last three are space to work in, with an entry a candidate.
    """

    shares: Floats
    cheapest: Floats
    rates: Floats
    balance: float
    tolls: Floats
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
    tightest, futures, listed, tolls = outlook.tightest, outlook.futures, outlook.listed, outlook.tolls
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
        bound, future = gains[k], worth - tolls[k] + outlook.balance * tightest[k]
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
