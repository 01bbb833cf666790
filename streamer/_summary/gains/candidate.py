"""Takes one element out of a batch: its distinct labels, its singleton value and its normalised costs."""

import numpy as np

from producers._model.batch import Ints
from streamer._elements.keys import label_key
from streamer._elements.rows import Rows
from streamer._kernels.compile import inlined
from streamer._objectives.formula import gain
from streamer._summary.gains.bitsets import spread
from streamer._summary.state.arrays import Lookup, Scratch
from streamer._summary.state.label_tables import mark_labels
from streamer._summary.state.rules import Rules, normalised


@inlined
def copy_keys(rows: Rows, start: int, keys: Ints) -> None:
    labels = rows.labels[start:]
    if len(rows.labels) == 0:
        for k in range(len(keys)):
            keys[k] = k
    elif len(rows.name_keys) == 0:
        for k in range(len(keys)):
            keys[k] = labels[k]
    else:
        for k in range(len(keys)):
            keys[k], name = labels[k], -1 - labels[k]
            if name >= 0:
                if rows.name_keys[name] == 0:
                    rows.name_keys[name] = label_key(rows.names, name)
                keys[k] = rows.name_keys[name]


@inlined
def _copy_row(rules: Rules, rows: Rows, row: int, scratch: Scratch) -> int:
    """Copy the labels that are present, with their weights if the objective has any. Return how many."""
    start, end = rows.indptr[row], rows.indptr[row + 1]
    keys, weights = scratch.labels[: end - start], rows.weights[start:end]
    copy_keys(rows, start, keys)
    if len(weights) == 0:
        for k in range(0 if rules.formula.binary else len(keys)):
            scratch.weights[k] = 1.0
        return len(keys)
    present = 0
    for k in range(len(weights)):
        scratch.weights[k] = weights[k]
        present += weights[k] > 0
    size = np.uint64(0)
    for k in range(len(keys) if present < len(keys) else 0):
        keys[size], scratch.weights[size] = keys[k], weights[k]
        size += np.uint64(weights[k] > 0)
    return present


@inlined
def _weigh(rules: Rules, scratch: Scratch, size: int) -> None:
    candidate, rising = scratch.candidate[0], True
    for k in range(1, size):
        rising &= scratch.labels[k - 1] < scratch.labels[k]
    candidate.size = size if rising else mark_labels(scratch, size)
    value = 0.0
    if rules.formula.maximum:
        for k in range(candidate.size):
            value += scratch.weights[k]
    elif not rules.formula.custom:
        for k in range(candidate.size):
            value += gain(rules.formula, 0.0, scratch.weights[k])
    candidate.value = value


@inlined
def load(rules: Rules, lookup: Lookup, rows: Rows, row: int, scratch: Scratch) -> None:
    candidate, size = scratch.candidate[0], _copy_row(rules, rows, row, scratch)
    if rules.formula.binary:
        candidate.value = candidate.size = spread(lookup.cover, scratch, size)
    else:
        _weigh(rules, scratch, size)
    candidate.measured = candidate.sketched = False
    candidate.serial += 1

    candidate.cost = 1.0
    for budget in range(len(rules.limits)):
        scratch.costs[budget] = normalised(rules, rows.costs.T, row, budget)
        candidate.cost = max(candidate.cost, scratch.costs[budget])
