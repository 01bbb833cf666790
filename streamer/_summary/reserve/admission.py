"""Whether a reserve wants an element. Tolls, levels, bars and ceilings only rise, so a refusal is final.

The functions take an element's labels as `keys`. With no `weights`, each is 1.
"""

from typing import NamedTuple

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._kernels.compile import inlined, inlined_sum
from streamer._objectives.formula import Formula, price
from streamer._summary.state.drop_records import OTHERS
from streamer._summary.state.label_values import LabelValues, place_of, raise_value


class Bars(NamedTuple):
    """For each label, the weight that a champion must pass, or else reach with a higher density."""

    weights: LabelValues
    densities: LabelValues


class Admission(NamedTuple):
    """What the main loop reads of the reserves. It changes only the ceilings."""

    tolls: Floats
    direction: Floats
    levels: LabelValues
    has_ceilings: bool
    ceilings: LabelValues
    champions: Bars
    groups: Bars


@inlined
def toll_of(tolls: Floats, costs: Floats) -> float:
    total = 0.0
    for knapsack in range(len(tolls)):
        total += tolls[knapsack] * costs[knapsack]
    return total


@inlined
def price_of(formula: Formula, levels: LabelValues, keys: Ints, weights: Floats) -> float:
    """Return what the element earns above the levels."""
    total = 0.0
    if formula.binary:
        for k in range(len(keys)):
            total += 1.0 - levels.values[place_of(levels, keys[k])]
    elif len(weights) == 0:
        for k in range(len(keys)):
            total += price(formula, levels.values[place_of(levels, keys[k])], 1.0)
    elif formula.maximum:
        for k in range(len(keys)):
            total += max(0.0, weights[k] - levels.values[place_of(levels, keys[k])])
    else:
        for k in range(len(keys)):
            total += price(formula, levels.values[place_of(levels, keys[k])], max(0.0, weights[k]))
    return total


@inlined_sum
def excess_of_vector(table: LabelValues, weights: Floats) -> float:
    """Return the sum of what the weights are over the values of the labels 0, 1, 2 and so on."""
    total = 0.0
    for k in range(len(weights)):
        excess = weights[k] - table.values[k]
        total += excess if excess > 0 else 0.0
    return total


@inlined
def over_ceilings(formula: Formula, ceilings: LabelValues, keys: Ints, weights: Floats) -> bool:
    over = False
    if formula.binary or len(weights) == 0:
        for k in range(len(keys)):
            over |= ceilings.values[place_of(ceilings, keys[k])] < 1
    else:
        for k in range(len(keys)):
            over |= ceilings.values[place_of(ceilings, keys[k])] < weights[k]
    return over


@inlined
def raise_ceilings(formula: Formula, ceilings: LabelValues, keys: Ints, weights: Floats) -> bool:
    """False means that the table needs more room."""
    for k in range(len(keys)):
        if not raise_value(ceilings, keys[k], 1.0 if formula.binary else weights[k]):
            return False
    return True


@inlined
def beats_a_bar(bars: Bars, keys: Ints, weights: Floats, density: float) -> bool:
    for k in range(len(keys)):
        key, weight = keys[k], weights[k] if len(weights) else 1.0
        bar = bars.weights.values[place_of(bars.weights, key)]
        if bar == 0:
            key = np.int64(OTHERS)
            bar = bars.weights.values[place_of(bars.weights, key)]
        if weight > bar or (weight == bar and density > bars.densities.values[place_of(bars.densities, key)]):
            return True
    return False
