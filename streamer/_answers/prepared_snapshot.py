"""What every query on a snapshot needs, worked out once."""

import copy
import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streamer._answers.custom_oracle import CustomObjective
from streamer._answers.terms.field_index import FieldIndex
from streamer._answers.terms.labels import LabelWeights, NamedLabels, without_worthless
from streamer._model.batch import Floats
from streamer._model.budgets import limits
from streamer._model.problem import Problem
from streamer._model.validation.structure_checks import pieces
from streamer._optimize.greedy import Knapsacks, Solution, complete
from streamer._optimize.label_duals import LabelDuals, worths
from streamer._optimize.layout import (
    NO_ROWS,
    numbered,
    quickest_rows,
    sparse_rows,
    surpluses_of,
    weighted_rows,
    with_factors,
)
from streamer._optimize.objectives.formula import formula_of
from streamer._optimize.oracle import BITS, DENSE, Oracle, gains_over
from streamer._summary.contents import Contents
from streamer._summary.state.max_dropped import ByLabel

_LEAST_CORE, _CORE_ANSWERS, _DENSEST, _GREEDY_SETS = 600, 4, 200, 2


class PreparedSnapshot:
    """A snapshot's elements as rows. Nothing here changes, so threads may share it."""

    def __init__(
        self, problem: Problem, contents: Contents, held: int = 0, fields: FieldIndex | None = None
    ) -> None:
        """The last `held` rows are elements that one request brought, which no id finds."""
        kept = contents.kept
        self.problem, self.contents = problem, contents
        self.formula = formula_of(problem)
        self.row_of = dict(zip(map(bytes.decode, pieces(kept.ids)), range(kept.size - held), strict=False))
        self.fields = fields or FieldIndex(problem, kept)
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
        self.duals = LabelDuals.over(self._quickest if self._quickest.layout == DENSE else self.sparse)
        self.all_or_nothing = self.formula.maximum and bool(
            np.allclose(self.duals.scales, self.duals.most, 1e-12, 0)
        )
        """Whether every row that has a label gives it the same weight, as in coverage."""
        self.direction = self.normalising / len(self.normalising)
        """How much a unit of each cost mattered to the summary."""
        self.weights: LabelWeights | None = None
        self.is_narrowed = False
        self.is_whole_stream = (
            contents.elements_seen == kept.size - held and not contents.certificate.has_dropped
        )
        """Whether every element that was seen is here, with none left out even for having no value."""
        self._duals_at: dict[int, Floats] = {}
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
        """Return the snapshot as one request values it. Its rows are shared, unless most labels weigh 0."""
        view, factors = self.without_core(), weights.of(self.numbered.keys)
        view.weights, view.formula = weights, self.formula._replace(binary=False)
        view.numbered = rows = self.numbered._replace(factors=factors)
        if 2 * np.count_nonzero(factors) < len(factors):
            view.numbered = without_worthless(rows)
            view.sparse = sparse_rows(view.formula, view.numbered)
            view.duals, view.worths = LabelDuals.over(weighted_rows(view.sparse)), self.worths[factors > 0]
            view._quickest, view._duals_at = view.duals.rows, {}
        else:
            own = surpluses_of(view.formula, rows, np.zeros(len(factors)), rows.shared)
            changes: dict[str, Any] = {"formula": view.formula, "own": own, "factors": factors[: rows.shared]}
            view.sparse = self.sparse._replace(**changes)
            view.duals = self.duals._replace(rows=self.duals.rows._replace(**changes))
            view._quickest = view.duals.rows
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
        """Take the rows of highest surplus for their cost, the densest, and greedy's sets on all rows."""
        max_dropped, size = self.contents.certificate.max_dropped, self.core_size
        if (
            max_dropped is None
            or not 0 < max_dropped.multipliers.sum() < 1e200
            or len(self.singles) < 2 * size
        ):
            return None
        mixed = 0.9 * max_dropped.multipliers / max_dropped.multipliers.sum() + 0.1 / len(
            max_dropped.multipliers
        )
        self.direction = mixed * self.normalising
        surpluses, costs = self.surpluses_at(max_dropped.duals)[1], self.costs @ self.direction
        core: NDArray[np.bool_] = surpluses > self.costs @ (max_dropped.multipliers * self.normalising)
        core[np.lexsort((-self.singles / costs, -surpluses / costs))[:size]] = True
        # Smaller limits want the densest.
        densities = self.singles / (self.costs * self.normalising).max(axis=1)
        core[np.argsort(-densities, kind="stable")[:_DENSEST]] = True
        # A row that alone meets a high dual has a low surplus, and is needed all the same.
        most, rows = self.problem.max_items, np.arange(len(core))
        sacks = Knapsacks.of(self.costs, most / self.normalising, 1 / self.direction, self.singles)
        for _ in range(_GREEDY_SETS):
            solution = Solution.of(NO_ROWS, 0.0, most)
            complete(self._quickest.emptied(), sacks, solution, rows, Solution.of(NO_ROWS, np.inf, 0))
            core[solution.members], rows = True, np.setdiff1d(rows, solution.members, assume_unique=True)
        return core

    def at_labels(self, duals: ByLabel) -> Floats:
        """Return the dual of each label. Those of the snapshot's `max_dropped` are looked up only once."""
        if (found := self._duals_at.get(id(duals))) is None:
            found, max_dropped = duals.at(self.numbered.keys), self.contents.certificate.max_dropped
            if max_dropped is not None and (duals is max_dropped.duals or duals is max_dropped.ceilings):
                self._duals_at[id(duals)] = found
        return found

    def surpluses_at(self, duals: ByLabel) -> tuple[Floats, Floats]:
        """Return the dual of each label and the surplus of each row."""
        least, rows = self.at_labels(duals), self.numbered
        if not least.any():
            return least, self.singles
        if self.duals.rows.layout != DENSE:
            return least, surpluses_of(self.formula, rows, least)
        own = surpluses_of(self.formula, rows, least, rows.shared)
        raised = self.duals.rows.emptied()._replace(own=own, state=least[: rows.shared].copy())
        return least, gains_over(raised, NO_ROWS, np.arange(len(own)))[1]

    @property
    def flaw(self) -> str | None:
        """How a custom objective was seen not to be monotone and submodular, if it was."""
        return self._custom.flaw if self._custom else None

    @contextmanager
    def oracle(self) -> Iterator[Oracle]:
        """Lend an empty oracle that no other query uses."""
        if self._custom is None:
            yield self._quickest.emptied()
        else:
            with self._custom.behind(self._quickest.emptied()) as oracle:
                yield oracle
