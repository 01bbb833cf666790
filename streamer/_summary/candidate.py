"""Takes one element out of a batch: its distinct labels, its singleton value and its normalised costs."""

import numpy as np

from producers._batch import Floats
from streamer._compile import inlined
from streamer._elements.keys import home, label_key, onward
from streamer._elements.rows import Rows
from streamer._objectives.formula import CUSTOM, gain
from streamer._summary.records import Scratch
from streamer._summary.rules import Rules


@inlined
def within_budgets(rules: Rules, costs: Floats, row: int) -> bool:
    within = True
    for budget in range(len(rules.limits)):
        within &= costs[row, budget] <= rules.limits[budget]
    return within


@inlined
def normalised(rules: Rules, costs: Floats, row: int, budget: int) -> float:
    cost: float = costs[row, budget] * rules.scales[budget]
    return min(cost, rules.max_items)


@inlined
def _key(rows: Rows, k: int, start: int) -> np.int64:
    if len(rows.labels) == 0:
        return np.int64(k - start)
    label: np.int64 = rows.labels[k]
    if label < 0 and len(rows.name_keys) > 0:
        name = -1 - int(label)
        if rows.name_keys[name] == 0:
            rows.name_keys[name] = label_key(rows.names, name)
        label = rows.name_keys[name]
    return label


@inlined
def mark_of(scratch: Scratch, label: np.int64) -> np.uint64:
    """Return the label's place in `marks`, or the free one where it belongs.

    A mark is the stamp plus the label's position in the candidate. One under the stamp is from an
    earlier element, so the table never needs clearing.
    """
    stamp, slots = scratch.candidate[0].stamp, scratch.candidate[0].slots
    position = home(label, slots)
    while scratch.marks[position] >= stamp and scratch.labels[scratch.marks[position] - stamp] != label:
        position = onward(position, slots)
    return position


@inlined
def mark_labels(scratch: Scratch, size: int) -> int:
    """Mark the candidate's labels, and keep each once, with its largest weight. Return how many are left."""
    candidate = scratch.candidate[0]
    candidate.stamp += len(scratch.labels)
    candidate.slots = 16
    while candidate.slots < 4 * size:
        candidate.slots *= 2
    distinct = 0
    for k in range(size):
        label, weight = scratch.labels[k], scratch.weights[k]
        position = mark_of(scratch, label)
        earlier = scratch.marks[position] - candidate.stamp
        if earlier >= 0:
            scratch.weights[earlier] = max(scratch.weights[earlier], weight)
        else:
            scratch.marks[position] = candidate.stamp + distinct
            scratch.labels[distinct], scratch.weights[distinct] = label, weight
            distinct += 1
    return distinct


@inlined
def load(rules: Rules, rows: Rows, row: int, scratch: Scratch) -> None:
    candidate = scratch.candidate[0]
    start, size = rows.indptr[row], 0
    for k in range(start, rows.indptr[row + 1]):
        weight = rows.weights[k] if len(rows.weights) > 0 else 1.0
        scratch.labels[size] = _key(rows, k, start)
        scratch.weights[size] = 1.0 if rules.formula.binary else weight
        size += weight > 0
    rising = True
    for k in range(1, size):
        rising &= scratch.labels[k - 1] < scratch.labels[k]
    candidate.size = size if rising else mark_labels(scratch, size)

    value = 0.0
    if rules.formula.binary:
        value = float(candidate.size)
    elif rules.formula.kind != CUSTOM:
        for k in range(candidate.size):
            value += gain(rules.formula, 0.0, scratch.weights[k])
    candidate.value = value
    candidate.measured = False

    candidate.cost = 1.0
    for budget in range(len(rules.limits)):
        scratch.costs[budget] = normalised(rules, rows.costs, row, budget)
        candidate.cost = max(candidate.cost, scratch.costs[budget])
