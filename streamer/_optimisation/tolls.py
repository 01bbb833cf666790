"""The knapsacks' side of the dual bound: what a unit of room costs in each."""

from typing import NamedTuple, Self

import numpy as np

from producers._model.batch import Floats
from streamer._kernels.compile import inlined

_TURNING, _MIXING = 6.0, 0.1


class Tolls(NamedTuple):
    """The tolls are `base + rate * direction`, for a rate of 0 or more.

    `base` is always a mixture of the rows of `floors`. `usage` is how full each knapsack last was,
    and `best` holds the tolls of the least bound.
    """

    floors: Floats
    base: Floats
    direction: Floats
    usage: Floats
    best: Floats

    @classmethod
    def over(cls, floors: Floats, direction: Floats | None = None) -> Self:
        knapsacks = floors.shape[1]
        lowest = floors[floors.sum(axis=1).argmin()].copy()
        direction = np.ones(knapsacks) if direction is None else direction
        return cls(floors, lowest, direction / direction.sum(), *np.zeros((2, knapsacks)))


@inlined
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@inlined
def at_base(tolls: Tolls, shares: Floats) -> float:
    return _dot(tolls.base, shares)


@inlined
def along(tolls: Tolls, shares: Floats) -> float:
    return _dot(tolls.direction, shares)


@inlined
def turn(tolls: Tolls, stride: float, bound: float) -> None:
    """Shift the direction towards the fullest knapsacks, and the base towards the floor that costs least."""
    total = 0.0
    for sack in range(len(tolls.base)):
        tolls.direction[sack] *= np.exp(_TURNING * stride * min(tolls.usage[sack] - 1, 1.0))
        total += tolls.direction[sack]
    cheapest, least, its_sum = 0, np.inf, 0.0
    for floor in range(len(tolls.floors)):
        whole = 0.0
        for toll in tolls.floors[floor]:
            whole += toll
        unused = whole - _dot(tolls.floors[floor], tolls.usage)
        if unused < least:
            cheapest, least, its_sum = floor, unused, whole
    mix = _MIXING * stride * bound / max(bound, its_sum, 1e-300)
    for sack in range(len(tolls.base)):
        tolls.direction[sack] /= total
        tolls.base[sack] += mix * (tolls.floors[cheapest, sack] - tolls.base[sack])
