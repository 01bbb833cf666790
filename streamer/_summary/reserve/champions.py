"""Champions: for each label, the elements that give it most weight. Of equal weights, the densest wins.

Like the surplus reserve, it takes what beats a threshold, and is cut back at counts. A label's threshold is
its last place after a cut, so no dropped element ranks higher.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Floats, Ints
from streamer._optimize.kernels.compile import lean_kernel
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.layout import NO_FACTORS, NO_ROWS, numbered
from streamer._summary.reserve.admission import LOWEST, Thresholds, threshold_place
from streamer._summary.reserve.reserves import Reserves
from streamer._summary.state.arrays import LadderState
from streamer._summary.state.compaction import features_of
from streamer._summary.state.kept_elements import release
from streamer._summary.state.label_values import values_of
from streamer._summary.state.max_dropped import OTHERS, ByLabel
from streamer._summary.state.rules import Rules


def cut(rules: Rules, state: LadderState, reserves: Reserves) -> None:
    """Let go of the elements that hold no place any more, and raise the thresholds."""
    tally, elements = state.tally[0], state.store.elements
    slots = np.flatnonzero(elements["champion"][: tally["elements"]])
    densities, staying = elements["density"][slots], np.zeros(len(slots), np.bool_)
    if len(slots) and (places := tally["label_places"]):
        features = features_of(state.store, slots)
        reserves.champions = _choose(
            reserves.champions, features, densities, places, rules.most_labels, staying
        )
    elements["champion"][slots], tally["champions"] = staying, staying.sum()
    tally["champions_at"] = tally["champions"] * 5 // 4 + 32
    release(rules, state, slots[~staying])


def _choose(
    thresholds: Thresholds,
    features: tuple[Ints, Ints, Floats],
    densities: Floats,
    places: int,
    most: int,
    staying: NDArray[np.bool_],
) -> Thresholds:
    """Mark the elements that hold one of the first `places` of some label, and return the new thresholds.

    Past the `most` labels that have thresholds, the others share one.
    """
    indptr, keys, weights = features
    thresholds = _with_new_labels(thresholds, keys, most)
    # Most of a champion's labels are ones on which it has no chance, and only the others are ranked.
    found = _Contenders(np.empty_like(keys), np.empty_like(keys), np.empty(len(keys)))
    # With the densest first, the earlier of two equal weights is the better.
    count = _list_contenders(
        thresholds, indptr, keys, weights, densities, np.argsort(-densities, kind="stable"), found
    )
    found = _Contenders(found.rows[:count], found.labels[:count], found.weights[:count])
    counts = np.minimum(np.bincount(found.labels, minlength=len(thresholds.densities)), places)
    starts = np.append(0, np.cumsum(counts))
    holders, held = np.zeros(starts[-1], np.int64), np.zeros(starts[-1])
    _rank(found, starts, holders, held)
    staying[holders] = True

    full = np.flatnonzero(counts == places)
    last = starts[full + 1] - 1
    thresholds.weights.values[full], thresholds.densities[full] = held[last], densities[holders[last]]
    return thresholds


def _with_new_labels(thresholds: Thresholds, keys: Ints, most: int) -> Thresholds:
    table = thresholds.weights
    if values_of(table, np.array([OTHERS]))[0] > 0 or not len(new := keys[values_of(table, keys) == 0]):
        return thresholds
    (weights, densities), new = thresholds.entries(), numbered(NO_ROWS, new, NO_FACTORS).keys
    if len(new) > (room := max(0, most - table.size)):
        new = np.append(new[:room], OTHERS)
    return Thresholds.of(weights.highest(ByLabel(np.sort(new), np.full(len(new), LOWEST))), densities)


@by_reference
class _Contenders(NamedTuple):
    rows: Ints
    labels: Ints
    """As places in the thresholds' table."""
    weights: Floats


@lean_kernel
def _list_contenders(
    thresholds: Thresholds,
    indptr: Ints,
    keys: Ints,
    weights: Floats,
    densities: Floats,
    order: Ints,
    found: _Contenders,
) -> int:
    """List, row by row in `order`, each label whose threshold the row reaches. Return how many there are."""
    count = np.uint64(0)
    for row in order:
        for k in range(indptr[row], indptr[row + 1]):
            place = threshold_place(thresholds, keys[k])
            threshold = thresholds.weights.values[place]
            found.rows[count], found.labels[count], found.weights[count] = row, place, weights[k]
            ties = (weights[k] == threshold) & (densities[row] >= thresholds.densities[place])
            count += np.uint64((weights[k] > threshold) | ties)
    return np.int64(count)  # type: ignore[return-value]


@lean_kernel
def _rank(found: _Contenders, starts: Ints, holders: Ints, held: Floats) -> None:
    """Fill each label's span of `holders` with its best rows, and of `held` with their weights."""
    for k in range(len(found.rows)):
        first, place, weight = starts[found.labels[k]], starts[found.labels[k] + 1] - 1, found.weights[k]
        if weight > held[place]:
            while place > first and weight > held[place - 1]:
                holders[place], held[place] = holders[place - 1], held[place - 1]
                place -= 1
            holders[place], held[place] = found.rows[k], weight
