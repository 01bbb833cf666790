"""The loops of `select` that numpy would make in many passes."""

from typing import Any, NamedTuple

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._kernels.compile import kernel, lean_kernel
from streamer._kernels.simd import plus

_ROUNDED_UP = 1 + 1e-6
"""A weight that passes another by less than this differs from it only by rounding."""


@lean_kernel
def weigh(products: Any, ours: Floats, theirs: Floats, squared: bool, weights: Floats) -> None:
    """Set each weight to its product, or 0 if that is negative, times the scales of its row and column."""
    for row in range(len(ours)):
        for column in range(len(theirs)):
            product = max(0.0, np.float64(products[row, column]))
            weights[row, column] = (product * product if squared else product) * ours[row] * theirs[column]


class Survey(NamedTuple):
    singles: Floats
    fitting: Ints
    """The rows that fit the limits."""
    shares: Floats
    """Their costs, as parts of the limits."""
    highest: Floats
    usual: Floats
    """Each column's largest weight among them, and its mean weight."""


@kernel
def survey(weights: Floats, costs: Floats, limits: Floats) -> Survey:
    count, width = weights.shape
    singles, fitting, shares, size = np.zeros(count), np.empty(count, np.int64), np.empty(costs.shape), 0
    highest, usual = np.zeros(width), np.zeros(width)
    for row in range(count):
        fits, total = True, 0.0
        for sack in range(len(limits)):
            fits &= costs[row, sack] <= limits[sack]
            shares[size, sack] = costs[row, sack] / limits[sack]
        if fits:
            for column in range(width):
                weight = weights[row, column]
                total = plus(total, weight)
                usual[column] += weight * (1 / count)
                highest[column] = weight if weight > highest[column] else highest[column]
            singles[row], fitting[size] = total, row
            size += 1
    return Survey(singles, fitting[:size], shares[:size], highest, usual)


@kernel
def by_falling_gain(weights: Floats) -> tuple[Ints, Floats]:
    """Return the rows that add something, in the order that greedy takes them, and what each adds."""
    count, width = weights.shape
    order, gains, size = np.empty(count, np.int64), np.empty(count), 0
    best, at_most = np.zeros(width), np.full(count, np.inf)
    while size < count and at_most.max() > 0:
        row = at_most.argmax()
        gain = clear_gain = 0.0
        for column in range(width):
            gain = plus(gain, max(0.0, weights[row, column] - best[column]))
            clear_gain = plus(clear_gain, max(0.0, weights[row, column] - best[column] * _ROUNDED_UP))
        at_most[row] = gain if clear_gain > 0 else 0.0
        if at_most[row] > 0 and at_most.argmax() == row:
            order[size], gains[size], at_most[row] = row, gain, 0.0
            size += 1
            for column in range(width):
                best[column] = max(best[column], weights[row, column])
    return order[:size], gains[:size]
