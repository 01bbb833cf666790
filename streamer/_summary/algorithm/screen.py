"""The first stage: settles the rows that the state would refuse, and so every later state too.

A screen only reads the state, and writes only its own scratch space and its rows' verdicts. So threads can
share a batch, and a worker can screen by an old copy. It looks at no id, which is left to `offer`.
"""

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize.kernels.compile import inlined, lean_kernel, separate
from streamer._optimize.kernels.simd import plus
from streamer._optimize.objectives.formula import Formula, gain, total_value
from streamer._summary.algorithm.algmult import could_ever_be_placed, lowest_threshold, outgrows_the_layout
from streamer._summary.algorithm.verdicts import (
    DROP,
    DROP_OVER_A_CEILING,
    FOR_THE_LADDER,
    OFFER,
    OVER_BUDGET,
    REFUSED,
    WORTHLESS,
    Verdicts,
)
from streamer._summary.elements.rows import Rows
from streamer._summary.gains.candidate import ROUNDING, copy_costs, copy_labels
from streamer._summary.gains.forms import Gains, load_candidate
from streamer._summary.reserve.admission import (
    Admission,
    appraise,
    charge_of,
    excess_of_vector,
    is_champion,
    over_ceilings,
    surplus_of,
)
from streamer._summary.state.arrays import LadderState, Lookup, Record, Scratch
from streamer._summary.state.kept_elements import is_densest_dropped, note_dropped
from streamer._summary.state.rules import Rules, within_budgets

_ANY_ORDER = 1 + ROUNDING


@lean_kernel
def screen_by_value(
    rules: Rules,
    state: LadderState,
    lookup: Lookup,
    admission: Admission,
    scratch: Scratch,
    rows: Rows,
    verdicts: Verdicts,
    start: int,
    end: int,
) -> None:
    """Settle the rows that a bound on their value alone refuses. It reads labels only where they matter."""
    tally, formula = state.tally[0], rules.formula
    threshold = lowest_threshold(lookup, tally.low + tally.closed)
    unit = 1.0 if formula.binary else gain(formula, 0.0, 1.0) * _ANY_ORDER
    # A value under this, times a cost under 1, changes neither the ladder, a reserve nor the certificate.
    harmless = (
        min(threshold, tally.reserve_threshold, _least_charge(tally, admission), _least_density(state))
        / _ANY_ORDER
    )
    reads_labels = admission.has_ceilings or tally.label_places > 0
    for row in range(start, end):
        if verdicts[row] != OFFER:
            continue
        first, last = rows.indptr[row], rows.indptr[row + 1]
        most = (
            unit * (last - first) if len(rows.weights) == 0 else most_value(formula, rows.weights[first:last])
        )
        least_cost = _least_cost(rules, rows, row)
        if least_cost < 0:
            verdicts[row] = OVER_BUDGET
        elif most == 0:
            verdicts[row] = WORTHLESS
        elif most < harmless * least_cost and not reads_labels:
            verdicts[row] = REFUSED
        else:
            density = most / copy_costs(rules, rows, row, scratch)
            if density > tally.reserve_threshold or _labels_matter(
                formula, tally, admission, scratch, rows, row, most, density
            ):
                continue
            is_densest = most >= harmless * least_cost and is_densest_dropped(
                rules, state.densities, most, rows.costs, row
            )
            if density < threshold:
                verdicts[row] = DROP if is_densest else REFUSED
            elif not is_densest:
                verdicts[row] = FOR_THE_LADDER


