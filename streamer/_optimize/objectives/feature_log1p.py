"""Feature-based: f(S) = Σ over labels x of log(1 + the sum of the weights that S gives x)."""

import math

from streamer._optimize.kernels.compile import inlined
from streamer._optimize.objectives.feature_sqrt import load, merge

__all__ = ["gain", "intercept", "load", "merge", "surplus"]


@inlined
def gain(total: float, weight: float, _: float) -> float:
    """Return log(1 + total + weight) - log(1 + total), in a form that does not cancel."""
    return math.log1p(weight / (1.0 + total))


@inlined
def intercept(dual: float, _: float) -> float:
    return math.log1p(dual) - dual / (1 + dual)


@inlined
def surplus(dual: float, weight: float, _: float) -> float:
    return weight / (1 + dual) if weight < dual else math.log1p(weight) - intercept(dual, _)
