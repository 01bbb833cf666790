"""Saturated coverage: f(S) = Σ over labels x of min(saturation, the sum of the weights that S gives x)."""

from streamer._kernels.compile import inlined


@inlined
def gain(total: float, weight: float, saturation: float) -> float:
    return min(weight, max(0.0, saturation - total))
