"""Whether a reserve wants an element. All that an element must pass only rises, so a refusal is final.

The functions take an element's labels as `keys`. With no `weights`, each is 1.
"""

from typing import NamedTuple, Self

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize.kernels.compile import inlined, separate
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.kernels.simd import plus
from streamer._optimize.objectives.callback import call
from streamer._optimize.objectives.formula import Formula, surplus
from streamer._summary.gains.custom import LAST_LAYER
from streamer._summary.state.arrays import Record, Scratch
from streamer._summary.state.label_values import (
    LabelValues,
    entries_of,
    place_of,
    places_of,
    raise_value,
    table_of,
)
from streamer._summary.state.max_dropped import OTHERS, ByLabel

LOWEST = 5e-324
"""The threshold of a label with places to spare, and so the mark that it is in the table."""


@by_reference
class Thresholds(NamedTuple):
    """For each label, the weight that a champion must pass, or else reach with a higher density."""

    weights: LabelValues
    densities: Floats
    """At the same places as the weights."""

    @classmethod
    def of(cls, weights: ByLabel, densities: ByLabel) -> Self:
        table = table_of(weights)
        thresholds = cls(table, np.zeros(len(table.values)))
        thresholds.densities[places_of(table, weights.keys)] = np.maximum(densities.at(weights.keys), LOWEST)
        return thresholds

    def entries(self) -> tuple[ByLabel, ByLabel]:
        weights = entries_of(self.weights)
        return weights, weights._replace(values=self.densities[places_of(self.weights, weights.keys)])

    @property
    def bytes(self) -> int:
        return self.weights.bytes + self.densities.nbytes


@by_reference
class Admission(NamedTuple):
    """What the kernels read of the reserves. They change only the ceilings."""

    multipliers: Floats
    direction: Floats
    duals: LabelValues
    has_ceilings: bool
    ceilings: LabelValues
    champions: Thresholds
    callback: int
    """For an objective with its own state, the address that gives the candidate's gain on the last layer."""


@inlined
def charge_of(multipliers: Floats, costs: Floats) -> float:
    total, knapsack = 0.0, 0
    while knapsack < len(multipliers):
        total += multipliers[knapsack] * costs[knapsack]
        knapsack += 1
    return total


@separate
def surplus_of(formula: Formula, duals: LabelValues, keys: Ints, weights: Floats) -> float:
    """Return what the element earns above the duals."""
    total = 0.0
    if formula.binary:
        for k in range(len(keys)):
            total += 1.0 - duals.values[place_of(duals, keys[k])]
    elif len(weights) == 0:
        for k in range(len(keys)):
            total += surplus(formula, duals.values[place_of(duals, keys[k])], 1.0)
    elif formula.maximum:
        for k in range(len(keys)):
            total += max(0.0, weights[k] - duals.values[place_of(duals, keys[k])])
    else:
        for k in range(len(keys)):
            total += surplus(formula, duals.values[place_of(duals, keys[k])], max(0.0, weights[k]))
    return total


@separate
def excess_of_vector(table: LabelValues, weights: Floats) -> float:
    """Return the sum of what the weights are over the values of the labels 0, 1, 2 and so on."""
    total = 0.0
    for k in range(len(weights)):
        excess = weights[k] - table.values[k]
        total = plus(total, excess if excess > 0 else 0.0)
    return total


@separate
def over_ceilings(ceilings: LabelValues, keys: Ints, weights: Floats) -> bool:
    for k in range(len(keys)):
        if ceilings.values[place_of(ceilings, keys[k])] < (weights[k] if len(weights) else 1.0):
            return True
    return False


@inlined
def raise_ceilings(ceilings: LabelValues, keys: Ints, weights: Floats) -> bool:
    """False means that the table needs more room."""
    k = 0
    while k < len(keys) and raise_value(ceilings, keys[k], weights[k] if len(weights) else 1.0):
        k += 1
    return k == len(keys)


@inlined
def threshold_place(thresholds: Thresholds, key: np.int64) -> np.uint64:
    place = place_of(thresholds.weights, key)
    return place if thresholds.weights.values[place] > 0 else place_of(thresholds.weights, np.int64(OTHERS))


@separate
def _beats_a_threshold(thresholds: Thresholds, keys: Ints, weights: Floats, density: float) -> bool:
    for k in range(len(keys)):
        place, weight = threshold_place(thresholds, keys[k]), weights[k] if len(weights) else 1.0
        threshold = thresholds.weights.values[place]
        if weight > threshold or (weight == threshold and density > thresholds.densities[place]):
            return True
    return False


@inlined
def is_champion(tally: Record, admission: Admission, keys: Ints, weights: Floats, density: float) -> bool:
    return bool(tally.label_places > 0 and _beats_a_threshold(admission.champions, keys, weights, density))


@inlined
def appraise(formula: Formula, tally: Record, admission: Admission, scratch: Scratch) -> bool:
    """Say whether any reserve wants the candidate, and note its surplus and whether it is a champion."""
    candidate = scratch.candidate[0]
    keys, weights, density = (
        scratch.labels[: candidate.size],
        scratch.weights,
        candidate.value / candidate.cost,
    )
    charge = charge_of(admission.multipliers, scratch.costs) if tally.most_by_surplus > 0 else np.inf
    earned = candidate.value
    if earned > charge and formula.custom:
        earned = call(admission.callback, LAST_LAYER, 0)
    elif earned > charge and admission.duals.counts[0] > 0:
        earned = surplus_of(formula, admission.duals, keys, weights)
    candidate.surplus = earned if earned > charge else 0.0
    candidate.champion = is_champion(tally, admission, keys, weights, density)
    return bool(candidate.surplus > 0 or candidate.champion or density > tally.reserve_threshold)
