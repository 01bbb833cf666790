"""The priced reserve: the elements that earn most above the levels, for their cost.

It takes every element whose price is over its toll. When it is full it is cut back, and the tolls rise until
no element that was cut earns more than its own. So the tolls are also the record of all that was dropped.
Cuts come at counts of elements, never at a time or a batch's end, so restarts change nothing.
"""

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._optimisation.layout import NO_ROWS, Numbered, numbered, prices_of, sparse_rows
from streamer._optimisation.oracle import gains_over
from streamer._summary.reserve.levels import solve
from streamer._summary.reserve.reserves import Reserves
from streamer._summary.state.arrays import LadderState
from streamer._summary.state.compaction import features_of
from streamer._summary.state.kept_elements import release
from streamer._summary.state.label_values import raised, values_of
from streamer._summary.state.rules import Rules, normalised_costs

_BY_PRICE = 0.5
"""This part of the reserve, and at least one answer, is kept for its prices, and the rest for its merits."""
_AHEAD = 1.25
_EVERY_CUT = 64
"""The first cuts each solve. Later ones do when their count has grown by a quarter, as on a rising stream."""
_FEWEST_LEVELS = 4096
_BYTES_AN_ENTRY = 128


def cut(rules: Rules, state: LadderState, reserves: Reserves, *, solving: bool = True) -> None:
    """Cut the reserve back to its size, and raise the tolls."""
    tally, elements = state.tally[0], state.store.elements
    slots = np.flatnonzero(elements["priced"][: tally["elements"]])
    size, costs = int(tally["most_priced"]), normalised_costs(rules, state.store.costs[slots])
    if len(slots) <= size:
        return
    tally["cuts"] += 1
    excess = _excess(state, reserves, slots, costs)
    if solving and tally["cuts"] >= tally["next_solve"]:
        tally["next_solve"] = tally["cuts"] + max(1, (tally["cuts"] - _EVERY_CUT) // 4)
        needed = reserves.levels.size > 0 or _overlap_matters(rules, state, reserves, slots, costs, excess)
        if needed and _affordable(rules, state, slots):
            _raise_levels(rules, state, reserves, slots, costs)
            excess = _excess(state, reserves, slots, costs)
    merits = elements["merit"][slots]
    by_price = np.argsort(-excess, kind="stable")[
        : min(size, max(int(_BY_PRICE * size), int(rules.max_items)))
    ]
    # The highest prices stay in any case: the tolls would jump to one that left, and never come down.
    merits[by_price[excess[by_price] > 0]] = np.inf
    leaving = np.lexsort((-elements["density"][slots], -merits))[size:]
    reserves.tolls[:] += max(0.0, excess[leaving].max()) * reserves.direction
    elements["priced"][slots[leaving]], tally["priced"] = False, size
    tally["revision"] += 1
    release(rules, state, slots[leaving])


def _excess(state: LadderState, reserves: Reserves, slots: Ints, costs: Floats) -> Floats:
    """Return how far the tolls would have to rise, in their direction, to take each element's whole price."""
    return (state.store.elements["price"][slots] - costs @ reserves.tolls) / (costs @ reserves.direction)  # type: ignore[no-any-return]


def _affordable(rules: Rules, state: LadderState, slots: Ints) -> bool:
    """Solving takes working space, which stays under `max_memory`."""
    return bool(state.store.elements["size"][slots].sum() * _BYTES_AN_ENTRY <= 4 * rules.largest)


def _overlap_matters(
    rules: Rules, state: LadderState, reserves: Reserves, slots: Ints, costs: Floats, excess: Floats
) -> bool:
    """False if, after removals, the leaders make an answer whose later items gain well over the tolls.

    Nothing that is cut could then be wanted, so streams with little overlap are spared the solving.
    """
    order = np.argsort(-excess, kind="stable")
    last = int(_BY_PRICE * state.tally[0]["most_priced"])
    leaders = order[rules.top_size - 1 : last]
    count = int((costs[leaders].cumsum(axis=0).max(axis=1) < rules.max_items).sum()) + 1
    if count > len(leaders):
        return True
    leaders = leaders[:count]
    oracle = sparse_rows(rules.formula, _rows(state, slots[leaders]))
    whole, half = (gains_over(oracle, np.arange(size), NO_ROWS)[0] for size in (count, count // 2))
    tolls = reserves.tolls + max(0.0, excess[order[last]]) * reserves.direction
    return bool(whole - half < _AHEAD * costs[leaders[count // 2 :]].sum(axis=0) @ tolls)


def _rows(state: LadderState, slots: Ints) -> Numbered:
    return numbered(*features_of(state.store, slots))


def _raise_levels(rules: Rules, state: LadderState, reserves: Reserves, slots: Ints, costs: Floats) -> None:
    rows, elements = _rows(state, slots), state.store.elements
    old = values_of(reserves.levels, rows.keys)
    levels, reserves.direction[:], elements["merit"][slots] = solve(
        rules, rows, costs, old, reserves.tolls, reserves.direction
    )
    # There are never more levels than the reserve itself has labels. A label that finds no room stays at 0.
    room = min(rules.most_labels, max(_FEWEST_LEVELS, len(rows.columns))) - reserves.levels.size
    levels[np.flatnonzero((levels > 0) & (old == 0))[max(0, room) :]] = 0
    elements["price"][slots] = prices_of(rules.formula, rows, levels)
    reserves.levels = raised(reserves.levels, rows.keys, levels)
