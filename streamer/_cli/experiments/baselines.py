"""Summaries to hold against AlgMult's, each of as near its size as its rule allows."""

from collections.abc import Callable

import numpy as np

from streamer._cli.experiments.greedy import densities, greedy
from streamer._cli.experiments.pool import Pool
from streamer._cli.experiments.thresholds import marginal_ratio, multidimensional
from streamer._model.batch import Floats, Ints

GREEDY, MARGINAL_RATIO, MULTIDIMENSIONAL = "Greedy", "MarginalRatio", "Multidimensional"
TOP_DENSITY, SAMPLE = "Top by density", "Uniform sample"

_DOUBLINGS = 20
_HALVINGS = 16


def baselines(
    pool: Pool, size: int, guesses: Callable[[float], Floats], seed: int, *, with_greedy: bool
) -> dict[str, Ints]:
    """Return each baseline's rows. `guesses` gives the guesses of the optimum for a multiplied budget."""
    rows = pool.rows
    rules: dict[str, Callable[[float], Ints]] = {
        MARGINAL_RATIO: lambda budget: marginal_ratio(pool, rows, budget, guesses(budget)).rows,
        MULTIDIMENSIONAL: lambda budget: multidimensional(pool, rows, budget, guesses(budget)).rows,
    }
    if with_greedy:
        rules[GREEDY] = lambda budget: greedy(pool, rows, budget, pad=True).rows
    robust = {name: np.sort(robustified(rule, pool.budget, size)) for name, rule in rules.items()}
    return robust | {TOP_DENSITY: top_by_density(pool, size), SAMPLE: uniform_sample(pool, size, seed)}


def robustified(rule: Callable[[float], Ints], budget: float, size: int) -> Ints:
    """Multiply the budget until `rule` keeps `size` elements, and return the set that came nearest.

    A larger budget may keep fewer, or never enough, so every set on the way is a candidate.
    """
    tried = [rule(budget)]
    low = high = budget
    while len(tried[-1]) < size and len(tried) <= _DOUBLINGS:
        low, high = high, 2 * high
        tried.append(rule(high))
    for _ in range(_HALVINGS if low < high and len(tried[-1]) > size else 0):
        middle = (low + high) / 2
        tried.append(rule(middle))
        if len(tried[-1]) == size:
            break
        low, high = (middle, high) if len(tried[-1]) < size else (low, middle)
    return min(tried, key=lambda rows: abs(len(rows) - size))


def top_by_density(pool: Pool, size: int) -> Ints:
    """Return the elements of highest value alone over largest cost; of equals, the earliest."""
    return np.sort(np.argsort(-densities(pool), kind="stable")[:size])


def uniform_sample(pool: Pool, size: int, seed: int) -> Ints:
    return np.sort(np.random.default_rng(abs(seed)).choice(pool.size, min(size, pool.size), replace=False))
