"""Budgets and their normalisation.

Every budget is scaled to `K = max_items`, and the count of items is one more knapsack, in which each
item costs 1. Normalised costs have the budgets' columns, in order, and then the count's.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamer._model.batch import Floats

if TYPE_CHECKING:
    from streamer._model.problem import Problem

ROUNDING = 1 + 1e-12
"""A sum of costs fits a budget if it is at most the budget times this, so that 0.1 + 0.2 fits 0.3."""


def limits(problem: "Problem") -> Floats:
    return np.array(list(problem.budgets.values()), np.float64)


def allowance(problem: "Problem") -> float:
    """Return how much may be removed: a count of items or, for AlgSize, a cost."""
    return problem.robustness if problem.removal_cost is None else problem.removal_cost


def removal_charge(problem: "Problem", costs: Floats) -> float:
    """Return how much of the allowance it takes to remove elements with these costs."""
    if problem.removal_cost is None:
        return len(costs)
    return float(costs.max(axis=1, initial=problem.least_cost).sum())
