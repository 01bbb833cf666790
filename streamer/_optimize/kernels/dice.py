"""Seeded random numbers, so that a search always takes the same course."""

import numpy as np

from streamer._optimize.kernels.compile import inlined
from streamer._optimize.kernels.simd import Words


def new_dice() -> Words:
    return np.ones(1, np.uint64)


@inlined
def roll(dice: Words) -> float:
    """Return a number from 0 up to 1, by Knuth's 64-bit linear congruential generator."""
    dice[0] = dice[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(dice[0] >> np.uint64(11)) * 2.0**-53
