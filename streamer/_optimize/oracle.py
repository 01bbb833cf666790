"""The value of sets of kept elements, as the solvers ask for it: add, gain and clear."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Floats, Ints
from streamer._optimize.kernels.compile import inlined, lean_kernel, separate
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.kernels.simd import count_bits, plus
from streamer._optimize.objectives import facility_location, formula
from streamer._optimize.objectives.callback import call
from streamer._optimize.objectives.formula import Formula

BITS, DENSE, SPARSE, CALLBACK = range(4)
GAIN, ADD, CLEAR = range(3)

# A step is about the time of one sparse entry. Effort is counted in steps, never in seconds.
_STEPS_A_ROW = 24
_STEPS_A_CALLBACK = 2000
_DENSE_ENTRIES_A_STEP = 6


@by_reference
class Oracle(NamedTuple):
    """Elements as rows, and the state of one set of them.

    Row `e` has the entries `indptr[e]:indptr[e + 1]`. By `layout`, an entry is

    - SPARSE: a label in `columns` and its weight in `weights`;
    - DENSE: a weight, for every label in turn;
    - BITS: a group of 64 labels in `columns`, and in `masks` those of them that the row has.

    Labels that no other row has are left out: `own[e]` is what they are worth. For CALLBACK the set
    is held by the Python function at the address `callback`.
    """

    layout: int
    formula: Formula
    own: Floats
    indptr: Ints
    columns: NDArray[np.uint32]
    weights: Floats
    masks: NDArray[np.uint64]
    state: Floats
    covered: NDArray[np.uint64]
    callback: int
    steps: Ints
    factors: Floats
    """What a request's weights multiply each label's worth by. Empty if they are all 1."""
    unusual: NDArray[np.uint64]
    """For BITS with factors: the labels whose factor is not the usual one, which `factors` ends with."""

    def emptied(self) -> "Oracle":
        """Return an oracle for one query: the same rows, and a state of its own."""
        return self._replace(
            state=np.zeros(len(self.state)),
            covered=np.zeros(len(self.covered), np.uint64),
            steps=np.zeros(1, np.int64),
        )


@separate
def gain(oracle: Oracle, row: int) -> float:
    """Return f(B + e) - f(B), where B is the oracle's set, and `row` is not in it."""
    if oracle.layout == CALLBACK:
        oracle.steps[0] += _STEPS_A_CALLBACK
        gained = call(oracle.callback, GAIN, row)
        return gained if gained > 0 else 0.0
    start, end = oracle.indptr[row], oracle.indptr[row + 1]
    length, total, state = end - start, 0.0, oracle.state
    columns, weights, masks = oracle.columns[start:end], oracle.weights[start:end], oracle.masks[start:end]
    if oracle.layout == BITS and len(oracle.factors):
        total = _weighted_bits(oracle, columns, masks)
    elif oracle.layout == BITS:
        labels = 0
        for k in range(length):
            labels += count_bits(masks[k] & ~oracle.covered[columns[k]])
        total = float(labels)
    elif len(oracle.factors):
        total = _weighted_gain(oracle, columns, weights)
        length //= _DENSE_ENTRIES_A_STEP if oracle.layout == DENSE else 1
    elif oracle.layout == DENSE and not oracle.formula.maximum:
        total = formula.total_gain(oracle.formula, state, weights)
    elif oracle.layout == DENSE:
        for k in range(length):
            total = plus(total, facility_location.gain(state[k], weights[k], 0.0))
        length //= _DENSE_ENTRIES_A_STEP
    elif oracle.formula.maximum:
        for k in range(length):
            total += facility_location.gain(state[columns[k]], weights[k], 0.0)
    else:
        for k in range(length):
            total += formula.gain(oracle.formula, state[columns[k]], weights[k])
    oracle.steps[0] += _STEPS_A_ROW + length
    return float(oracle.own[row] + total)


@inlined
def _weighted_bits(oracle: Oracle, columns: NDArray[np.uint32], masks: NDArray[np.uint64]) -> float:
    total, usual, one = 0.0, 0, np.uint64(1)
    for k in range(len(masks)):
        new = masks[k] & ~oracle.covered[columns[k]]
        marked = new & oracle.unusual[columns[k]]
        usual += count_bits(new ^ marked)
        while marked:
            total += oracle.factors[64 * columns[k] + count_bits(~marked & (marked - one))]
            marked &= marked - one
    return float(total + usual * oracle.factors[-1])


