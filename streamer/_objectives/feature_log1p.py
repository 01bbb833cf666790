"""Feature-based: f(S) = Σ over labels x of log(1 + the sum of the weights that S gives x)."""

import math

from streamer._kernels.compile import inlined
from streamer._objectives.feature_sqrt import TRAITS, load, merge

__all__ = ["TRAITS", "gain", "intercept", "load", "merge", "price"]


@inlined
def gain(total: float, weight: float, _: float) -> float:
    """Return log(1 + total + weight) - log(1 + total), in a form that does not cancel."""
    return math.log1p(weight / (1.0 + total))


@inlined
def intercept(level: float, _: float) -> float:
    return math.log1p(level) - level / (1 + level)


@inlined
def price(level: float, weight: float, _: float) -> float:
    return weight / (1 + level) if weight < level else math.log1p(weight) - intercept(level, _)
