"""What every query on a snapshot needs, worked out once."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Floats
from streamer._elements.budgets import limits
from streamer._objectives.formula import formula_of
from streamer._optimisation.layout import NO_ROWS, numbered, prices_of, quickest_rows, sparse_rows
from streamer._optimisation.levels import Levels
from streamer._optimisation.oracle import DENSE, Oracle, gains_over
from streamer._problem import Problem
from streamer._recovery.custom_oracle import CustomObjective
from streamer._summary.state.contents import Contents
from streamer._summary.state.drop_records import ByLabel

_LEAST_CORE, _CORE_ANSWERS, _DENSEST = 600, 4, 200


class Catalog:
    """A snapshot's elements as rows. Nothing here changes, so threads may share it."""

    def __init__(self, problem: Problem, contents: Contents) -> None:
        kept = contents.kept
        self.problem, self.contents = problem, contents
        self.formula = formula_of(problem)
        self.row_of = {kept.ids.at(row).decode(): row for row in range(kept.size)}
        self.costs = np.ascontiguousarray(np.column_stack([kept.costs, np.ones(kept.size)]))
        self.widest = self.costs.max(axis=0, initial=0)
        self.least_sums = np.sort(kept.costs, axis=0)[: problem.max_items + 1].cumsum(axis=0)
        """Row `k` is the least that `k + 1` elements could cost, in each budget."""
        self.normalising = np.append(problem.max_items / limits(problem), 1.0)
        self.numbered = numbered(kept.indptr, kept.labels, kept.weights)
        self.sparse = sparse_rows(self.formula, self.numbered)
        self._quickest = quickest_rows(self.sparse)
        self._custom = CustomObjective(problem, contents) if self.formula.custom else None
        with self.oracle() as oracle:
            _, self.singles = gains_over(oracle, NO_ROWS, np.arange(kept.size))
            self.steps_a_gain = int(oracle.steps[0]) // max(1, kept.size)
        self.levels = Levels.over(self._quickest if self._quickest.layout == DENSE else self.sparse)
        self.all_or_nothing = self.formula.maximum and bool(
            np.allclose(self.levels.scales, self.levels.most, 1e-12, 0)
        )
        """Whether every row that has a label gives it the same weight, as in coverage."""
        self.direction = self.normalising / len(self.normalising)
        """How much a unit of each cost mattered to the summary."""
        self.core = self._core()
        """Marks the rows that most answers are found among. None if all are about as few."""

    def _core(self) -> NDArray[np.bool_] | None:
        """Take the rows of highest price for their cost, and the densest, which smaller limits want."""
        records, problem = self.contents.certificate.records, self.problem
        size = max(_LEAST_CORE, _CORE_ANSWERS * (problem.max_items + problem.robustness))
        if records is None or not 0 < records.tolls.sum() < 1e200 or len(self.singles) < 2 * size:
            return None
        self.direction = (
            0.9 * records.tolls / records.tolls.sum() + 0.1 / len(records.tolls)
        ) * self.normalising
        prices, costs = self.priced_at(records.levels)[1], self.costs @ self.direction
        core: NDArray[np.bool_] = prices > self.costs @ (records.tolls * self.normalising)
        core[np.lexsort((-self.singles / costs, -prices / costs))[:size]] = True
        core[
            np.argsort(-self.singles / (self.costs * self.normalising).max(axis=1), kind="stable")[:_DENSEST]
        ] = True
        return core

    def priced_at(self, levels: ByLabel) -> tuple[Floats, Floats]:
        """Return the level of each label and the price of each row."""
        least = levels.at(self.numbered.keys)
        return least, prices_of(self.formula, self.numbered, least) if least.any() else self.singles

    @contextmanager
    def oracle(self) -> Iterator[Oracle]:
        """Lend an empty oracle that no other query uses."""
        if self._custom is None:
            yield self._quickest.emptied()
        else:
            with self._custom.behind(self._quickest.emptied()) as oracle:
                yield oracle
