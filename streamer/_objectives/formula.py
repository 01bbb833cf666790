"""Picks an objective's formula inside a kernel.

Kernels branch on a number instead of taking a function, because numba cannot cache one that does.
"""

from typing import NamedTuple

from streamer._kernels.compile import inlined
from streamer._objectives import facility_location, feature_based, saturated_coverage
from streamer._problem import Problem

LARGEST_WEIGHT, SQRT, LOG1P, SATURATED, CUSTOM = range(5)

_KINDS = {
    "coverage": LARGEST_WEIGHT,
    "facility-location": LARGEST_WEIGHT,
    "feature-sqrt": SQRT,
    "feature-log1p": LOG1P,
    "saturated-coverage": SATURATED,
    "custom": CUSTOM,
}


class Formula(NamedTuple):
    kind: int
    saturation: float
    binary: bool
    """Every weight is 1, so a label's state is one bit."""


def formula_of(problem: Problem) -> Formula:
    binary = problem.objective == "coverage" and problem.label_weights is None
    return Formula(_KINDS[problem.objective], problem.saturation or 0.0, binary)


@inlined
def gain(formula: Formula, state: float, weight: float) -> float:
    """Return what `weight` adds to a label that is in `state`."""
    if formula.kind == LARGEST_WEIGHT:
        return facility_location.gain(state, weight)
    if formula.kind == SQRT:
        return feature_based.sqrt_gain(state, weight)
    if formula.kind == LOG1P:
        return feature_based.log1p_gain(state, weight)
    return saturated_coverage.gain(state, weight, formula.saturation)


@inlined
def merge(formula: Formula, state: float, weight: float) -> float:
    """Return a label's state once `weight` is added."""
    if formula.kind == LARGEST_WEIGHT:
        return facility_location.merge(state, weight)
    return state + weight
