"""The solvers, as one request uses them. Some requests need several searches, which share its time limit."""

import heapq
import math

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._optimisation.layout import NO_ROWS
from streamer._optimisation.oracle import Oracle, gains_over
from streamer._recovery.bound.bound import Bound
from streamer._recovery.catalog import Catalog
from streamer._recovery.query import Query
from streamer._recovery.solvers.greedy_runs import greedy_runs
from streamer._recovery.solvers.near_cover import pressed
from streamer._recovery.solving import Solved, solve


class Searcher:
    """Each search returns a set's rows, the included ones first."""

    def __init__(self, catalog: Catalog, bound: Bound, oracle: Oracle, solver: str, deadline: float) -> None:
        self.finished = True
        self._catalog, self._bound, self._oracle = catalog, bound, oracle
        self._solver, self._deadline = solver, deadline

    def solved(self, query: Query, *, quickly: bool = False) -> Solved:
        solver = "fast" if quickly and self._solver != "greedy" else self._solver
        solved = solve(self._catalog, self._bound, query, solver, self._deadline)
        self.finished &= solved.finished
        return solved

    def greedily(self, query: Query) -> Ints:
        return greedy_runs(self._catalog, query, self._oracle)[0].members

    def quickly(self, query: Query) -> Ints:
        return self.solved(query, quickly=True).rows

    def thoroughly(self, query: Query) -> Ints:
        """Search with the request's own solver."""
        return self.solved(query).rows

    def pressed(self, query: Query, rows: Ints, goal: float) -> Ints:
        """Search on from a set that fits and falls just short of `goal`."""
        if self._solver == "greedy" or self.value(rows) >= goal:
            return rows
        return pressed(self._catalog, query, self._oracle, rows, goal)

    def value(self, rows: Ints) -> float:
        return gains_over(self._oracle, rows, NO_ROWS)[0]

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
            if (loss := self._loss(rows, row)) > spare:
                continue
            if heap and loss / costs[row] > heap[0][0]:
                heapq.heappush(heap, (loss / costs[row], row))
            else:
                rows, spare = rows[rows != row], spare - loss
        return rows
