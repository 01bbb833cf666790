"""The labels' side of the dual bound: a dual for each label, and the surpluses of rows that follow."""

from typing import NamedTuple, Self

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize.kernels.compile import inlined, lean_kernel
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.kernels.simd import plus
from streamer._optimize.layout import Numbered
from streamer._optimize.objectives import formula
from streamer._optimize.objectives.formula import Formula
from streamer._optimize.oracle import DENSE, Oracle, factor_of, gain

_INERTIA, _HARDEST_PUSH = 0.2, 2.0
_FIRST_STRIDE, _LONGER, _SHORTER = 0.2, 1.1, 0.7


@by_reference
class LabelDuals(NamedTuple):
    """The duals are `rows.state`, each from `least` up to `most`. `best` holds those of the least bound.

    `scales` holds a typical weight of each label, and `strides` how far its dual moves in a step.
    """

    rows: Oracle
    least: Floats
    most: Floats
    scales: Floats
    best: Floats
    loads: Floats
    momenta: Floats
    strides: Floats

    @classmethod
    def over(cls, rows: Oracle) -> Self:
        """`rows` is SPARSE or DENSE."""
        duals = cls(rows, *np.zeros((7, len(rows.state))))
        _survey(duals)
        return duals

    def above(self, least: Floats, own: Floats) -> Self:
        """Return duals with a higher floor, where `own` is the surplus of each row's unshared labels."""
        return self._replace(rows=self.rows._replace(own=own), least=least, most=np.maximum(self.most, least))

    def anew(self) -> Self:
        """Return duals for one descent, which no other thread uses."""
        best, loads, momenta, strides = np.zeros((4, len(self.least)))
        return self._replace(
            rows=self.rows.emptied(), best=best, loads=loads, momenta=momenta, strides=strides
        )


@lean_kernel
def _survey(duals: LabelDuals) -> None:
    rows, counts = duals.rows, duals.loads
    for row in range(len(rows.own)):
        for k in range(rows.indptr[row], rows.indptr[row + 1]):
            label = k - rows.indptr[row] if rows.layout == DENSE else rows.columns[k]
            counts[label] += rows.weights[k] > 0
            duals.scales[label] += rows.weights[k]
            duals.most[label] = max(duals.most[label], rows.weights[k])
    for label in range(len(counts)):
        duals.scales[label] /= counts[label]
        if rows.formula.saturation < np.inf:
            duals.scales[label] = rows.formula.saturation
        if not rows.formula.maximum:
            duals.most[label] = rows.formula.saturation


@inlined
def begin(duals: LabelDuals, members: Ints) -> None:
    """Start from a good set: between a label's two largest weights in it, or at their sum."""
    rows, state, seconds = duals.rows, duals.rows.state, duals.loads
    for row in members:
        for k in range(rows.indptr[row], rows.indptr[row + 1]):
            label = k - rows.indptr[row] if rows.layout == DENSE else rows.columns[k]
            seconds[label] = max(seconds[label], min(state[label], rows.weights[k]))
            state[label] = formula.merge(rows.formula, state[label], rows.weights[k])
    for label in range(len(state)):
        dual = state[label] / 2 if rows.formula.saturation < np.inf else state[label]
        scale = duals.scales[label]
        duals.strides[label] = _FIRST_STRIDE * max(dual, scale)
        if rows.formula.maximum and scale < 0.999 * duals.most[label]:
            # Where weights differ, as similarities do, only the small gaps between the largest matter.
            duals.strides[label] = _FIRST_STRIDE / 2 * (max(dual, scale) - seconds[label] + scale / 10)
            dual -= (dual - seconds[label]) / 10
        elif rows.formula.maximum:
            dual = (dual + seconds[label]) / 2
        state[label], seconds[label] = min(max(dual, duals.least[label]), duals.most[label]), 0.0


@lean_kernel
def intercepts(objective: Formula, duals: Floats, factors: Floats) -> float:
    total = 0.0
    for label in range(len(duals)):
        total += factor_of(factors, label) * formula.intercept(objective, duals[label])
    return total


def worths(objective: Formula, rows: Numbered) -> Floats:
    """Return what each label is worth to the set of all rows."""
    states = np.zeros(len(rows.keys))
    _merge_all(objective, rows, states)
    return states


@lean_kernel
def _merge_all(objective: Formula, rows: Numbered, states: Floats) -> None:
    for k in range(len(rows.columns)):
        states[rows.columns[k]] = formula.merge(objective, states[rows.columns[k]], rows.weights[k])
    for label in range(len(states)):
        states[label] = formula.gain(objective, 0.0, states[label])


@inlined
def intercept(duals: LabelDuals) -> float:
    total, state = 0.0, duals.rows.state
    for label in range(len(state)):
        dual = state[label]
        own = dual if duals.rows.formula.maximum else formula.intercept(duals.rows.formula, dual)
        total = plus(total, factor_of(duals.rows.factors, label) * own)
    return total


@inlined
def surplus(duals: LabelDuals, row: int) -> float:
    rows = duals.rows
    if rows.formula.maximum:
        return gain(rows, row)
    start, end = rows.indptr[row], rows.indptr[row + 1]
    columns, weights = rows.columns[start:end], rows.weights[start:end]
    total: float = rows.own[row]
    for k in range(end - start):
        total += factor_of(rows.factors, columns[k]) * formula.surplus(
            rows.formula, rows.state[columns[k]], weights[k]
        )
    return total


@inlined
def carry(duals: LabelDuals, row: int, part: float) -> None:
    """Note that this part of the row is taken."""
    rows = duals.rows
    start, end = rows.indptr[row], rows.indptr[row + 1]
    columns, weights = rows.columns[start:end], rows.weights[start:end]
    if rows.layout == DENSE:
        for k in range(end - start):
            duals.loads[k] += part if (weights[k] >= rows.state[k]) & (weights[k] > 0) else 0.0
    elif rows.formula.maximum:
        for k in range(end - start):
            duals.loads[columns[k]] += part if weights[k] >= rows.state[columns[k]] else 0.0
    else:
        for k in range(end - start):
            duals.loads[columns[k]] += part * formula.load(rows.formula, rows.state[columns[k]], weights[k])


@inlined
def move(duals: LabelDuals, pace: float, first: bool) -> None:
    """Raise the duals of the labels that were counted more than once, and lower the others.

    As in Rprop (Riedmiller and Braun, 1993), a label's stride shrinks when it turns, and grows otherwise.
    """
    state, momenta, strides, inertia = (
        duals.rows.state,
        duals.momenta,
        duals.strides,
        0 if first else _INERTIA,
    )
    for label in range(len(state)):
        push = inertia * momenta[label] + (1 - inertia) * min(duals.loads[label] - 1, _HARDEST_PUSH)
        onward = push * momenta[label]
        free = (state[label] < duals.most[label]) & (state[label] > duals.least[label])
        strides[label] *= _SHORTER if onward < 0 else _LONGER if (onward > 0) & free else 1.0
        momenta[label], duals.loads[label] = push, 0.0
        dual = state[label] + pace * push * strides[label]
        state[label] = min(max(dual, duals.least[label]), duals.most[label])
