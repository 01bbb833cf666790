"""The surplus reserve: the elements that earn most above the duals, for their cost.

It takes every element whose surplus is over its charge, which is the multipliers times its costs. When it is
full it is cut back, and the multipliers rise until no element that was cut earns more than its charge. So
they also limit the surplus of all that was dropped.
Cuts come at counts of elements, never at a time or a batch's end, so restarts change nothing.
"""

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize.layout import NO_ROWS, Numbered, numbered, sparse_rows, surpluses_of
from streamer._optimize.oracle import gains_over
from streamer._summary.reserve.reserve_duals import solve
from streamer._summary.reserve.reserves import Reserves
from streamer._summary.state.arrays import LadderState
from streamer._summary.state.compaction import features_of
from streamer._summary.state.kept_elements import release
from streamer._summary.state.label_values import raised, values_of
from streamer._summary.state.rules import Rules, normalised_costs

_BY_SURPLUS = 0.5
"""This part of the reserve, and at least one answer, is kept by surplus, and the rest by merit."""
_AHEAD = 1.25
_EVERY_CUT = 64
"""The first cuts each solve. Later ones do when their count has grown by a quarter, as on a rising stream."""
_LABELS_A_CUT = 250_000
"""A solve reads the reserve some fifty times, so one with twice these labels waits for several cuts."""
_FEWEST_DUALS = 4096
_BYTES_AN_ENTRY = 128


def cut(rules: Rules, state: LadderState, reserves: Reserves, *, solving: bool = True) -> None:
    """Cut the reserve back to its size, and raise the multipliers."""
    tally, elements = state.tally[0], state.store.elements
    slots = np.flatnonzero(elements["by_surplus"][: tally["elements"]])
    size, costs = int(tally["most_by_surplus"]), normalised_costs(rules, state.store.costs[slots])
    if len(slots) <= size:
        return
    tally["cuts"] += 1
    if rules.formula.custom:  # Layers are cut by the engine. At a cap, those that came last go.
        elements["by_surplus"][slots[size:]], tally["by_surplus"] = False, size
        release(rules, state, slots[size:])
        return
    excess = _excess(state, reserves, slots, costs)
    if solving and tally["cuts"] >= tally["next_solve"]:
        tally["next_solve"] = tally["cuts"] + _cuts_to_next_solve(
            int(tally["cuts"]), elements["size"][slots].sum()
        )
        needed = reserves.duals.size > 0 or _overlap_matters(rules, state, reserves, slots, costs, excess)
        if needed and _affordable(rules, state, slots):
            _raise_duals(rules, state, reserves, slots, costs)
            excess = _excess(state, reserves, slots, costs)
    merits = elements["merit"][slots]
    by_surplus = np.argsort(-excess, kind="stable")[
        : min(size, max(int(_BY_SURPLUS * size), int(rules.max_items)))
    ]
    # The highest surpluses stay in any case: the multipliers would jump to one that left, for good.
    merits[by_surplus[excess[by_surplus] > 0]] = np.inf
    leaving = np.lexsort((-elements["density"][slots], -merits))[size:]
    reserves.multipliers[:] += max(0.0, excess[leaving].max()) * reserves.direction
    elements["by_surplus"][slots[leaving]], tally["by_surplus"] = False, size
    tally["revision"] += 1
    release(rules, state, slots[leaving])


def _cuts_to_next_solve(cuts: int, labels: int) -> int:
    """Give solving a budget, by what has entered the reserve.

    A count of all labels read would depend on what workers refuse on our behalf, and so would the summary.
    """
    return max(1, (cuts - _EVERY_CUT) // 4, int(labels // _LABELS_A_CUT) ** 2)


def _excess(state: LadderState, reserves: Reserves, slots: Ints, costs: Floats) -> Floats:
    """Return how far the multipliers must rise, in their direction, to take each element's surplus."""
    surpluses: Floats = state.store.elements["surplus"][slots]
    excess: Floats = (surpluses - costs @ reserves.multipliers) / (costs @ reserves.direction)
    return excess


def _affordable(rules: Rules, state: LadderState, slots: Ints) -> bool:
    """Solving takes working space, which stays under `max_memory`."""
    return bool(state.store.elements["size"][slots].sum() * _BYTES_AN_ENTRY <= 4 * rules.largest)


def _overlap_matters(
    rules: Rules, state: LadderState, reserves: Reserves, slots: Ints, costs: Floats, excess: Floats
) -> bool:
    """False if, after removals, the leaders make an answer whose later items gain well over the multipliers.

    Nothing that is cut could then be wanted, so streams with little overlap are spared the solving.
    """
    order = np.argsort(-excess, kind="stable")
    last = int(_BY_SURPLUS * state.tally[0]["most_by_surplus"])
    leaders = order[rules.top_size - 1 : last]
    count = int((costs[leaders].cumsum(axis=0).max(axis=1) < rules.max_items).sum()) + 1
    if count > len(leaders):
        return True
    leaders = leaders[:count]
    oracle = sparse_rows(rules.formula, _rows(state, slots[leaders]))
    whole, half = (gains_over(oracle, np.arange(size), NO_ROWS)[0] for size in (count, count // 2))
    multipliers = reserves.multipliers + max(0.0, excess[order[last]]) * reserves.direction
    return bool(whole - half < _AHEAD * costs[leaders[count // 2 :]].sum(axis=0) @ multipliers)


def _rows(state: LadderState, slots: Ints) -> Numbered:
    return numbered(*features_of(state.store, slots))


def _raise_duals(rules: Rules, state: LadderState, reserves: Reserves, slots: Ints, costs: Floats) -> None:
    rows, elements = _rows(state, slots), state.store.elements
    old = values_of(reserves.duals, rows.keys)
    duals, reserves.direction[:], elements["merit"][slots] = solve(
        rules, rows, costs, old, reserves.multipliers, reserves.direction
    )
    # There are never more duals than the reserve itself has labels. A label that finds no room stays at 0.
    room = min(rules.most_labels, max(_FEWEST_DUALS, len(rows.columns))) - reserves.duals.size
    duals[np.flatnonzero((duals > 0) & (old == 0))[max(0, room) :]] = 0
    elements["surplus"][slots] = surpluses_of(rules.formula, rows, duals)
    reserves.duals = raised(reserves.duals, rows.keys, duals)
