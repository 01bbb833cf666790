"""The solvers, as one request uses them. Some requests need several searches, which share its time limit."""

import heapq
import math

import numpy as np

from streamer._answers.bound.bound import Bound
from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._answers.solvers.greedy_runs import greedy_runs
from streamer._answers.solvers.minimums import greedily_with_minimums
from streamer._answers.solvers.near_cover import pressed
from streamer._answers.solving import Solved, solve
from streamer._model.batch import Floats, Ints
from streamer._optimize.caps import Caps
from streamer._optimize.greedy import Solution
from streamer._optimize.layout import NO_ROWS
from streamer._optimize.oracle import Oracle, gains_over


class Searcher:
    """Each search returns a set's rows, the included ones first."""

    def __init__(
        self,
        prepared: PreparedSnapshot,
        bound: Bound,
        caps: Caps,
        oracle: Oracle,
        solver: str,
        deadline: float,
    ) -> None:
        """`caps` has the whole minimums, with no row taken."""
        self.finished, self._caps = True, caps
        self._prepared, self._bound, self._oracle = prepared, bound, oracle
        self._solver, self._deadline = solver, deadline

    def solved(self, query: Query, *, quickly: bool = False) -> Solved:
        solver = "fast" if quickly and self._solver != "greedy" else self._solver
        solved = solve(self._prepared, self._bound, query, solver, self._deadline)
        self.finished &= solved.finished
        return solved

    def greedily(self, query: Query) -> Ints:
        if query.caps.is_lacking:
            best = Solution.of(query.included, -1.0, query.max_items)
            greedily_with_minimums(self._prepared, query, self._oracle, best)
            return best.members
        return greedy_runs(self._prepared, query, self._oracle)[0].members

    def likeliest(self, query: Query, best: Ints) -> Ints:
        """Return the candidates that are in a good set or in the snapshot's core, if it has one."""
        core, rows = self._prepared.core, query.candidates
        return rows if core is None else rows[core[rows] | np.isin(rows, best)]

    def quickly(self, query: Query) -> Ints:
        return self.solved(query, quickly=True).rows

    def thoroughly(self, query: Query) -> Ints:
        """Search with the request's own solver."""
        return self.solved(query).rows

    def pressed(self, query: Query, rows: Ints, goal: float) -> Ints:
        """Search on from a set that fits and falls just short of `goal`."""
        if self._solver == "greedy" or self.value(rows) >= goal:
            return rows
        return pressed(self._prepared, query, self._oracle, rows, goal)

    def value(self, rows: Ints) -> float:
        """A set that misses a minimum is worse than any other."""
        return -math.inf if self._misses(rows) else gains_over(self._oracle, rows, NO_ROWS)[0]

    def _misses(self, rows: Ints) -> bool:
        return self._caps.is_lacking and self._caps.after(rows).is_lacking

    def losses(self, rows: Ints, fixed: int) -> Floats:
        """Return what the set would lose without each of its rows past the first `fixed`."""
        return np.array([self._loss(rows, row) for row in rows[fixed:]])

    def _loss(self, rows: Ints, row: int) -> float:
        return float(gains_over(self._oracle, rows[rows != row], np.array([row]))[1][0])

    def shrunk(self, rows: Ints, fixed: int, costs: Floats, least: float, size: int = 0) -> Ints:
        """Take out the rows that earn least for their cost, down to the value `least` or to `size` rows."""
        spare, costs = self.value(rows) - least, np.maximum(costs, 1e-100)
        heap = [(-math.inf, row) for row in rows[fixed:].tolist()]
        heapq.heapify(heap)
        while heap and len(rows) > size:
            # A row's loss only grows as others go, so an old one is a lower bound.
            row = heapq.heappop(heap)[1]
            if (loss := self._loss(rows, row)) > spare or self._misses(rows[rows != row]):
                continue
            if heap and loss / costs[row] > heap[0][0]:
                heapq.heappush(heap, (loss / costs[row], row))
            else:
                rows, spare = rows[rows != row], spare - loss
        return rows