@inlined
def _weighted_gain(oracle: Oracle, columns: NDArray[np.uint32], weights: Floats) -> float:
    total, state, factors = 0.0, oracle.state, oracle.factors
    if oracle.layout == DENSE:
        for k in range(len(weights)):
            total = plus(total, factors[k] * facility_location.gain(state[k], weights[k], 0.0))
    elif oracle.formula.maximum:
        for k in range(len(weights)):
            total += factors[columns[k]] * facility_location.gain(state[columns[k]], weights[k], 0.0)
    else:
        for k in range(len(weights)):
            total += factors[columns[k]] * formula.gain(oracle.formula, state[columns[k]], weights[k])
    return total


@inlined
def factor_of(factors: Floats, label: int) -> float:
    return float(factors[label]) if len(factors) else 1.0


@separate
def add(oracle: Oracle, row: int) -> None:
    if oracle.layout == CALLBACK:
        call(oracle.callback, ADD, row)
        return
    start, end = oracle.indptr[row], oracle.indptr[row + 1]
    length, state = end - start, oracle.state
    columns, weights, masks = oracle.columns[start:end], oracle.weights[start:end], oracle.masks[start:end]
    if oracle.layout == BITS:
        for k in range(length):
            oracle.covered[columns[k]] |= masks[k]
    elif oracle.layout == DENSE and not oracle.formula.maximum:
        for k in range(length):
            state[k] = formula.merge(oracle.formula, state[k], weights[k])
    elif oracle.layout == DENSE:
        for k in range(length):
            state[k] = facility_location.merge(state[k], weights[k], 0.0)
        length //= _DENSE_ENTRIES_A_STEP
    else:
        for k in range(length):
            state[columns[k]] = formula.merge(oracle.formula, state[columns[k]], weights[k])
    oracle.steps[0] += _STEPS_A_ROW + length


@separate
def clear(oracle: Oracle, members: Ints) -> None:
    """Empty the set, which holds `members`. With many labels it is quicker to visit only theirs."""
    if oracle.layout == CALLBACK:
        call(oracle.callback, CLEAR, 0)
    elif oracle.layout == DENSE or len(oracle.state) + len(oracle.covered) <= 256 * len(members):
        for label in range(len(oracle.state)):
            oracle.state[label] = 0.0
        for group in range(len(oracle.covered)):
            oracle.covered[group] = 0
    else:
        for row in members:
            for column in oracle.columns[oracle.indptr[row] : oracle.indptr[row + 1]]:
                if oracle.layout == BITS:
                    oracle.covered[column] = 0
                else:
                    oracle.state[column] = 0.0


@lean_kernel
def measure(oracle: Oracle, members: Ints, rows: Ints, gains: Floats) -> float:
    """Return f(members), and set `gains[k]` to what `rows[k]`, no member, would add to it.

    Like every kernel here, it takes an empty oracle and leaves it empty.
    """
    value = 0.0
    for row in members:
        value += gain(oracle, row)
        add(oracle, row)
    for k in range(len(rows)):
        gains[k] = gain(oracle, rows[k])
    clear(oracle, members)
    return value


@lean_kernel
def trim(oracle: Oracle, members: Ints, fixed: int) -> int:
    """Take out each member past the first `fixed` that adds nothing to the rest. Return the new size."""
    size = len(members)
    for place in range(size - 1, fixed - 1, -1):
        members[place], members[size - 1] = members[size - 1], members[place]
        if oracle.own[members[size - 1]] > 0:
            continue
        for row in members[: size - 1]:
            add(oracle, row)
        needed = gain(oracle, members[size - 1]) > 0
        clear(oracle, members[: size - 1])
        size -= not needed
    return size


def gains_over(oracle: Oracle, members: Ints, rows: Ints) -> tuple[float, Floats]:
    gains = np.empty(len(rows))
    return measure(oracle, members, rows, gains), gains
