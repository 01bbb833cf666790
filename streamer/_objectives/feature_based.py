"""Feature-based: f(S) = Σ over labels x of g(the sum of the weights that S gives x), g = sqrt or log1p."""

import math

from streamer._kernels.compile import inlined


@inlined
def sqrt_gain(total: float, weight: float) -> float:
    """Return sqrt(total + weight) - sqrt(total), in a form that does not cancel."""
    return weight / (math.sqrt(total + weight) + math.sqrt(total)) if weight > 0 else 0.0


@inlined
def log1p_gain(total: float, weight: float) -> float:
    """Return log(1 + total + weight) - log(1 + total), in a form that does not cancel."""
    return math.log1p(weight / (1.0 + total))
