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
        self._singles = weights @ np.ones(width)
        self._candidates = np.flatnonzero((costs <= limits).all(axis=1))

    def solve(self) -> Ints:
        """Run Greedy+Max, with the count of items as a cost and without, and then swap items."""
        oracle, candidates, most = self._oracle, self._candidates, int(self._limits[-1])
        sacks = Knapsacks.of(self._costs, self._limits, self._limits.copy(), self._singles)
        best = Basket.of(NO_ROWS, 0.0, most)
        for sacks.units[-1] in (most, np.inf)[: len(self._limits)]:
            complete(oracle, sacks, Basket.of(NO_ROWS, 0.0, most), candidates, best)
        if best.size[0]:
            steps = min(max(_SWAP_STEPS[0], self._weights.size // 2), _SWAP_STEPS[1])
            improve(oracle, sacks, Search.over(len(self._singles), most), candidates, 0, steps, best)
        return best.members

    def bound(self, chosen: Ints) -> float:
        """Return a value that no set within the limits exceeds. `chosen` is a good one."""
        rows, highest = self._candidates, self._weights.max(axis=0)
        market = Market.of(rows, self._costs[rows] / self._limits, self._singles[rows])
        rounds = min(max(_ROUNDS[0], self._weights.size // _CELLS_A_ROUND), _ROUNDS[1])
        tolls = Tolls.over(np.zeros((1, len(self._limits))))
        found = descend(Levels.over(self._oracle).anew(), tolls, market, chosen, 0.0, rounds)
        return min(found, float(highest.sum()))
