"""Facility location on a matrix of weights in memory, by the solvers and the bound that snapshots use.

It calls their kernels directly: to make a snapshot ready would take longer than a small answer does.
"""

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._objectives.formula import formula_of
from streamer._optimisation.dual import Market, descend
from streamer._optimisation.greedy import Basket, Knapsacks, complete
from streamer._optimisation.layout import NO_ROWS, flat_rows
from streamer._optimisation.levels import Levels
from streamer._optimisation.oracle import DENSE
from streamer._optimisation.tolls import Tolls
from streamer._problem import Problem
from streamer._recovery.solvers.local_search import Search, improve
from streamer._select.weights import survey

_NO_ELEMENTS = flat_rows(np.zeros(0))._replace(
    layout=DENSE, formula=formula_of(Problem(objective="facility-location"))
)
_SWAP_STEPS = 20_000, 1_000_000
_CELLS_A_ROUND, _ROUNDS = 10_000, (4, 25)
"""A larger matrix gets more rounds for its bound, within these limits."""


class MatrixSolver:
    """`weights` has a row for each candidate. `costs` and `limits` end with the count of items."""

    def __init__(self, weights: Floats, costs: Floats, limits: Floats) -> None:
        count, width = weights.shape
        self._weights, self._costs, self._limits = weights, costs, limits
        self._oracle = _NO_ELEMENTS._replace(
            own=np.zeros(count),
            indptr=np.arange(0, count * width + 1, width),
            weights=weights.ravel(),
            state=np.zeros(width),
            steps=np.zeros(1, np.int64),
        )
        self._survey = survey(weights, costs, limits)

    def solve(self, *, brief: bool = False) -> Ints:
        """Run Greedy+Max, with the count of items as a cost and without, and then swap items.

        With `brief`, stop after the first run.
        """
        oracle, candidates, most = self._oracle, self._survey.fitting, int(self._limits[-1])
        sacks = Knapsacks.of(self._costs, self._limits, self._limits.copy(), self._survey.singles)
        best, basket = Basket.of(NO_ROWS, 0.0, most), Basket.of(NO_ROWS, 0.0, most)
        for sacks.units[-1] in (most, np.inf)[: 1 if brief else len(self._limits)]:
            basket.size[0] = 0
            complete(oracle, sacks, basket, candidates, best)
        if not brief and best.size[0]:
            steps = min(max(_SWAP_STEPS[0], self._weights.size // 2), _SWAP_STEPS[1])
            improve(oracle, sacks, Search.over(len(self._weights), most), candidates, 0, steps, best)
        return best.members

    def bound(self, chosen: Ints) -> float:
        """Return a value that no set within the limits exceeds. `chosen` is a good one."""
        singles, rows, shares, highest, usual = self._survey
        market, zeros = Market.of(rows, shares, singles[rows]), np.zeros((5, len(highest)))
        levels = Levels(
            self._oracle.emptied(), zeros[0], highest, usual, zeros[1], zeros[2], zeros[3], zeros[4]
        )
        rounds = min(max(_ROUNDS[0], self._weights.size // _CELLS_A_ROUND), _ROUNDS[1])
        tolls = Tolls.over(np.zeros((1, len(self._limits))))
        found = descend(levels, tolls, market, chosen, 0.0, rounds)
        return min(found, float(highest.sum()))
