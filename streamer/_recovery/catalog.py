"""What every query on a snapshot needs, worked out once."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from streamer._objectives.formula import formula_of
from streamer._problem import Problem
from streamer._recovery.oracle.custom import CustomObjective
from streamer._recovery.oracle.layout import NO_ROWS, quickest_rows, sparse_rows
from streamer._recovery.oracle.oracle import DENSE, Oracle, gains_over
from streamer._summary.state.contents import Contents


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
        self.sparse = sparse_rows(kept, self.formula)
        self._quickest = quickest_rows(self.sparse)
        self._custom = CustomObjective(problem, contents) if self.formula.custom else None
        with self.oracle() as oracle:
            _, self.singles = gains_over(oracle, NO_ROWS, np.arange(kept.size))
            self.steps_a_gain = int(oracle.steps[0]) // max(1, kept.size)
        self.weighted = self._quickest if self._quickest.layout == DENSE else self.sparse
        columns, width = self.sparse.columns, len(self.sparse.state)
        self.scales = np.bincount(columns, self.sparse.weights, width) / np.bincount(columns, None, width)
        if self.formula.saturation < np.inf:
            self.scales[:] = self.formula.saturation

    @contextmanager
    def oracle(self) -> Iterator[Oracle]:
        """Lend an empty oracle that no other query uses."""
        if self._custom is None:
            yield self._quickest.emptied()
        else:
            with self._custom.behind(self._quickest.emptied()) as oracle:
                yield oracle
