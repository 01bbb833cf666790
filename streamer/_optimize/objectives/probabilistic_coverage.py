"""Probabilistic coverage: f(S) = Σ over labels x of 1 - Π (1 - w), over the weights w that S gives x.

A weight is kept as -log(1 - w). A label is then worth 1 - exp(-the sum), and the linear bound is a tangent.
"""

import math

import numpy as np

from streamer._model.batch import Floats
from streamer._optimize.kernels.compile import inlined
from streamer._optimize.objectives.feature_sqrt import load, merge

__all__ = ["encoded", "gain", "intercept", "load", "merge", "surplus"]


def encoded(weights: Floats) -> Floats:
    """A weight of 1 becomes 800, after which a label has exactly nothing left to give."""
    return np.where(np.less(weights, 1), -np.log1p(-np.clip(weights, 0, np.nextafter(1, 0))), 800.0)


@inlined
def gain(total: float, weight: float, _: float) -> float:
    return -math.exp(-total) * math.expm1(-weight)


@inlined
def intercept(dual: float, _: float) -> float:
    return -math.expm1(-dual) - dual * math.exp(-dual)


@inlined
def surplus(dual: float, weight: float, _: float) -> float:
    return weight * math.exp(-dual) if weight < dual else -math.expm1(-weight) - intercept(dual, _)
