"""From batches to a stream in memory that every algorithm reads alike."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from streamer._cli.experiments.pool import Pool, oracle_of
from streamer._model.batch import Batch, Features, Floats, Ints, Texts, take_ranges
from streamer._model.budgets import ROUNDING, limits
from streamer._model.problem import LATEST_SETTINGS, Problem
from streamer._model.validation.columns import texts
from streamer._optimize.keys import label_keys
from streamer._optimize.layout import NO_ROWS
from streamer._optimize.objectives.formula import formula_of
from streamer._optimize.oracle import gains_over
from streamer._summary.elements.row_maker import RowMaker
from streamer._summary.elements.rows import Rows
from streamer._summary.state.rules import normalised_costs, rules_of


class _Entries(NamedTuple):
    rows: Ints
    labels: Ints
    weights: Floats

    def take(self, positions: Ints) -> "_Entries":
        return _Entries(self.rows[positions], self.labels[positions], self.weights[positions])


@dataclass(frozen=True)
class Dataset:
    """The elements that an answer could use, in order, each id in its last version.

    An element is known by its row. Targets and label weights are applied, and `problem` has none.
    """

    problem: Problem
    costs: Floats
    """In the user's units."""
    pool: Pool

    @classmethod
    def of(cls, problem: Problem, batches: Iterable[Batch], *, without_own_label: bool = False) -> Self:
        """With `without_own_label`, a vertex covers its neighbours but not itself."""
        make_rows = RowMaker(problem)
        parts = [rows for batch in batches if len(batch) for rows in make_rows(batch)]
        weighted = "coverage" if formula_of(problem).binary else "facility-location"
        objective = weighted if problem.objective == "coverage" else problem.objective
        applied: dict[str, Any] = dict.fromkeys(
            ["targets", "target_names", "label_weights", *LATEST_SETTINGS]
        )
        problem = replace(problem, objective=objective, **applied)

        costs = np.concatenate([np.zeros((0, len(problem.budgets))), *(part.costs for part in parts)])
        usable = (costs <= limits(problem) * ROUNDING).all(axis=1) & _last_versions(parts)
        entries = _all_entries(parts, without_own_label)
        entries = _distinct(entries.take(np.flatnonzero(usable[entries.rows] & (entries.weights > 0))))
        kept, counts = np.unique(entries.rows, return_counts=True)
        return cls(problem, costs[kept], _pool(problem, costs[kept], counts, entries))

    def batch(self, rows: Ints) -> Batch:
        """Return these rows as elements, with their numbers as ids."""
        pool = self.pool
        indptr, positions = take_ranges(pool.indptr, rows)
        weights = pool.weights[positions]
        if self.problem.objective == "probabilistic-coverage":  # A summary keeps -log(1 - weight).
            weights = -np.expm1(-weights)
        features = Features(indptr, pool.labels[positions], weights, Texts.of([]))
        costs = {name: self.costs[rows, column] for column, name in enumerate(self.problem.budgets)}
        return Batch(texts(rows.tolist()) if len(rows) else Texts.of([]), costs, features)

    @cached_property
    def stream(self) -> Batch:
        return self.batch(self.pool.rows)


def _last_versions(parts: list[Rows]) -> np.typing.NDArray[np.bool_]:
    ids = [part.ids.at(row) for part in parts for row in range(part.ids.size)]
    last = np.zeros(len(ids), np.bool_)
    last[list({id_: row for row, id_ in enumerate(ids)}.values())] = True
    return last


def _all_entries(parts: list[Rows], without_own_label: bool) -> _Entries:
    pieces, first = [_Entries(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))], 0
    for part in parts:
        entries = _entries(part)
        if without_own_label:
            own = label_keys(part.ids)
            entries = entries.take(np.flatnonzero(entries.labels != own[entries.rows]))
        pieces.append(entries._replace(rows=entries.rows + first))
        first += part.ids.size
    return _Entries(*map(np.concatenate, zip(*pieces, strict=True)))


def _entries(part: Rows) -> _Entries:
    rows = np.repeat(np.arange(part.ids.size), np.diff(part.indptr))
    labels = part.labels.copy() if len(part.labels) else np.arange(len(rows)) - part.indptr[rows]
    if part.names.size > 0:
        named = labels < 0
        labels[named] = label_keys(part.names)[-1 - labels[named]]
    return _Entries(rows, labels, part.weights if len(part.weights) else np.ones(len(rows)))


def _distinct(entries: _Entries) -> _Entries:
    """Number the labels from 0, and keep the largest weight of one that an element repeats."""
    keys, labels = np.unique(entries.labels, return_inverse=True)
    cells, cell_of = np.unique(entries.rows * len(keys) + labels, return_inverse=True)
    weights = np.zeros(len(cells))
    np.maximum.at(weights, cell_of, entries.weights)
    return _Entries(*np.divmod(cells, max(1, len(keys))), weights)


def _pool(problem: Problem, costs: Floats, counts: Ints, entries: _Entries) -> Pool:
    formula, knapsacks = formula_of(problem), _knapsacks(problem, costs)
    pool = Pool(
        formula=formula,
        indptr=np.concatenate([[0], np.cumsum(counts)]),
        labels=entries.labels,
        weights=np.ones(len(entries.labels)) if formula.binary else entries.weights,
        width=int(entries.labels.max(initial=-1)) + 1,
        costs=knapsacks,
        largest=knapsacks.max(axis=1),
        singles=np.zeros(len(costs)),
        budget=float(problem.max_items),
    )
    return pool._replace(singles=gains_over(oracle_of(pool), NO_ROWS, pool.rows)[1])


def _knapsacks(problem: Problem, costs: Floats) -> Floats:
    """Return the normalised costs, with the count of items as a knapsack only if it can bind."""
    scaled, most = normalised_costs(rules_of(problem), costs), problem.max_items
    cheapest = np.sort(scaled[:, :-1], axis=0)[: most + 1].sum(axis=0)
    is_idle = problem.budgets and (len(costs) <= most or (cheapest > most * ROUNDING).any())
    return np.ascontiguousarray(scaled[:, :-1] if is_idle else scaled)
