"""The paper's Offline algorithms, and the upper bounds on the optimum that their factors give."""

import numpy as np

from streamer._cli.experiments.greedy import greedy, unbroken_steps
from streamer._cli.experiments.pool import Pool, ValuedRows
from streamer._cli.experiments.thresholds import guesses_for, multidimensional
from streamer._model.batch import Ints

_FINE_STEP = 1.1


def paper_offline(pool: Pool, rows: Ints) -> ValuedRows:
    """Run Greedy under one knapsack, and Multidimensional under more."""
    if pool.knapsacks == 1:
        return greedy(pool, rows, pool.budget)
    return multidimensional(pool, rows, pool.budget, guesses_for(pool, rows, pool.budget, _FINE_STEP))


def upper_bound(pool: Pool, rows: Ints) -> float:
    """Return the value of the paper's Offline on `rows`, over its approximation factor."""
    chosen = paper_offline(pool, rows)
    if pool.knapsacks > 1:
        return chosen.value * (1 + 2 * pool.knapsacks)
    factor = -np.expm1(-pool.largest[chosen.rows].sum() / pool.budget)
    # The factor is proved only up to the first element that Greedy has to skip. If that element is
    # worth more than all that Greedy took, the paper's figure is under the optimum.
    return max(float(chosen.value / factor) if factor > 0 else 0.0, _proved_bound(pool, rows))


def _proved_bound(pool: Pool, rows: Ints) -> float:
    taken, gains = unbroken_steps(pool, rows)
    costs = np.cumsum(pool.largest[taken])
    bounds = np.cumsum(gains)[costs > 0] / -np.expm1(-costs[costs > 0] / pool.budget)
    # Where Greedy took all that adds anything, its value is the optimum.
    complete = len(taken) == 0 or costs[-1] <= pool.budget
    return float(gains.sum() if complete else bounds.min())
