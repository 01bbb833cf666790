"""The two streaming baselines. For a guess `v` and the set `Z` so far, an element that fits is taken by

- MarginalRatio (Huang, Kakimura and Yoshida, 2017) if `gain (K - c_a) >= c_a (2v/3 - f(Z))`,
- Multidimensional (Yu, Xu and Cui, 2018) if `gain / c_a >= 2v / (K (1 + 2d))`,

in every knapsack `a`. Each returns the set of its best guess; of equals, the first.
"""

import math

import numpy as np

from streamer._cli.experiments.greedy import densities
from streamer._cli.experiments.pool import Pool, ValuedRows, fits, oracle_of, take
from streamer._model.batch import Floats, Ints
from streamer._optimize.kernels.compile import inlined, kernel
from streamer._optimize.oracle import Oracle, gain

_MOST_GUESSES = 400


def marginal_ratio(pool: Pool, rows: Ints, budget: float, guesses: Floats) -> ValuedRows:
    oracle = oracle_of(pool)
    return _best([_marginal_ratio(pool, oracle.emptied(), rows, float(budget), guess) for guess in guesses])


def multidimensional(pool: Pool, rows: Ints, budget: float, guesses: Floats) -> ValuedRows:
    oracle = oracle_of(pool)
    return _best([_multidimensional(pool, oracle.emptied(), rows, float(budget), guess) for guess in guesses])


def guesses_for(pool: Pool, rows: Ints, budget: float, step: float) -> Floats:
    """Return the powers of `step` that span where the optimum can be, as a single pass would hold them."""
    if len(rows) == 0:
        return np.zeros(0)
    least = pool.singles[rows].max()
    # Elements that cost next to nothing make the first bound useless.
    most = max(least, min(budget * densities(pool)[rows].max(), pool.singles[rows].sum()))
    exponents = np.arange(math.floor(math.log(least, step)), math.ceil(math.log(most, step)) + 1)
    return np.power(step, exponents[:: 1 + len(exponents) // _MOST_GUESSES], dtype=np.float64)


def _best(runs: list[tuple[Ints, float]]) -> ValuedRows:
    return ValuedRows(*max(runs, key=lambda run: run[1], default=(np.zeros(0, np.int64), 0.0)))


@inlined
def _ratio_holds(pool: Pool, row: int, gained: float, budget: float, missing: float) -> bool:
    holds = True
    for cost in pool.costs[row]:
        holds &= gained * (budget - cost) >= cost * missing
    return holds


@kernel
def _marginal_ratio(
    pool: Pool, oracle: Oracle, rows: Ints, budget: float, guess: float
) -> tuple[Ints, float]:
    load = np.zeros(pool.costs.shape[1])
    taken, count, value = np.empty(len(rows), np.int64), 0, 0.0
    for row in rows:
        missing = 2 * guess / 3 - value
        # An element that fails on its value alone fails on its gain, which takes longer to find.
        if fits(pool, load, row, budget) and _ratio_holds(pool, row, pool.singles[row], budget, missing):
            gained = gain(oracle, row)
            if _ratio_holds(pool, row, gained, budget, missing):
                take(pool, oracle, load, row)
                taken[count] = row
                count, value = count + 1, value + gained
    return taken[:count].copy(), value


@inlined
def _stands_alone(pool: Pool, row: int, budget: float, threshold: float) -> bool:
    alone = False
    for cost in pool.costs[row]:
        alone |= cost >= budget / 2 and pool.singles[row] >= threshold * cost
    return alone


@kernel
def _multidimensional(
    pool: Pool, oracle: Oracle, rows: Ints, budget: float, guess: float
) -> tuple[Ints, float]:
    load = np.zeros(pool.costs.shape[1])
    taken, count, value = np.empty(len(rows), np.int64), 0, 0.0
    threshold = 2 * guess / (budget * (1 + 2 * len(load)))
    for row in rows:
        if pool.largest[row] >= budget / 2 and _stands_alone(pool, row, budget, threshold):
            return np.full(1, row, np.int64), pool.singles[row]
        needed = threshold * pool.largest[row]
        if pool.singles[row] >= needed and fits(pool, load, row, budget):
            gained = gain(oracle, row)
            if gained >= needed:
                take(pool, oracle, load, row)
                taken[count] = row
                count, value = count + 1, value + gained
    return taken[:count].copy(), value
