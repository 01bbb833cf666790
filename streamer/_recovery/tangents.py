"""A linear bound on what a label is worth, for each objective.

At any level u >= 0, a label to which a set gives the weights w₁, w₂, ... is worth at most

    intercept(u) + price(u, w₁) + price(u, w₂) + ...

For the largest weight, that is u plus each weight's excess over u. For a concave function of the
sum it is the tangent at u, but a weight over u is priced on the curve itself, which lies lower.
For a saturated sum it is the line from (0, u) to (saturation, saturation).

The bound falls as u rises exactly when the `load`s of the weights add up to more than 1.
"""

import math

from streamer._kernels.compile import inlined
from streamer._objectives.formula import LARGEST_WEIGHT, LOG1P, SATURATED, SQRT, Formula


@inlined
def intercept(formula: Formula, level: float) -> float:
    if formula.kind == SQRT:
        return math.sqrt(level) / 2
    if formula.kind == LOG1P:
        return math.log1p(level) - level / (1 + level)
    return level


@inlined
def price(formula: Formula, level: float, weight: float) -> float:
    if formula.kind == LARGEST_WEIGHT:
        return max(0.0, weight - level)
    if formula.kind == SATURATED:
        return (1 - level / formula.saturation) * min(weight, formula.saturation)
    if weight < level:
        return weight / (2 * math.sqrt(level) if formula.kind == SQRT else 1 + level)
    return (math.sqrt(weight) if formula.kind == SQRT else math.log1p(weight)) - intercept(formula, level)


@inlined
def load(formula: Formula, level: float, weight: float) -> float:
    if formula.kind == SATURATED:
        return min(1.0, weight / formula.saturation)
    if weight > level:
        return 1.0
    return 0.0 if formula.kind == LARGEST_WEIGHT else weight / level


@inlined
def highest_level(formula: Formula) -> float:
    return formula.saturation if formula.kind == SATURATED else math.inf
