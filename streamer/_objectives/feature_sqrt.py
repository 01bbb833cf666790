"""Feature-based: f(S) = Σ over labels x of √(the sum of the weights that S gives x).

The linear bound is the tangent at the level. A weight over the level is priced on the curve, which is lower.
"""

import math

from streamer._kernels.compile import inlined
from streamer._objectives.catalogue import Traits

TRAITS = Traits()


@inlined
def gain(total: float, weight: float, _: float) -> float:
    """Return √(total + weight) - √total, in a form that neither cancels nor branches."""
    return weight / max(math.sqrt(total + weight) + math.sqrt(total), 1e-300)


@inlined
def merge(total: float, weight: float, _: float) -> float:
    return total + weight


@inlined
def intercept(level: float, _: float) -> float:
    return math.sqrt(level) / 2


@inlined
def price(level: float, weight: float, _: float) -> float:
    return weight / (2 * math.sqrt(level)) if weight < level else math.sqrt(weight) - intercept(level, _)


@inlined
def load(level: float, weight: float, _: float) -> float:
    return 1.0 if weight > level else weight / level
