"""The paper's offline Greedy: again and again, the element that fits and gains most for its cost."""

import heapq

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._experiments.pool import Pool, ValuedRows, fits, gain, take
from streamer._kernels.compile import inlined, kernel


def greedy(pool: Pool, rows: Ints, budget: float, *, pad: bool = False) -> ValuedRows:
    """Choose among `rows`. The cost is the largest of an element's, and of equals the earliest wins.

    With `pad`, go on filling the budget when nothing gains any more, as a robustified Greedy must.
    """
    taken, gains = _steps(pool, rows, float(budget), pad, False)
    return ValuedRows(taken, float(gains.sum()))


def unbroken_steps(pool: Pool, rows: Ints) -> tuple[Ints, Floats]:
    """Return Greedy's elements and their gains, up to and with the first that does not fit."""
    return _steps(pool, rows, pool.budget, False, True)


def densities(pool: Pool) -> Floats:
    return pool.singles / np.maximum(pool.largest, _FREE)


_FREE = 1e-100
"""Stands for a cost of 0, so that free elements come first, in the order of their gains."""


@inlined
def _key(pool: Pool, row: int, gained: float) -> tuple[float, int]:
    return -gained / max(pool.largest[row], _FREE), row


@kernel
def _steps(pool: Pool, rows: Ints, budget: float, pad: bool, to_first_misfit: bool) -> tuple[Ints, Floats]:
    state, load = np.zeros(pool.width), np.zeros(pool.costs.shape[1])
    taken, gains, count = np.empty(len(rows), np.int64), np.empty(len(rows)), 0
    # Gains only fall, so an old one is a bound, and only the element on top needs a new one.
    queue = [_key(pool, row, pool.singles[row]) for row in rows]
    heapq.heapify(queue)
    least = pool.largest.min() if len(rows) else 0.0
    while queue:
        row = heapq.heappop(queue)[1]
        fitting = fits(pool, load, row, budget)
        if not (fitting or to_first_misfit):
            if load.min() + least > budget * 1.000001:
                break
            continue
        gained = gain(pool, state, row)
        if queue and _key(pool, row, gained) > queue[0]:
            heapq.heappush(queue, _key(pool, row, gained))
            continue
        if gained <= 0 and not pad:
            break
        take(pool, state, load, row)
        taken[count], gains[count] = row, gained
        count += 1
        if not fitting:
            break
    return taken[:count].copy(), gains[:count].copy()
