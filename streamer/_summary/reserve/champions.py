"""Champions: for each label, the elements that give it most weight; and for each group, the densest.

A group is treated as a label to which each of its elements gives a weight of 1, so both are one ranking: by
weight, then by density. Like the priced reserve, it takes what beats a bar, and is cut back at counts.
A label's bar is its last place after a cut, so it is also the record of what was dropped.
"""

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Floats, Ints
from streamer._elements.groups import groups_of
from streamer._kernels.compile import lean_kernel
from streamer._optimisation.layout import numbered
from streamer._summary.reserve.admission import Bars
from streamer._summary.reserve.reserves import Reserves
from streamer._summary.state.arrays import LadderState
from streamer._summary.state.compaction import features_of, metas_of
from streamer._summary.state.drop_records import OTHERS, ByLabel
from streamer._summary.state.kept_elements import release
from streamer._summary.state.label_values import entries_of, table_of, values_of
from streamer._summary.state.rules import Rules

_LOWEST = 5e-324
"""The bar of a label with places to spare, and so the mark that it is in the table."""


def cut(rules: Rules, state: LadderState, reserves: Reserves) -> None:
    """Let go of the elements that hold no place any more, and raise the bars."""
    tally, elements = state.tally[0], state.store.elements
    slots = np.flatnonzero(elements["champion"][: tally["elements"]])
    densities, staying = elements["density"][slots], np.zeros(len(slots), np.bool_)
    if len(slots) and (places := tally["label_places"]):
        features = features_of(state.store, slots)
        reserves.champions = _choose(
            reserves.champions, features, densities, places, rules.most_labels, staying
        )
    if len(slots) and (places := tally["group_places"]):
        starts, keys = groups_of(reserves.fields, metas_of(state.store, slots), len(slots))
        features = starts, keys, np.ones(len(keys))
        reserves.groups = _choose(reserves.groups, features, densities, places, rules.most_groups, staying)
    elements["champion"][slots], tally["champions"] = staying, staying.sum()
    tally["champions_at"] = tally["champions"] * 9 // 8 + 32
    release(rules, state, slots[~staying])


def _choose(
    bars: Bars,
    features: tuple[Ints, Ints, Floats],
    densities: Floats,
    places: int,
    most: int,
    staying: NDArray[np.bool_],
) -> Bars:
    """Mark the elements that hold one of the first `places` of some label, and return the new bars.

    Past the `most` labels that have bars, the others share one.
    """
    rows, old = numbered(*features), entries_of(bars.weights)
    room = 0 if OTHERS in old.keys[-1:] else max(0, most - len(old.keys))
    rows.keys[np.flatnonzero(values_of(bars.weights, rows.keys) == 0)[room:]] = OTHERS
    keys, numbers = np.unique(np.append(rows.keys, old.keys), return_inverse=True)
    labels = numbers[rows.columns]
    counts = np.minimum(np.bincount(labels, minlength=len(keys)), places)
    starts = np.append(0, np.cumsum(counts))
    holders, held = np.zeros(starts[-1], np.int64), np.zeros(starts[-1])
    # With the densest first, the earlier of two equal weights is the better.
    _rank(rows.indptr, labels, rows.weights, np.argsort(-densities, kind="stable"), starts, holders, held)
    staying[holders] = True

    weights, ties = (np.maximum(values_of(table, keys), _LOWEST) for table in bars)
    full = np.flatnonzero(counts == places)
    weight, density = held[starts[full + 1] - 1], densities[holders[starts[full + 1] - 1]]
    higher = (weight > weights[full]) | ((weight == weights[full]) & (density > ties[full]))
    weights[full[higher]], ties[full[higher]] = weight[higher], density[higher]
    return Bars(table_of(ByLabel(keys, weights)), table_of(ByLabel(keys, ties)))


@lean_kernel
def _rank(
    indptr: Ints, labels: Ints, weights: Floats, order: Ints, starts: Ints, holders: Ints, held: Floats
) -> None:
    """Fill each label's span of `holders` with its best rows, and of `held` with their weights."""
    for row in order:
        for k in range(indptr[row], indptr[row + 1]):
            first, place = starts[labels[k]], starts[labels[k] + 1] - 1
            if weights[k] > held[place]:
                while place > first and weights[k] > held[place - 1]:
                    holders[place], held[place] = holders[place - 1], held[place - 1]
                    place -= 1
                holders[place], held[place] = row, weights[k]
