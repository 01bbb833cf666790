"""What goes at the memory cap, least valuable first."""

import numpy as np

from streamer._summary.floor import sweep
from streamer._summary.packing import pack
from streamer._summary.records import State
from streamer._summary.rules import Rules


def shed(rules: Rules, packed: State) -> State | None:
    """Return a smaller packed state, or None if nothing is left to give up.

    First go the spare buckets, which only stand in for removed ones. Then the lowest guess, which holds
    the weakest elements. Last go the weakest of the elements that are kept outside any bucket.
    """
    tally, elements = packed.tally[0], packed.store.elements
    deepest = int(packed.rungs.shelves["opened"].max())
    if deepest > 1:
        tally["most_buckets"] = deepest * 3 // 4
    elif len(packed.rungs.guesses) > 2 and (deepest == 1 or len(elements) == 0):
        tally["low"], tally["closed"] = 1, False
    elif len(elements) > 0:
        costs = np.max(packed.store.costs * rules.scales, axis=1, initial=1)
        weakest = np.argsort(elements["value"] / costs, kind="stable")[: (len(elements) + 3) // 4]
        elements["ranked"][weakest] = elements["pinned"][weakest] = False
        packed.rungs.buckets["alive"] = False
        packed.rungs.shelves[...] = 0
    else:
        return None
    tally["shed"] = True
    sweep(rules, packed)
    return pack(packed)
