"""Saturated coverage: f(S) = Σ over labels x of min(saturation, the sum of the weights that S gives x).

The linear bound is the line from (0, dual) to (saturation, saturation), for a dual up to the saturation.
"""

from streamer._optimize.kernels.compile import inlined
from streamer._optimize.objectives.facility_location import intercept
from streamer._optimize.objectives.feature_sqrt import merge

__all__ = ["gain", "intercept", "load", "merge", "surplus"]


@inlined
def gain(total: float, weight: float, saturation: float) -> float:
    return min(weight, max(0.0, saturation - total))


@inlined
def surplus(dual: float, weight: float, saturation: float) -> float:
    return (1 - dual / saturation) * min(weight, saturation)


@inlined
def load(dual: float, weight: float, saturation: float) -> float:
    return min(1.0, weight / saturation)
