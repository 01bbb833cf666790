"""What goes at the memory cap, least valuable first."""

import numpy as np

from producers._model.batch import Ints
from streamer._summary.algorithm.floor import sweep
from streamer._summary.reports import live_guesses
from streamer._summary.state.arrays import LadderState, Records
from streamer._summary.state.compaction import pack
from streamer._summary.state.rules import Rules


def shed(rules: Rules, packed: LadderState) -> LadderState:
    """Return a smaller packed state.

    First go the spare buckets, which only stand in for removed ones. Then the lowest guesses, which hold
    the weakest elements. The elements kept outside any bucket go last, since they need no index.
    """
    tally, elements, rungs = packed.tally[0], packed.store.elements, packed.rungs
    deepest, tabled = int(rungs.shelves["opened"].max()), len(rungs.guesses)
    if deepest > 1:
        tally["most_buckets"] = deepest * 3 // 4
    elif tabled > 2 and (deepest == 1 or rungs.shelves.nbytes > sum(part.nbytes for part in packed.store)):
        tally["low"], tally["closed"] = max(1, (len(live_guesses(packed)) or tabled) // 4), False
    elif deepest == 1:
        rungs.buckets["alive"], rungs.shelves[...] = False, 0
    elif len(elements) > 0 or tally["most_reserved"] > 0:
        tally["most_reserved"] = tally["most_reserved"] * 3 // 4
        weakest = _densest_first(elements, np.arange(len(elements)))[len(elements) * 3 // 4 :]
        elements["ranked"][weakest] = elements["reserved"][weakest] = elements["pinned"][weakest] = False
        reserved = _densest_first(elements, np.flatnonzero(elements["reserved"]))
        elements["reserved"][reserved[tally["most_reserved"] :]] = False
    else:
        raise MemoryError("The summary is empty, and still over its cap.")
    tally["shed"] = True
    sweep(rules, packed)
    return pack(packed)


def _densest_first(elements: Records, slots: Ints) -> Ints:
    return slots[np.argsort(-elements["density"][slots], kind="stable")]
