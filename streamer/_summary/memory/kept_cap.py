"""`max_kept`: what goes when the summary has too many elements. It depends on counts alone."""

from streamer._summary.algorithm.floor import sweep
from streamer._summary.memory.shedding import fewer_champions, smaller_reserve
from streamer._summary.reserve import champions, surplus_reserve
from streamer._summary.reserve.reserves import Reserves
from streamer._summary.state.arrays import LadderState, Record
from streamer._summary.state.rules import Rules


def trim_to_cap(rules: Rules, state: LadderState, reserves: Reserves) -> bool:
    """Make room for the reserves to fill again. False means that cutting them back was enough.

    First go the spare buckets, then the whole ladder, and then parts of the other reserves. The by_surplus
    reserve is sized to the cap from the start.
    """
    tally, elements = state.tally[0], state.store.elements[: state.tally[0]["elements"]]
    surplus_reserve.cut(rules, state, reserves)
    champions.cut(rules, state, reserves)
    crowded = _crowded(rules, tally)
    while _crowded(rules, tally):
        if tally["most_buckets"] > 0:
            tally["most_buckets"], tally["shed"] = state.rungs.shelves["opened"].max() * 3 // 4, True
            if tally["most_buckets"] == 0:
                _without_ladder(rules, state)
        elif elements["pinned"].any():
            elements["pinned"] = False
        elif tally["champions"] > 4 * tally["most_reserved"]:
            fewer_champions(rules, state, reserves)
        elif tally["most_reserved"] > 0:
            smaller_reserve(state, min(tally["most_reserved"] * 3 // 4, rules.max_kept))
        else:
            break
        sweep(rules, state)
    return crowded


def _crowded(rules: Rules, tally: Record) -> bool:
    to_come = max(0, tally["surplus_cut_at"] - 1 - tally["by_surplus"])
    return bool(tally["size"] + to_come > rules.max_kept)


def _without_ladder(rules: Rules, state: LadderState) -> None:
    """With no surplus reserve, as under a custom objective, the densest elements take the ladder's place."""
    tally, elements = state.tally[0], state.store.elements[: state.tally[0]["elements"]]
    elements["ranked"] = False
    if tally["most_by_surplus"] == 0:
        elements["reserved"] = elements["alive"]
        tally["reserve_threshold"] = (
            tally["reserve_threshold"] if tally["most_reserved"] else 0
        )  # With no reserve, it was infinite.
        smaller_reserve(state, rules.max_kept)
