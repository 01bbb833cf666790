"""A whole stream in memory, as the baselines read it, and the value of a set of its rows."""

from typing import NamedTuple

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._elements.budgets import ROUNDING
from streamer._kernels.compile import inlined
from streamer._objectives import formula
from streamer._objectives.formula import Formula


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


@inlined
def gain(pool: Pool, state: Floats, row: int) -> float:
    """Return f(Z + e) - f(Z), where `state` has an entry a label and describes Z."""
    total = 0.0
    for k in range(pool.indptr[row], pool.indptr[row + 1]):
        total += formula.gain(pool.formula, state[pool.labels[k]], pool.weights[k])
    return total


@inlined
def take(pool: Pool, state: Floats, load: Floats, row: int) -> None:
    for k in range(pool.indptr[row], pool.indptr[row + 1]):
        state[pool.labels[k]] = formula.merge(pool.formula, state[pool.labels[k]], pool.weights[k])
    for knapsack in range(len(load)):
        load[knapsack] += pool.costs[row, knapsack]


@inlined
def fits(pool: Pool, load: Floats, row: int, budget: float) -> bool:
    room = True
    for knapsack in range(len(load)):
        room &= load[knapsack] + pool.costs[row, knapsack] <= budget * ROUNDING
    return room
