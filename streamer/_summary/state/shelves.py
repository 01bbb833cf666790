"""A shelf is one partition of one guess. Its buckets that still have room are linked, oldest first."""

from typing import Any, NamedTuple

import numpy as np

from streamer._model.batch import Floats
from streamer._optimize.kernels.compile import inlined
from streamer._summary.state.arrays import Rungs, Small

NONE = -1


class Shelf(NamedTuple):
    first: Any
    following: Small
    threshold: float
    most: float
    """The largest load of a bucket."""
    number: int


@inlined
def after(shelf: Shelf, bucket: int) -> Any:
    return np.int64(shelf.following[bucket])


@inlined
def fits(rungs: Rungs, bucket: int, costs: Floats, most: float) -> bool:
    for knapsack in range(len(costs)):
        if rungs.loads[bucket, knapsack] + costs[knapsack] > most:
            return False
    return not rungs.buckets[bucket].frozen
