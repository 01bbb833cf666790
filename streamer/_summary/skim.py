"""The hot loop: passes over the elements that a bound on their singleton value refuses.

It reads no label, and changes nothing that a closer look at the same elements would not.
"""

import numpy as np

from producers._batch import Floats
from streamer._compile import inlined, inlined_sum
from streamer._elements.keys import home, text_key
from streamer._elements.rows import Rows
from streamer._objectives.formula import LARGEST_WEIGHT, Formula, gain
from streamer._summary.candidate import normalised, within_budgets
from streamer._summary.records import Lookup, State
from streamer._summary.rules import Rules
from streamer._summary.store import density, find

_ANY_ORDER = 1 + 1e-9
"""Covers the difference that the order of adding can make to a sum of weights."""


@inlined_sum
def _weighted_bound(formula: Formula, weights: Floats) -> float:
    total = 0.0
    if formula.binary:
        for k in range(len(weights)):
            total += 1.0 if weights[k] > 0 else 0.0
        return total
    if formula.kind == LARGEST_WEIGHT:
        for k in range(len(weights)):
            total += weights[k] if weights[k] > 0 else 0.0
    else:
        for k in range(len(weights)):
            total += gain(formula, 0.0, max(0.0, weights[k]))
    return total * _ANY_ORDER


@inlined
def _sets_a_record(rules: Rules, densities: Floats, bound: float, costs: Floats, row: int) -> bool:
    record = False
    for average in range(len(densities)):
        record |= density(rules, average, bound, costs, row) > densities[average]
    return record


@inlined
def _pass_short(rules: Rules, lookup: Lookup, rows: Rows, start: int, end: int, most: float) -> int:
    """Pass over rows of at most `most` labels, with ordinary costs and ids that are plainly not kept."""
    one, most_labels = np.uint64(1), np.uint64(min(most, 1e9))
    for row in range(np.uint64(start), np.uint64(end)):
        # As unsigned, a row of no labels is the longest of all.
        plain = np.uint64(rows.indptr[row + one] - rows.indptr[row] - 1) < most_labels
        for budget in range(len(rules.limits)):
            cost = rows.costs[row, budget]
            plain &= (cost <= rules.limits[budget]) & (cost * rules.scales[budget] >= 1)
        key = text_key(rows.ids.data, rows.ids.offsets[row], rows.ids.offsets[row + one])
        if not plain or lookup.ids[home(key, len(lookup.ids))] >= 0:
            return np.int64(row)  # type: ignore[return-value]
    return end


@inlined
def skim(rules: Rules, state: State, lookup: Lookup, rows: Rows, start: int, end: int) -> int:
    """Return the first row from `start` that needs a closer look, or `end`."""
    tally = state.tally[0]
    threshold = state.rungs.guesses[tally.low + tally.closed] / rules.partitions[-1].divisor
    unit = 1.0 if rules.formula.binary else gain(rules.formula, 0.0, 1.0) * _ANY_ORDER
    least_density = np.inf
    for recorded in state.densities:
        least_density = min(least_density, recorded)
    harmless = min(threshold, tally.bar, least_density) / _ANY_ORDER

    row = start - 1
    while True:
        row += 1
        if len(rows.weights) == 0:
            row = _pass_short(rules, lookup, rows, row, end, harmless / unit)
        if row == end or find(state.store, lookup, rows.ids, row) >= 0:
            return row
        if not within_budgets(rules, rows.costs, row):
            tally.over_budget += 1
            continue
        first, last = rows.indptr[row], rows.indptr[row + 1]
        bound = unit * (last - first)
        if len(rows.weights) > 0:
            bound = _weighted_bound(rules.formula, rows.weights[first:last])
        if bound == 0:
            tally.zero_value += 1
            continue
        dearest = cheapest = 1.0
        for budget in range(len(rules.limits)):
            cost = normalised(rules, rows.costs, row, budget)
            dearest, cheapest = max(dearest, cost), min(cheapest, cost)
        if bound / dearest >= threshold or bound / dearest > tally.bar:
            return row
        if bound > harmless * cheapest and _sets_a_record(rules, state.densities, bound, rows.costs, row):
            return row
