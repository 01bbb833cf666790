"""Adds up what a ladder refused in several batches."""

import numpy as np

from streamer._summary.ladder import Dropped

NOTHING = Dropped(0, 0, 0, (0.0,))
"""Its one density stands for any number of them."""


def combined(one: Dropped, other: Dropped) -> Dropped:
    return Dropped(
        one.count + other.count,
        one.over_budget + other.over_budget,
        one.zero_value + other.zero_value,
        tuple(np.maximum(one.densities, other.densities).tolist()),
    )
