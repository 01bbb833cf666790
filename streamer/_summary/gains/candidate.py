"""Takes one element out of a batch: its labels, its weights and its normalised costs."""

import numpy as np

from streamer._optimize.kernels.compile import inlined, separate
from streamer._optimize.keys import label_key
from streamer._optimize.objectives.formula import Formula, gain
from streamer._summary.elements.rows import Rows
from streamer._summary.state.arrays import Scratch
from streamer._summary.state.label_tables import mark_labels
from streamer._summary.state.rules import Rules, normalised

ROUNDING = 1e-9
"""The most that the order of adding can change a sum of weights, as a share of the candidate's value."""
_LANES = 4


@separate
def copy_labels(formula: Formula, rows: Rows, row: int, scratch: Scratch) -> int:
    """Copy the labels that are present, with their weights if the objective has any. Return how many."""
    start, end = rows.indptr[row], rows.indptr[row + 1]
    keys, labels, weights = scratch.labels[: end - start], rows.labels[start:], rows.weights[start:end]
    if len(rows.labels) == 0:
        for k in range(len(keys)):
            keys[k] = k
    else:
        for k in range(len(keys)):
            keys[k] = labels[k]
    for k in range(len(keys) if len(rows.name_keys) > 0 else 0):
        name = -1 - keys[k]
        if name >= 0:
            if rows.name_keys[name] == 0:
                rows.name_keys[name] = label_key(rows.names, name)
            keys[k] = rows.name_keys[name]
    if len(weights) == 0:
        for k in range(0 if formula.binary else len(keys)):
            scratch.weights[k] = 1.0
        return len(keys)
    present, copies = 0, scratch.weights[: len(weights)]
    for k in range(len(weights)):
        present += weights[k] > 0
    for k in range(len(copies)):
        copies[k] = weights[k]
    size = np.uint64(0)
    for k in range(len(keys) if present < len(keys) else 0):
        keys[size] = keys[k]
        if len(copies) > 0:
            copies[size] = weights[k]
        size += np.uint64(weights[k] > 0)
    return present


@inlined
def copy_costs(rules: Rules, rows: Rows, row: int, scratch: Scratch) -> float:
    """Copy the normalised costs, and return the largest. The last is the count's, and stays 1."""
    largest, budget = 1.0, 0
    while budget < len(rules.limits):
        scratch.costs[budget] = normalised(rules, rows.costs, row, budget)
        largest = max(largest, scratch.costs[budget])
        budget += 1
    return largest


@inlined
def distinct_labels(scratch: Scratch, size: int) -> int:
    """Keep each of the candidate's labels once, with its largest weight. Return how many are left."""
    labels, later, falling = scratch.labels, scratch.labels[1:size], 0
    for k in range(len(later)):
        falling += labels[k] >= later[k]
    return mark_labels(scratch, size) if falling else size


@inlined
def sum_of_gains(formula: Formula, scratch: Scratch) -> float:
    """Return the candidate's value alone. The order of adding is fixed, so every processor gets the same."""
    weights, value = scratch.weights[: scratch.candidate[0].size], 0.0
    if not formula.maximum:
        for weight in weights:
            value += gain(formula, 0.0, weight)
        return value
    first = second = third = fourth = 0.0
    while len(weights) > 4 * _LANES:  # One sum would wait for each addition before the next.
        first, second = first + weights[0], second + weights[1]
        third, fourth = third + weights[2], fourth + weights[3]
        weights = weights[_LANES:]
    for weight in weights:
        value += weight
    return value + ((first + second) + (third + fourth))
