"""The knapsacks' side of the dual bound: what a unit of room costs in each."""

from typing import NamedTuple, Self

import numpy as np

from streamer._model.batch import Floats
from streamer._optimize.kernels.compile import inlined
from streamer._optimize.kernels.references import by_reference

_TURNING, _MIXING = 6.0, 0.1


@by_reference
class Multipliers(NamedTuple):
    """The multipliers are `base + rate * direction`, for a rate of 0 or more.

    `base` is always a mixture of the rows of `floors`. `usage` is how full each knapsack last was,
    and `best` holds the multipliers of the least bound.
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
def at_base(multipliers: Multipliers, shares: Floats) -> float:
    return _dot(multipliers.base, shares)


@inlined
def along(multipliers: Multipliers, shares: Floats) -> float:
    return _dot(multipliers.direction, shares)


@inlined
def turn(multipliers: Multipliers, stride: float, bound: float) -> None:
    """Shift the direction towards the fullest knapsacks, and the base towards the floor that costs least."""
    total = 0.0
    for sack in range(len(multipliers.base)):
        multipliers.direction[sack] *= np.exp(_TURNING * stride * min(multipliers.usage[sack] - 1, 1.0))
        total += multipliers.direction[sack]
    cheapest, least, its_sum = 0, np.inf, 0.0
    for floor in range(len(multipliers.floors)):
        whole = 0.0
        for multiplier in multipliers.floors[floor]:
            whole += multiplier
        unused = whole - _dot(multipliers.floors[floor], multipliers.usage)
        if unused < least:
            cheapest, least, its_sum = floor, unused, whole
    mix = _MIXING * stride * bound / max(bound, its_sum, 1e-300)
    for sack in range(len(multipliers.base)):
        multipliers.direction[sack] /= total
        multipliers.base[sack] += mix * (multipliers.floors[cheapest, sack] - multipliers.base[sack])
