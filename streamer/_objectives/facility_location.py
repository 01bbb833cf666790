"""Facility location: f(S) = Σ over labels x of the largest weight that S gives x.

Coverage is the case in which every weight is 1, and a label weight multiplies the elements' own.
"""

from streamer._kernels.compile import inlined


@inlined
def gain(best: float, weight: float) -> float:
    return max(0.0, weight - best)


@inlined
def merge(best: float, weight: float) -> float:
    return max(best, weight)
