"""Saturated coverage: f(S) = Σ over labels x of min(saturation, the sum of the weights that S gives x).

The linear bound is the line from (0, level) to (saturation, saturation), for a level up to the saturation.
"""

from streamer._kernels.compile import inlined
from streamer._objectives.catalogue import Traits
from streamer._objectives.facility_location import intercept
from streamer._objectives.feature_sqrt import merge

__all__ = ["TRAITS", "gain", "intercept", "load", "merge", "price"]

TRAITS = Traits(settings=("saturation",), shape="saturating")


@inlined
def gain(total: float, weight: float, saturation: float) -> float:
    return min(weight, max(0.0, saturation - total))


@inlined
def price(level: float, weight: float, saturation: float) -> float:
    return (1 - level / saturation) * min(weight, saturation)


@inlined
def load(level: float, weight: float, saturation: float) -> float:
    return min(1.0, weight / saturation)
