"""What every query on a snapshot needs, worked out once."""

import copy
import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Floats
from streamer._elements.budgets import limits
from streamer._objectives.formula import formula_of
from streamer._optimisation.greedy import Basket, Knapsacks, complete
from streamer._optimisation.layout import (
    NO_ROWS,
    numbered,
    prices_of,
    quickest_rows,
    sparse_rows,
    weighted_rows,
    with_factors,
)
from streamer._optimisation.levels import Levels, worths
from streamer._optimisation.oracle import BITS, DENSE, Oracle, gains_over
from streamer._problem import Problem
from streamer._recovery.custom_oracle import CustomObjective
from streamer._recovery.terms.field_index import FieldIndex
from streamer._recovery.terms.labels import LabelWeights, NamedLabels, without_worthless
from streamer._summary.state.contents import Contents
from streamer._summary.state.drop_records import ByLabel

_LEAST_CORE, _CORE_ANSWERS, _DENSEST, _GREEDY_SETS = 600, 4, 200, 2


class Catalog:
    """A snapshot's elements as rows. Nothing here changes, so threads may share it."""

    def __init__(self, problem: Problem, contents: Contents, held: int = 0) -> None:
        """The last `held` rows are elements that one request brought, which no id finds."""
        kept = contents.kept
        self.problem, self.contents = problem, contents
        self.formula = formula_of(problem)
        self.row_of = {kept.ids.at(row).decode(): row for row in range(kept.size - held)}
        self.fields = FieldIndex(problem, kept)
        self.labels = NamedLabels(problem, contents.names)
        self.costs = np.ascontiguousarray(np.column_stack([kept.costs, np.ones(kept.size)]))
        self.widest = self.costs.max(axis=0, initial=0)
        self.least_sums = np.sort(kept.costs, axis=0)[: problem.max_items + 1].cumsum(axis=0)
        """Row `k` is the least that `k + 1` elements could cost, in each budget."""
        self.normalising = np.append(problem.max_items / limits(problem), 1.0)
        self.numbered = numbered(kept.indptr, kept.labels, kept.weights)
        self.sparse = sparse_rows(self.formula, self.numbered)
        self._quickest = quickest_rows(self.sparse)
        self._custom = CustomObjective(problem, contents) if self.formula.custom else None
        self._measure_singles()
        self.levels = Levels.over(self._quickest if self._quickest.layout == DENSE else self.sparse)
        self.all_or_nothing = self.formula.maximum and bool(
            np.allclose(self.levels.scales, self.levels.most, 1e-12, 0)
        )
        """Whether every row that has a label gives it the same weight, as in coverage."""
        self.direction = self.normalising / len(self.normalising)
        """How much a unit of each cost mattered to the summary."""
        self.weights: LabelWeights | None = None
        self.is_narrowed = False
        self._levels_at: dict[int, Floats] = {}
        self.core_size = max(_LEAST_CORE, _CORE_ANSWERS * (problem.max_items + problem.robustness))
        self.core = self._core()
        """Marks the rows that most answers are found among. None if all are about as few."""

    def _measure_singles(self) -> None:
        with self.oracle() as oracle:
            _, self.singles = gains_over(oracle, NO_ROWS, np.arange(len(self.costs)))
            self.steps_a_gain = int(oracle.steps[0]) // max(1, len(self.costs))

    def without_core(self) -> Self:
        """The core suits the plain request, and may lack what a narrower one needs, which finds its own."""
        view = copy.copy(self)
        view.core, view.is_narrowed = None, True
        return view

    def under(self, weights: LabelWeights) -> Self:
        """Return the catalog as one request values it. Its rows are shared, unless most labels weigh 0."""
        view, factors = self.without_core(), weights.of(self.numbered.keys)
        view.weights, view.formula = weights, self.formula._replace(binary=False)
        view.numbered = rows = self.numbered._replace(factors=factors)
        if 2 * np.count_nonzero(factors) < len(factors):
            view.numbered = without_worthless(rows)
            view.sparse = sparse_rows(view.formula, view.numbered)
            view.levels, view.worths = Levels.over(weighted_rows(view.sparse)), self.worths[factors > 0]
            view._quickest, view._levels_at = view.levels.rows, {}
        else:
            own = prices_of(view.formula, rows, np.zeros(len(factors)), rows.shared)
            changes: dict[str, Any] = {"formula": view.formula, "own": own, "factors": factors[: rows.shared]}
            view.sparse = self.sparse._replace(**changes)
            view.levels = self.levels._replace(rows=self.levels.rows._replace(**changes))
            view._quickest = view.levels.rows
            if self._quickest.layout == BITS and 4 * np.count_nonzero(factors != weights.other) < len(
                factors
            ):
                view._quickest = with_factors(
                    self._quickest._replace(**changes), changes["factors"], weights.other
                )
        view._measure_singles()
        return view

    @functools.cached_property
    def worths(self) -> Floats:
        """What each label is worth to the set of all rows, whatever a request's weights."""
        return worths(self.formula, self.numbered)

    def _core(self) -> NDArray[np.bool_] | None:
        """Take the rows of highest price for their cost, the densest, and greedy's sets on all rows."""
        records, size = self.contents.certificate.records, self.core_size
        if records is None or not 0 < records.tolls.sum() < 1e200 or len(self.singles) < 2 * size:
            return None
        mixed = 0.9 * records.tolls / records.tolls.sum() + 0.1 / len(records.tolls)
        self.direction = mixed * self.normalising
        prices, costs = self.priced_at(records.levels)[1], self.costs @ self.direction
        core: NDArray[np.bool_] = prices > self.costs @ (records.tolls * self.normalising)
        core[np.lexsort((-self.singles / costs, -prices / costs))[:size]] = True
        # Smaller limits want the densest.
        densities = self.singles / (self.costs * self.normalising).max(axis=1)
        core[np.argsort(-densities, kind="stable")[:_DENSEST]] = True
        # A row that alone meets a high level has a low price, and is needed all the same.
        most, rows = self.problem.max_items, np.arange(len(core))
        sacks = Knapsacks.of(self.costs, most / self.normalising, 1 / self.direction, self.singles)
        for _ in range(_GREEDY_SETS):
            basket = Basket.of(NO_ROWS, 0.0, most)
            complete(self._quickest.emptied(), sacks, basket, rows, Basket.of(NO_ROWS, np.inf, 0))
            core[basket.members], rows = True, np.setdiff1d(rows, basket.members, assume_unique=True)
        return core

    def at_labels(self, levels: ByLabel) -> Floats:
        """Return the level of each label. Those of the snapshot's own records are looked up only once."""
        if (found := self._levels_at.get(id(levels))) is None:
            found, records = levels.at(self.numbered.keys), self.contents.certificate.records
            if records is not None and (levels is records.levels or levels is records.ceilings):
                self._levels_at[id(levels)] = found
        return found

    def priced_at(self, levels: ByLabel) -> tuple[Floats, Floats]:
        """Return the level of each label and the price of each row."""
        least, rows = self.at_labels(levels), self.numbered
        if not least.any():
            return least, self.singles
        if self.levels.rows.layout != DENSE:
            return least, prices_of(self.formula, rows, least)
        own = prices_of(self.formula, rows, least, rows.shared)
        raised = self.levels.rows.emptied()._replace(own=own, state=least[: rows.shared].copy())
        return least, gains_over(raised, NO_ROWS, np.arange(len(own)))[1]

    @contextmanager
    def oracle(self) -> Iterator[Oracle]:
        """Lend an empty oracle that no other query uses."""
        if self._custom is None:
            yield self._quickest.emptied()
        else:
            with self._custom.behind(self._quickest.emptied()) as oracle:
                yield oracle
