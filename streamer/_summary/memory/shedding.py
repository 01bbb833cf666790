"""What goes at the memory cap, least valuable first."""

import numpy as np

from streamer._model.batch import Ints
from streamer._summary.algorithm.floor import sweep
from streamer._summary.reports import live_guesses
from streamer._summary.reserve import champions, surplus_reserve
from streamer._summary.reserve.reserves import Reserves
from streamer._summary.state.arrays import LadderState, Records
from streamer._summary.state.compaction import pack
from streamer._summary.state.rules import Rules


def shed(rules: Rules, packed: LadderState, reserves: Reserves) -> LadderState:
    """Return a smaller packed state.

    First go the spare buckets, which only stand in for removed ones. Then the lowest guesses, which hold
    the weakest elements. The elements kept outside any bucket go last, since they need no index.
    """
    tally, elements, rungs = packed.tally[0], packed.store.elements, packed.rungs
    deepest, tabled = int(rungs.shelves["opened"].max()), len(rungs.guesses)
    if reserves.bytes > rules.largest:  # They were made under a larger cap.
        reserves.forget_all()
    elif deepest > 1:
        tally["most_buckets"] = deepest * 3 // 4
    elif tabled > 2 and (deepest == 1 or rungs.shelves.nbytes > sum(part.nbytes for part in packed.store)):
        tally["low"], tally["closed"] = max(1, (len(live_guesses(packed)) or tabled) // 4), False
    elif deepest == 1:
        rungs.buckets["alive"], rungs.shelves[...] = False, 0
    elif len(elements) > 0 or tally["most_reserved"] > 0:
        if not tally["started"]:  # The held elements have not been offered to the reserves yet.
            reserves.forget_surpluses()
        weakest = _densest_first(elements, np.arange(len(elements)))[len(elements) * 3 // 4 :]
        elements["ranked"][weakest] = elements["reserved"][weakest] = elements["pinned"][weakest] = False
        smaller_reserve(packed, tally["most_reserved"] * 3 // 4)
        _fewer_by_surplus(rules, packed, reserves)
        fewer_champions(rules, packed, reserves)
    elif reserves.bytes > 1024:
        reserves.forget_all()
    else:
        raise MemoryError("The summary is empty, and still over its cap.")
    tally["shed"] = True
    sweep(rules, packed)
    reserves.note_dropped(packed)
    return pack(packed)


def smaller_reserve(state: LadderState, size: int) -> None:
    elements = state.store.elements[: state.tally[0]["elements"]]
    state.tally["most_reserved"] = size
    elements["reserved"][_densest_first(elements, np.flatnonzero(elements["reserved"]))[size:]] = False


def fewer_champions(rules: Rules, state: LadderState, reserves: Reserves) -> None:
    state.tally["label_places"] = state.tally["label_places"] * 3 // 4
    champions.cut(rules, state, reserves)


def _fewer_by_surplus(rules: Rules, state: LadderState, reserves: Reserves) -> None:
    tally, marks = state.tally[0], state.store.elements["by_surplus"]
    if marks.any():
        tally["most_by_surplus"] = min(tally["most_by_surplus"], marks.sum()) * 3 // 4
        tally["surplus_cut_at"] = tally["most_by_surplus"] * 5 // 4 + (tally["most_by_surplus"] > 0)
        surplus_reserve.cut(rules, state, reserves, solving=False)
    if tally["most_by_surplus"] == 0:
        reserves.forget_surpluses()


def _densest_first(elements: Records, slots: Ints) -> Ints:
    return slots[np.argsort(-elements["density"][slots], kind="stable")]
