"""Solves on the surplus reserve, to find duals and to learn which of its elements an answer wants.

Duals can never fall, so one that is high by chance loosens the bound for good. A label therefore gets the
least of three duals: those of all the elements, less the ones that removals would take first, and those of
each half. That leaves the labels that good sets have again and again.
"""

from typing import NamedTuple

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._model.budgets import ROUNDING
from streamer._optimize.dual import DualWorkspace, descend
from streamer._optimize.greedy import Knapsacks, Solution, complete
from streamer._optimize.label_duals import LabelDuals
from streamer._optimize.layout import (
    NO_ROWS,
    Numbered,
    rows_for_greedy,
    sparse_rows,
    surpluses_of,
    weighted_rows,
)
from streamer._optimize.multipliers import Multipliers
from streamer._summary.state.rules import Rules

_ESSENTIAL = 1e300

_ROUNDS, _ROUNDS_A_HALF = 19, 13
_FEW_LABELS = 4096
_EVEN_SHARE = 0.1
"""This part of the direction is spread evenly, so that no element is free."""


class ReserveDuals(NamedTuple):
    duals: Floats
    """For each of the rows' labels, at or above the old ones."""
    direction: Floats
    """How much each knapsack matters, with a sum of 1."""
    merits: Floats
    """For each row, its surplus at the duals that suit these rows best, over its cost. The rows of the
    answer, those of the answer after removals, and then
    the last holders of labels have `_ESSENTIAL` or more."""


def solve(
    rules: Rules, rows: Numbered, costs: Floats, old: Floats, multipliers: Floats, direction: Floats
) -> ReserveDuals:
    formula, count, budget = rules.formula, len(costs), rules.max_items
    oracle, no_duals = weighted_rows(sparse_rows(formula, rows)), np.zeros(len(old))
    singles, shares, everyone = surpluses_of(formula, rows, no_duals), costs / budget, np.arange(count)
    sacks = Knapsacks.of(costs, np.full(len(multipliers), budget * ROUNDING), 1 / direction, singles)

    quick = rows_for_greedy(oracle)

    def greedy(candidates: Ints) -> Solution:
        solution, best = (Solution.of(NO_ROWS, value, min(count, int(budget))) for value in (0.0, -1.0))
        complete(quick, sacks, solution, candidates, best)
        return best

    def relax(
        duals: LabelDuals, floor: Floats, candidates: Ints, start: Solution, rounds: int
    ) -> tuple[Floats, Floats]:
        duals, found = duals.anew(), Multipliers.over(floor[None, :] * budget, direction)
        workspace = DualWorkspace.of(candidates, shares[candidates], singles[candidates])
        descend(duals, found, workspace, start.members, start.value[0], rounds)
        return duals.best, found.best

    answer = greedy(everyone).members
    rest = np.delete(everyone, answer[: min(rules.top_size - 1, count // 2)])
    after, free = greedy(rest), LabelDuals.over(oracle)
    suited, best_multipliers = relax(free, 0 * multipliers, rest, after, _ROUNDS)
    bounded = free.above(old[: rows.shared], surpluses_of(formula, rows, old, rows.shared))
    halves = [
        relax(bounded, multipliers, half, greedy(half), _ROUNDS_A_HALF)[0]
        for half in (everyone[::2].copy(), everyone[1::2].copy())
    ]
    duals = old.copy()
    duals[: rows.shared] = np.maximum(old[: rows.shared], np.minimum(suited, np.minimum(*halves)))

    if best_multipliers.sum() > 0:
        direction = (1 - _EVEN_SHARE) * best_multipliers / best_multipliers.sum() + _EVEN_SHARE / len(
            multipliers
        )
    merits = surpluses_of(formula, rows, np.append(suited, no_duals[rows.shared :])) / (costs @ direction)
    if len(rows.keys) <= _FEW_LABELS:
        # A label at a high dual attracts no new holder, so it must not lose its last one.
        merits[answer] = merits[after.members] = np.inf
        order, best = np.argsort(-merits, kind="stable"), np.full(len(rows.keys), count)
        np.minimum.at(best, rows.columns, np.repeat(np.argsort(order), np.diff(rows.indptr)))
        if len(holders := order[np.unique(best)]) <= count // 4:
            merits[holders] = _ESSENTIAL
    merits[after.members] = 2 * _ESSENTIAL
    merits[answer] = 3 * _ESSENTIAL
    return ReserveDuals(duals, direction, merits)