@lean_kernel
def screen_by_gain(
    rules: Rules,
    state: LadderState,
    lookup: Lookup,
    gains: Gains,
    admission: Admission,
    scratch: Scratch,
    rows: Rows,
    verdicts: Verdicts,
    start: int,
    end: int,
    densities: Floats,
) -> None:
    """Leave only the rows that some later state could keep. Raise `densities` to those that are dropped."""
    tally, candidate = state.tally[0], scratch.candidate[0]
    for row in range(start, end):
        if not DROP <= verdicts[row] <= OFFER or rows.indptr[row + 1] - rows.indptr[row] > len(
            scratch.labels
        ):
            continue
        if not within_budgets(rules, rows.costs, row):
            verdicts[row] = OVER_BUDGET
            continue
        load_candidate(rules, gains, rows, row, scratch)
        candidate.value = gains.value(rules.formula, scratch, row)
        if candidate.value == 0:
            verdicts[row] = WORTHLESS
        elif (
            tally.started
            and not outgrows_the_layout(state, lookup, scratch)
            and (verdicts[row] == FOR_THE_LADDER or not appraise(rules.formula, tally, admission, scratch))
            and not could_ever_be_placed(rules, state, lookup, gains, scratch)
        ):
            keys, weights = scratch.labels[: candidate.size], scratch.weights
            if verdicts[row] == FOR_THE_LADDER:
                verdicts[row] = REFUSED
            elif admission.has_ceilings and over_ceilings(admission.ceilings, keys, weights):
                verdicts[row] = DROP_OVER_A_CEILING
            elif is_densest_dropped(rules, state.densities, candidate.value, rows.costs, row):
                note_dropped(rules, densities, candidate.value, rows.costs, row)
                verdicts[row] = DROP
            else:
                verdicts[row] = REFUSED


@separate
def most_value(formula: Formula, weights: Floats) -> float:
    """Return a bound on a row's value alone, which counts a repeated label each time."""
    total = 0.0
    if formula.binary:
        for k in range(len(weights)):
            total = plus(total, 1.0 if weights[k] > 0 else 0.0)
        return total
    if formula.maximum:
        for k in range(len(weights)):
            total = plus(total, weights[k] if weights[k] > 0 else 0.0)
        return total * _ANY_ORDER
    return total_value(formula, weights) * _ANY_ORDER


@inlined
def _least_cost(rules: Rules, rows: Rows, row: int) -> float:
    """Return the least of a row's normalised costs, or -1 if it is over a budget."""
    least = 1.0
    for budget in range(len(rules.limits)):
        if rows.costs[row, budget] > rules.limits[budget]:
            return -1.0
        least = min(least, rows.costs[row, budget] * rules.scales[budget])
    return least


@inlined
def _least_charge(tally: Record, admission: Admission) -> float:
    total = 0.0 if tally.most_by_surplus > 0 else np.inf
    for multiplier in admission.multipliers:
        total += multiplier
    return total


@inlined
def _least_density(state: LadderState) -> float:
    least = np.inf
    for density in state.densities:
        least = min(least, density)
    return least


@inlined
def _is_vector(labels: Ints) -> bool:
    """Say whether the labels are 0, 1, 2 and so on, and so need no look-ups."""
    if len(labels) > 0 and labels[len(labels) - 1] != len(labels) - 1:
        return False
    strays = 0
    for k in range(len(labels)):
        strays |= labels[k] ^ k
    return strays == 0


@inlined
def _labels_matter(
    formula: Formula,
    tally: Record,
    admission: Admission,
    scratch: Scratch,
    rows: Rows,
    row: int,
    most: float,
    density: float,
) -> bool:
    """Say whether the row might earn more than its charge, pass a ceiling, or be a champion."""
    charge = (
        charge_of(admission.multipliers, scratch.costs) / _ANY_ORDER if tally.most_by_surplus > 0 else np.inf
    )
    may_earn, may_top, may_rank = (
        most > charge,
        admission.has_ceilings,
        tally.label_places > 0,
    )
    first, last = rows.indptr[row], rows.indptr[row + 1]
    if (may_earn and admission.duals.counts[0] == 0) or last - first > len(scratch.labels):
        return True
    keys, weights = rows.labels[first:last], rows.weights[first:last]
    if formula.maximum and not formula.binary and len(weights) > 0 and _is_vector(keys):
        if may_earn and len(weights) <= admission.duals.direct:
            may_earn = excess_of_vector(admission.duals, weights) * _ANY_ORDER > charge
        if may_top and len(weights) <= admission.ceilings.direct:
            may_top = excess_of_vector(admission.ceilings, weights) > 0
    if not (may_earn or may_top or may_rank):
        return False
    if len(rows.labels) == 0 or len(rows.name_keys) > 0 or (formula.binary and len(weights) > 0):
        keys, weights = (
            scratch.labels[: copy_labels(formula, rows, row, scratch)],
            scratch.weights,
        )
    return (
        (may_top and over_ceilings(admission.ceilings, keys, weights))
        or (may_earn and surplus_of(formula, admission.duals, keys, weights) * _ANY_ORDER > charge)
        or (may_rank and is_champion(tally, admission, keys, weights, density))
    )
