"""The loops of `select` that numpy would make in many passes."""

from typing import Any, NamedTuple

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize.kernels.compile import kernel, lean_kernel
from streamer._optimize.kernels.simd import plus


@lean_kernel
def weigh(similarities: Any, importance: Floats, squared: bool, masses: Floats, weights: Floats) -> None:
    """Set the weights to what `Likeness.between` gives for all rows, times the masses of the columns."""
    for row in range(len(importance)):
        ours, given, found = importance[row], similarities[row], weights[row]
        for column in range(len(masses)):
            one = max(0.0, np.float64(given[column]))
            found[column] = (one * one if squared else one) * min(ours, importance[column]) * masses[column]


@lean_kernel
def advance(block: Any, masses: Floats, rounding: float, best: Floats, gains: Floats, adds: Any) -> None:
    """Take the block's rows in turn: add to each one's gain, and raise `best`.

    `adds` is set for the rows that add more than rounding could explain.
    """
    for row in range(len(gains)):
        given, gain, clear_gain = block[row], 0.0, 0.0
        for column in range(len(best)):
            one, before = np.float64(given[column]), best[column]
            gain = plus(gain, masses[column] * max(0.0, one - before))
            clear_gain = plus(clear_gain, max(0.0, one - before * (1 + rounding)))
            best[column] = one if one > before else before
        gains[row] += gain
        adds[row] |= clear_gain > 0


@lean_kernel
def add_surpluses(block: Any, levels: Floats, masses: Floats, surpluses: Floats) -> None:
    """Add what each row of the block gives the columns above their levels."""
    for row in range(len(surpluses)):
        given, total = block[row], 0.0
        for column in range(len(levels)):
            total = plus(total, masses[column] * max(0.0, np.float64(given[column]) - levels[column]))
        surpluses[row] += total


@lean_kernel
def add_mirrored_surpluses(block: Any, levels: Floats, masses: Floats, surpluses: Floats) -> None:
    """Add what each column of the block gives the rows above their levels."""
    for row in range(len(levels)):
        given, level, mass = block[row], levels[row], masses[row]
        for column in range(len(surpluses)):
            surpluses[column] += mass * max(0.0, np.float64(given[column]) - level)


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
def by_falling_gain(weights: Floats, start: Floats, rounding: float) -> tuple[Ints, Floats]:
    """Return the rows that add something, in the order that greedy takes them, and what each adds."""
    count, width = weights.shape
    order, gains, size = np.empty(count, np.int64), np.empty(count), 0
    best, at_most = start.copy(), np.full(count, np.inf)
    while size < count and at_most.max() > 0:
        row = at_most.argmax()
        gain = clear_gain = 0.0
        for column in range(width):
            gain = plus(gain, max(0.0, weights[row, column] - best[column]))
            clear_gain = plus(clear_gain, max(0.0, weights[row, column] - best[column] * (1 + rounding)))
        at_most[row] = gain if clear_gain > 0 else 0.0
        if at_most[row] > 0 and at_most.argmax() == row:
            order[size], gains[size], at_most[row] = row, gain, 0.0
            size += 1
            for column in range(width):
                best[column] = max(best[column], weights[row, column])
    return order[:size], gains[:size]
