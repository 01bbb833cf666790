"""Facility location: f(S) = Σ over labels x of the largest weight that S gives x.

Coverage, the number of labels that S has, is the same with every weight 1.

The largest weight is at most any dual plus each weight's excess over that dual.
"""

from streamer._optimize.kernels.compile import inlined


@inlined
def gain(best: float, weight: float, _: float) -> float:
    return max(0.0, weight - best)


@inlined
def merge(best: float, weight: float, _: float) -> float:
    return max(best, weight)


@inlined
def intercept(dual: float, _: float) -> float:
    return dual


surplus = gain


@inlined
def load(dual: float, weight: float, _: float) -> float:
    return 1.0 if weight >= dual and weight > 0 else 0.0
