"""A whole stream in memory, as the baselines read it, and the value of a set of its rows."""

from typing import NamedTuple

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._model.budgets import ROUNDING
from streamer._optimize.kernels.compile import inlined
from streamer._optimize.layout import plain_rows
from streamer._optimize.objectives.formula import Formula
from streamer._optimize.oracle import Oracle, add


class Pool(NamedTuple):
    """Row `e` has `labels[indptr[e]:indptr[e + 1]]`, which are distinct and under `width`, and `weights`.

    `costs` has a column a knapsack, scaled so that each has the capacity `budget`: the paper's `K`.
    `largest` is each row's largest cost, and `singles` its value alone.
    """

    formula: Formula
    indptr: Ints
    labels: Ints
    weights: Floats
    width: int
    costs: Floats
    largest: Floats
    singles: Floats
    budget: float

    @property
    def size(self) -> int:
        return len(self.singles)

    @property
    def knapsacks(self) -> int:
        return int(self.costs.shape[1])

    @property
    def rows(self) -> Ints:
        return np.arange(self.size)


class ValuedRows(NamedTuple):
    rows: Ints
    value: float


def oracle_of(pool: Pool) -> Oracle:
    """Return an empty set of the pool's rows."""
    return plain_rows(pool.formula, pool.indptr, pool.labels, pool.weights, pool.width)


@inlined
def take(pool: Pool, oracle: Oracle, load: Floats, row: int) -> None:
    add(oracle, row)
    for knapsack in range(len(load)):
        load[knapsack] += pool.costs[row, knapsack]


@inlined
def fits(pool: Pool, load: Floats, row: int, budget: float) -> bool:
    room = True
    for knapsack in range(len(load)):
        room &= load[knapsack] + pool.costs[row, knapsack] <= budget * ROUNDING
    return room
