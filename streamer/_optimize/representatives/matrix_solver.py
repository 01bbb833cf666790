"""Facility location on a matrix or a graph of weights, by the solvers and the bound that snapshots use.

It calls their kernels directly: to make a snapshot ready would take longer than a small answer does.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Floats, Ints
from streamer._model.problem import Problem
from streamer._optimize.dual import DualWorkspace, descend
from streamer._optimize.greedy import BETTER, Knapsacks, Solution, complete
from streamer._optimize.label_duals import LabelDuals
from streamer._optimize.layout import NO_ROWS, flat_rows
from streamer._optimize.local_search import Search, improve
from streamer._optimize.multipliers import Multipliers
from streamer._optimize.objectives.formula import formula_of
from streamer._optimize.oracle import DENSE, SPARSE, Oracle, gains_over
from streamer._optimize.representatives.weights import Survey, survey

_NO_ELEMENTS = flat_rows(np.zeros(0))._replace(
    layout=DENSE, formula=formula_of(Problem(objective="facility-location"))
)
_SWAP_STEPS = 20_000, 1_000_000
_CELLS_A_ROUND, _ROUNDS = 10_000, (4, 25)
"""A larger matrix gets more rounds for its bound, within these limits."""


class Edges(NamedTuple):
    """Row `e` gives the `columns` from `indptr[e]` to `indptr[e + 1]` their `weights`."""

    indptr: Ints
    columns: NDArray[np.uint32]
    weights: Floats


class _Solver:
    _oracle: Oracle
    _survey: Survey
    _costs: Floats
    _limits: Floats

    def solve(self, *, brief: bool = False) -> Ints:
        """Run Greedy+Max, with the count of items as a cost and without, and then swap items.

        With `brief`, stop after the first run.
        """
        oracle, candidates, most = self._oracle, self._survey.fitting, int(self._limits[-1])
        sacks = Knapsacks.of(self._costs, self._limits, self._limits.copy(), self._survey.singles)
        best, solution = Solution.of(NO_ROWS, 0.0, most), Solution.of(NO_ROWS, 0.0, most)
        for sacks.units[-1] in (most, np.inf)[: 1 if brief else len(self._limits)]:
            solution.size[0] = 0
            complete(oracle, sacks, solution, candidates, best)
        if not brief and best.size[0]:
            steps = min(max(_SWAP_STEPS[0], len(oracle.weights) // 2), _SWAP_STEPS[1])
            improve(oracle, sacks, Search.over(len(self._costs), most), candidates, 0, steps, best)
        # Only greedy's own order tells apart gains that are too small to show in the total.
        return (solution if solution.value[0] * BETTER >= best.value[0] else best).members

    def bound(self, chosen: Ints, floors: Floats | None = None) -> float:
        """Return a value that no set within the limits exceeds. `chosen` is a good one.

        With `floors`, that also holds if each column gets its floor for nothing.
        """
        return self.bound_and_levels(chosen, floors)[0]

    def bound_and_levels(self, chosen: Ints, floors: Floats | None = None) -> tuple[float, Floats]:
        """Also return the dual of each column that gives the bound."""
        singles, rows, shares, highest, usual = self._survey
        workspace, zeros = DualWorkspace.of(rows, shares, singles[rows]), np.zeros((5, len(highest)))
        least, most = (zeros[0], highest) if floors is None else (floors, np.maximum(highest, floors))
        duals = LabelDuals(self._oracle.emptied(), least, most, usual, zeros[1], zeros[2], zeros[3], zeros[4])
        rounds = min(max(_ROUNDS[0], len(self._oracle.weights) // _CELLS_A_ROUND), _ROUNDS[1])
        multipliers = Multipliers.over(np.zeros((1, len(self._limits))))
        found = descend(duals, multipliers, workspace, chosen, 0.0, rounds)
        return min(found, float(most.sum())), duals.best


class MatrixSolver(_Solver):
    """`weights` has a row for each candidate. `costs` and `limits` end with the count of items."""

    def __init__(self, weights: Floats, costs: Floats, limits: Floats) -> None:
        count, width = weights.shape
        self._costs, self._limits = costs, limits
        self._oracle = _NO_ELEMENTS._replace(
            own=np.zeros(count),
            indptr=np.arange(0, count * width + 1, width),
            weights=weights.ravel(),
            state=np.zeros(width),
            steps=np.zeros(1, np.int64),
        )
        self._survey = survey(weights, costs, limits)


class GraphSolver(_Solver):
    """Like `MatrixSolver`, for a square matrix that is mostly zeros."""

    def __init__(self, edges: Edges, costs: Floats, limits: Floats) -> None:
        count = len(costs)
        self._costs, self._limits = costs, limits
        self._oracle = _NO_ELEMENTS._replace(
            layout=SPARSE,
            own=np.zeros(count),
            state=np.zeros(count),
            steps=np.zeros(1, np.int64),
            **edges._asdict(),
        )
        fitting, duals = np.flatnonzero((costs <= limits).all(axis=1)), LabelDuals.over(self._oracle)
        singles = gains_over(self._oracle, NO_ROWS, np.arange(count))[1]
        self._survey = Survey(
            singles, fitting, costs[fitting] / limits, duals.most, np.nan_to_num(duals.scales)
        )
        self._at_most = singles.copy()

    def extend(self, state: Floats, candidates: Ints, room: Floats) -> tuple[Ints, Floats]:
        """Return the rows that greedy adds within `room`, and their gains, if the columns have `state`.

        The state may only rise from one call to the next, since old gains serve as bounds on new ones.
        """
        sacks = Knapsacks.of(self._costs, room, self._limits, self._at_most)._replace(gains=self._at_most)
        # Nothing beats this, so no time goes to the Max step.
        unbeaten, solution = Solution.of(NO_ROWS, np.inf, 0), Solution.of(NO_ROWS, 0.0, int(room[-1]))
        complete(self._oracle._replace(state=state.copy()), sacks, solution, candidates, unbeaten)
        return solution.members, self._at_most[solution.members]
