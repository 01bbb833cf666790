"""Solves on the priced reserve, to find levels and to learn which of its elements an answer wants.

Levels can never fall, so one that is high by chance loosens the bound for good. A label therefore gets the
least of three levels: those of all the elements, less the ones that removals would take first, and those of
each half. That leaves the labels that good sets have again and again.
"""

from typing import NamedTuple

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._elements.budgets import ROUNDING
from streamer._optimisation.dual import Market, descend
from streamer._optimisation.greedy import Basket, Knapsacks, complete
from streamer._optimisation.layout import NO_ROWS, Numbered, prices_of, sparse_rows, weighted_rows
from streamer._optimisation.levels import Levels
from streamer._optimisation.tolls import Tolls
from streamer._summary.state.rules import Rules

_ESSENTIAL = 1e300

_ROUNDS, _ROUNDS_A_HALF = 19, 13
_FEW_LABELS = 4096
_EVEN_SHARE = 0.1
"""This part of the direction is spread evenly, so that no element is free."""


class Solution(NamedTuple):
    levels: Floats
    """For each of the rows' labels, at or above the old ones."""
    direction: Floats
    """How much each knapsack matters, with a sum of 1."""
    merits: Floats
    """For each row, its price at the levels that suit these rows best, over its cost. The rows of the answer,
    those of the answer after removals, and then the last holders of labels have `_ESSENTIAL` or more."""


def solve(
    rules: Rules, rows: Numbered, costs: Floats, old: Floats, tolls: Floats, direction: Floats
) -> Solution:
    formula, count, budget = rules.formula, len(costs), rules.max_items
    oracle, no_levels = weighted_rows(sparse_rows(formula, rows)), np.zeros(len(old))
    singles, shares, everyone = prices_of(formula, rows, no_levels), costs / budget, np.arange(count)
    sacks = Knapsacks.of(costs, np.full(len(tolls), budget * ROUNDING), 1 / direction, singles)

    def greedy(candidates: Ints) -> Basket:
        basket, best = (Basket.of(NO_ROWS, value, min(count, int(budget))) for value in (0.0, -1.0))
        complete(oracle, sacks, basket, candidates, best)
        return best

    def relax(
        levels: Levels, floor: Floats, candidates: Ints, start: Basket, rounds: int
    ) -> tuple[Floats, Floats]:
        levels, found = levels.anew(), Tolls.over(floor[None, :] * budget, direction)
        market = Market.of(candidates, shares[candidates], singles[candidates])
        descend(levels, found, market, start.members, start.value[0], rounds)
        return levels.best, found.best

    answer = greedy(everyone).members
    rest = np.delete(everyone, answer[: min(rules.top_size - 1, count // 2)])
    after, free = greedy(rest), Levels.over(oracle)
    suited, best_tolls = relax(free, 0 * tolls, rest, after, _ROUNDS)
    bounded = free.above(old[: rows.shared], prices_of(formula, rows, old, rows.shared))
    halves = [
        relax(bounded, tolls, half, greedy(half), _ROUNDS_A_HALF)[0]
        for half in (everyone[::2].copy(), everyone[1::2].copy())
    ]
    levels = old.copy()
    levels[: rows.shared] = np.maximum(old[: rows.shared], np.minimum(suited, np.minimum(*halves)))

    if best_tolls.sum() > 0:
        direction = (1 - _EVEN_SHARE) * best_tolls / best_tolls.sum() + _EVEN_SHARE / len(tolls)
    merits = prices_of(formula, rows, np.append(suited, no_levels[rows.shared :])) / (costs @ direction)
    if len(rows.keys) <= _FEW_LABELS:
        # A label at a high level attracts no new holder, so it must not lose its last one.
        merits[answer] = merits[after.members] = np.inf
        order, best = np.argsort(-merits, kind="stable"), np.full(len(rows.keys), count)
        np.minimum.at(best, rows.columns, np.repeat(np.argsort(order), np.diff(rows.indptr)))
        if len(holders := order[np.unique(best)]) <= count // 4:
            merits[holders] = _ESSENTIAL
    merits[after.members] = 2 * _ESSENTIAL
    merits[answer] = 3 * _ESSENTIAL
    return Solution(levels, direction, merits)
