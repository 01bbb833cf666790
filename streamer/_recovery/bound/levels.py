"""The labels' side of the dual bound: a level for each label, and the prices of rows that follow."""

from typing import NamedTuple, Self

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._kernels.compile import inlined
from streamer._kernels.simd import plus
from streamer._objectives import formula
from streamer._recovery.oracle.oracle import DENSE, Oracle, add, gain

_INERTIA = 0.7
_HARDEST_PUSH = 2.0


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
def begin(levels: Levels, members: Ints) -> None:
    """Start halfway between the levels of no set and those of a good one."""
    state, highest = levels.rows.state, levels.rows.formula.saturation
    for row in members:
        add(levels.rows, row)
    for label in range(len(state)):
        state[label] = min(state[label], highest) / 2


@inlined
def intercept(levels: Levels) -> float:
    total, state = 0.0, levels.rows.state
    for label in range(len(state)):
        total = plus(total, formula.intercept(levels.rows.formula, state[label]))
    return total


@inlined
def price(levels: Levels, row: int) -> float:
    rows = levels.rows
    if rows.formula.maximum:
        return gain(rows, row)
    start, end = rows.indptr[row], rows.indptr[row + 1]
    columns, weights = rows.columns[start:end], rows.weights[start:end]
    total: float = rows.own[row]
    for k in range(end - start):
        total += formula.price(rows.formula, rows.state[columns[k]], weights[k])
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
            levels.loads[columns[k]] += part * formula.load(rows.formula, rows.state[columns[k]], weights[k])


@inlined
def move(levels: Levels, stride: float) -> None:
    """Raise the levels of the labels that were counted more than once, and lower the others."""
    state, highest = levels.rows.state, levels.rows.formula.saturation
    for label in range(len(state)):
        push = min(levels.loads[label] - 1, _HARDEST_PUSH)
        momentum = _INERTIA * levels.momenta[label] + (1 - _INERTIA) * push
        level = state[label] + stride * momentum * max(state[label], levels.scales[label])
        state[label] = min(max(0.0, level), highest)
        levels.momenta[label], levels.loads[label] = momentum, 0.0
