"""The hot loop: passes over the elements that a bound on their singleton value refuses.

It reads labels only for the levels and the ceilings, and changes nothing that a closer look would not.
"""

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._elements.keys import Bytes, id_hash
from streamer._elements.rows import Rows
from streamer._kernels.compile import inlined, inlined_sum
from streamer._kernels.simd import Words
from streamer._objectives.formula import Formula, gain
from streamer._summary.gains.candidate import copy_keys
from streamer._summary.reserve.admission import Admission, excess_of_vector, over_ceilings, price_of
from streamer._summary.state.arrays import LadderState, Lookup, Scratch
from streamer._summary.state.kept_elements import density, find, may_be_kept
from streamer._summary.state.rules import Rules, normalised, within_budgets

_ANY_ORDER = 1 + 1e-9
"""Covers the difference that the order of adding can make to a sum of weights."""


@inlined_sum
def _weighted_bound(formula: Formula, weights: Floats) -> float:
    total = 0.0
    if formula.binary:
        for k in range(len(weights)):
            total += 1.0 if weights[k] > 0 else 0.0
        return total
    if formula.maximum:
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
def _survey(rules: Rules, rows: Rows, start: int, lengths: Floats) -> None:
    """Give each row its count of labels, over its least cost if that is under 1.

    One with no labels, or over a budget, has to be counted as such. It gets infinity.
    """
    starts, ends = rows.indptr[start:], rows.indptr[start + 1 :]
    for k in range(len(lengths)):
        lengths[k] = ends[k] - starts[k] if ends[k] > starts[k] else np.inf
    for budget in range(len(rules.limits)):
        costs, limit, scale = rows.costs[budget][start:], rules.limits[budget], rules.scales[budget]
        for k in range(len(lengths)):
            length = (ends[k] - starts[k]) / (costs[k] * scale) if costs[k] <= limit else np.inf
            lengths[k] = length if length > lengths[k] else lengths[k]


@inlined
def _plain_rows(lengths: Floats, most: float, sieve: Words, ids: Bytes, offsets: Ints) -> int:
    """Return how many rows in a run have a length under `most`, and an id that is plainly not kept."""
    for k in range(len(lengths)):
        start, end = np.uint64(offsets[k]), np.uint64(offsets[k + 1])
        if lengths[k] >= most or may_be_kept(sieve, id_hash(ids, start, end)):
            return k
    return len(lengths)


@inlined
def _pass_short(
    rules: Rules, lookup: Lookup, scratch: Scratch, rows: Rows, row: int, end: int, most: float
) -> int:
    """Return the first row from `row` that is not plain, or `end`."""
    candidate, room = scratch.candidate[0], len(scratch.lengths)
    while row < end:
        if row >= candidate.surveyed:
            candidate.surveyed = min(end, row + room)
            _survey(rules, rows, row, scratch.lengths[room - (candidate.surveyed - row) :])
        lengths = scratch.lengths[room - (candidate.surveyed - row) :]
        row += _plain_rows(lengths, most, lookup.sieve, rows.ids.data, rows.ids.offsets[row:])
        if row < candidate.surveyed:
            return row
    return end


@inlined
def _labels_matter(
    formula: Formula, admission: Admission, scratch: Scratch, rows: Rows, row: int, toll: float
) -> bool:
    """Say whether the row might pass a ceiling, or earn more than `toll` above the levels."""
    first, last = rows.indptr[row], rows.indptr[row + 1]
    weights, levels, ceilings = rows.weights[first:last], admission.levels, admission.ceilings
    if last - first > len(scratch.labels):
        return True
    pricing, topping = toll < np.inf, admission.has_ceilings
    if len(rows.labels) == 0 and formula.maximum and not formula.binary:
        if pricing and len(weights) <= levels.direct:
            if excess_of_vector(levels, weights) * _ANY_ORDER > toll:
                return True
            pricing = False
        if topping and len(weights) <= ceilings.direct:
            if excess_of_vector(ceilings, weights) > 0:
                return True
            topping = False
        if not (pricing or topping):
            return False
    keys = scratch.labels[: last - first]
    copy_keys(rows, first, keys)
    size = len(keys)
    if formula.binary and len(weights) > 0:
        size = 0
        for k in range(len(keys)):
            keys[size] = keys[k]
            size += weights[k] > 0
    if topping and over_ceilings(formula, ceilings, keys[:size], weights):
        return True
    return pricing and price_of(formula, levels, keys[:size], weights) * _ANY_ORDER > toll


@inlined
def prefilter(
    rules: Rules,
    state: LadderState,
    lookup: Lookup,
    scratch: Scratch,
    admission: Admission,
    rows: Rows,
    start: int,
    end: int,
) -> int:
    """Return the first row from `start` that needs a closer look, or `end`."""
    tally = state.tally[0]
    threshold = state.rungs.guesses[tally.low + tally.closed] / rules.partitions[-1].divisor
    unit = 1.0 if rules.formula.binary else gain(rules.formula, 0.0, 1.0) * _ANY_ORDER
    least_density = np.inf
    for recorded in state.densities:
        least_density = min(least_density, recorded)
    least_toll = 0.0 if tally.most_priced > 0 else np.inf
    for toll in admission.tolls:
        least_toll += toll
    harmless = min(threshold, tally.bar, least_density, least_toll) / _ANY_ORDER

    row = start - 1
    while True:
        row += 1
        if len(rows.weights) == 0 and not admission.has_ceilings:
            row = _pass_short(rules, lookup, scratch, rows, row, end, harmless / unit)
        if row == end or find(state.store, lookup, rows.ids, row) >= 0:
            return row
        if not within_budgets(rules, rows.costs.T, row):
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
        toll = admission.tolls[-1] if tally.most_priced > 0 else np.inf
        for budget in range(len(rules.limits)):
            cost = normalised(rules, rows.costs.T, row, budget)
            dearest, cheapest = max(dearest, cost), min(cheapest, cost)
            toll += admission.tolls[budget] * cost
        if bound / dearest >= threshold or bound / dearest > tally.bar:
            return row
        if bound > harmless * cheapest and _sets_a_record(rules, state.densities, bound, rows.costs.T, row):
            return row
        toll = toll / _ANY_ORDER if bound * _ANY_ORDER > toll else np.inf
        if toll < np.inf and admission.levels.counts[0] == 0:
            return row
        if (toll < np.inf or admission.has_ceilings) and _labels_matter(
            rules.formula, admission, scratch, rows, row, toll
        ):
            return row
