"""Facility location: f(S) = Σ over labels x of the largest weight that S gives x.

The largest weight is at most any level plus each weight's excess over that level.
"""

from streamer._kernels.compile import inlined
from streamer._objectives.catalogue import Traits

TRAITS = Traits(settings=("label_weights",), shape="maximum")


@inlined
def gain(best: float, weight: float, _: float) -> float:
    return max(0.0, weight - best)


@inlined
def merge(best: float, weight: float, _: float) -> float:
    return max(best, weight)


@inlined
def intercept(level: float, _: float) -> float:
    return level


price = gain


@inlined
def load(level: float, weight: float, _: float) -> float:
    return 1.0 if weight >= level and weight > 0 else 0.0
