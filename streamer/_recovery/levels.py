"""The labels' side of the dual bound: a level for each label, and the prices of rows that follow."""

from typing import NamedTuple, Self

import numpy as np

from producers._batch import Floats
from streamer._compile import inlined
from streamer._objectives.formula import LARGEST_WEIGHT
from streamer._recovery import tangents
from streamer._recovery.instructions import plus
from streamer._recovery.oracle import DENSE, Oracle, gain


class Levels(NamedTuple):
    """The levels are `rows.state`. `scales` holds a typical weight of each label."""

    rows: Oracle
    scales: Floats
    loads: Floats
    momenta: Floats

    @classmethod
    def over(cls, rows: Oracle, scales: Floats) -> Self:
        """`rows` is SPARSE or DENSE."""
        return cls(rows.emptied(), scales, np.zeros(len(scales)), np.zeros(len(scales)))


@inlined
def intercept(levels: Levels) -> float:
    total, state = 0.0, levels.rows.state
    for label in range(len(state)):
        total = plus(total, tangents.intercept(levels.rows.formula, state[label]))
    return total


@inlined
def price(levels: Levels, row: int) -> float:
    rows = levels.rows
    if rows.formula.kind == LARGEST_WEIGHT:
        return gain(rows, row)
    start, end = rows.indptr[row], rows.indptr[row + 1]
    columns, weights = rows.columns[start:end], rows.weights[start:end]
    total: float = rows.own[row]
    for k in range(end - start):
        total += tangents.price(rows.formula, rows.state[columns[k]], weights[k])
    return total


@inlined
def carry(levels: Levels, row: int, part: float) -> None:
    """Note that this part of the row is taken."""
    rows = levels.rows
    start, end = rows.indptr[row], rows.indptr[row + 1]
    columns, weights = rows.columns[start:end], rows.weights[start:end]
    if rows.layout == DENSE:
        for k in range(end - start):
            levels.loads[k] += part if weights[k] > rows.state[k] else 0.0
    else:
        for k in range(end - start):
            levels.loads[columns[k]] += part * tangents.load(rows.formula, rows.state[columns[k]], weights[k])


@inlined
def move(levels: Levels, stride: float, P: Floats) -> None:
    """Raise the levels of the labels that were counted more than once, and lower the others."""
    state, highest = levels.rows.state, tangents.highest_level(levels.rows.formula)
    a, b = P[0], P[1]
    for label in range(len(state)):
        momentum = a * levels.momenta[label] + (1 - a) * min(levels.loads[label] - 1, b)
        level = state[label] + stride * momentum * max(state[label], levels.scales[label])
        state[label] = min(max(0.0, level), highest)
        levels.momenta[label], levels.loads[label] = momentum, 0.0
