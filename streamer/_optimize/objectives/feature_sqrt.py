"""Feature-based: f(S) = Σ over labels x of √(the sum of the weights that S gives x).

The linear bound is the tangent at the dual. A weight over the dual is valued on the curve, which is lower.
"""

import math

from streamer._optimize.kernels.compile import inlined


@inlined
def gain(total: float, weight: float, _: float) -> float:
    """Return √(total + weight) - √total, in a form that neither cancels nor branches."""
    return weight / max(math.sqrt(total + weight) + math.sqrt(total), 1e-300)


@inlined
def merge(total: float, weight: float, _: float) -> float:
    return total + weight


@inlined
def intercept(dual: float, _: float) -> float:
    return math.sqrt(dual) / 2


@inlined
def surplus(dual: float, weight: float, _: float) -> float:
    return weight / (2 * math.sqrt(dual)) if weight < dual else math.sqrt(weight) - intercept(dual, _)


@inlined
def load(dual: float, weight: float, _: float) -> float:
    return 1.0 if weight > dual else weight / dual
