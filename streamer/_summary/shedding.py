"""What goes at the memory cap, least valuable first."""

import numpy as np

from producers._batch import Ints
from streamer._summary.floor import sweep
from streamer._summary.packing import pack
from streamer._summary.records import Records, State
from streamer._summary.rules import Rules


def shed(rules: Rules, packed: State) -> State | None:
    """Return a smaller packed state, or None if nothing is left to give up.

    First go the spare buckets, which only stand in for removed ones. Then the lowest guess, which holds
    the weakest elements. Last go the weakest of the elements that are kept outside any bucket. The
    reserve loses a quarter at every step.
    """
    tally, elements = packed.tally[0], packed.store.elements
    deepest = int(packed.rungs.shelves["opened"].max())
    if deepest > 1:
        tally["most_buckets"] = deepest * 3 // 4
    elif len(packed.rungs.guesses) > 2 and (deepest == 1 or len(elements) == 0):
        tally["low"], tally["closed"] = 1, False
    elif len(elements) > 0:
        weakest = _densest_first(elements, np.arange(len(elements)))[len(elements) * 3 // 4 :]
        elements["ranked"][weakest] = elements["reserved"][weakest] = elements["pinned"][weakest] = False
        packed.rungs.buckets["alive"] = False
        packed.rungs.shelves[...] = 0
    elif tally["most_reserved"] == 0:
        return None
    tally["most_reserved"] = tally["most_reserved"] * 3 // 4
    reserved = _densest_first(elements, np.flatnonzero(elements["reserved"]))
    elements["reserved"][reserved[tally["most_reserved"] :]] = False
    tally["shed"] = True
    sweep(rules, packed)
    return pack(packed)


def _densest_first(elements: Records, slots: Ints) -> Ints:
    return slots[np.argsort(-elements["density"][slots], kind="stable")]
