"""The paper's offline Greedy: again and again, the element that fits and gains most for its cost."""

import numpy as np

from streamer._cli.experiments.pool import Pool, ValuedRows, oracle_of
from streamer._model.batch import Floats, Ints
from streamer._model.budgets import ROUNDING
from streamer._optimize.greedy import Knapsacks, Solution, complete
from streamer._optimize.kernels.heap import EARLIER_ROW, Heap
from streamer._optimize.layout import NO_ROWS

_FREE = 1e-100
"""Stands for a cost of 0, so that free elements come first, in the order of their gains."""


def greedy(pool: Pool, rows: Ints, budget: float, *, pad: bool = False) -> ValuedRows:
    """Choose among `rows`. The cost is the largest of an element's, and of equals the earliest wins.

    With `pad`, go on filling the budget when nothing gains any more, as a robustified Greedy must.
    """
    taken, gains = _steps(pool, rows, budget)
    return ValuedRows(_padded(pool, rows, budget, taken) if pad else taken, float(gains.sum()))


def unbroken_steps(pool: Pool, rows: Ints) -> tuple[Ints, Floats]:
    """Return Greedy's elements and their gains, up to and with the first that does not fit."""
    # With this much more room, nothing is skipped before the budget is passed.
    taken, gains = _steps(pool, rows, pool.budget * ROUNDING + pool.largest.max(initial=0))
    fitting = int((pool.costs[taken].cumsum(axis=0) <= pool.budget * ROUNDING).all(axis=1).sum())
    return taken[: fitting + 1], gains[: fitting + 1]


def densities(pool: Pool) -> Floats:
    return pool.singles / np.maximum(pool.largest, _FREE)


def _steps(pool: Pool, rows: Ints, budget: float) -> tuple[Ints, Floats]:
    # The knapsacks only limit, and a last column only ranks.
    costs = np.column_stack([pool.costs, np.maximum(pool.largest, _FREE)])
    limits = np.append(np.full(pool.knapsacks, budget * ROUNDING), np.inf)
    units = np.append(np.full(pool.knapsacks, np.inf), 1.0)
    sacks = Knapsacks.of(costs, limits, units, pool.singles)
    sacks = sacks._replace(heap=Heap.for_up_to(len(rows), EARLIER_ROW))
    chosen, unbeatable = Solution.of(NO_ROWS, 0.0, len(rows)), Solution.of(NO_ROWS, np.inf, 0)
    complete(oracle_of(pool), sacks, chosen, rows, unbeatable)
    return chosen.members, sacks.gains[chosen.members]


def _padded(pool: Pool, rows: Ints, budget: float, taken: Ints) -> Ints:
    """Add the other rows in their order, as far as they fit."""
    rest = np.setdiff1d(rows, taken)
    while True:
        room = budget * ROUNDING - pool.costs[taken].sum(axis=0)
        rest = rest[(pool.costs[rest] <= room).all(axis=1)]
        if not len(rest):
            return taken
        run = int((pool.costs[rest].cumsum(axis=0) <= room).all(axis=1).sum())
        taken, rest = np.append(taken, rest[:run]), rest[run:]
