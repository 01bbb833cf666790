"""The two solvers that stop after a count of steps. Each returns its best set, included rows first."""

from typing import NamedTuple

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._elements.budgets import ROUNDING
from streamer._recovery.catalog import Catalog
from streamer._recovery.oracle.layout import NO_ROWS
from streamer._recovery.oracle.oracle import Oracle, gains_over, trim
from streamer._recovery.query import Query
from streamer._recovery.solvers.beam import Beam, Outlook, Tier, sweep
from streamer._recovery.solvers.greedy import Basket, Knapsacks, complete
from streamer._recovery.solvers.local_search import Search, improve

_BEAM_WIDTH = 128
_BEAM_CELLS = 2**20
"""With many candidates the beam narrows, so that its sets have no more gains than this."""
_MOST_BEAM_ITEMS = 48
"""In a larger set no single item matters much, and swaps do as well."""
_GAINS_A_SET = 32
_MOST_STEPS_A_TIER = 5_000_000
_SWAPS_AN_ITEM = 10
_GAINS_A_SWAP = 8
"""A swap works out about this many gains for each item of the set."""
_MOST_SWAP_STEPS = 30_000_000
_MOST_TRIMMED_ITEMS = 512
"""The time that it takes to find the items that later ones made needless grows with the square."""
_BALANCE = 0.3
"""The part of the outlook that counts only the fullest knapsack's room."""


class GreedyRun(NamedTuple):
    """The rows that a greedy run chose, and what each gained."""

    rows: Ints
    gains: Floats


def knapsacks(catalog: Catalog, query: Query) -> Knapsacks:
    units = np.maximum(query.room, 1e-300)
    return Knapsacks.of(catalog.costs, query.limits, units, catalog.singles.copy())


def greedy(catalog: Catalog, query: Query, oracle: Oracle) -> Basket:
    return _greedy_runs(query, oracle, knapsacks(catalog, query))[0]


def fast(catalog: Catalog, query: Query, oracle: Oracle, effort: int = 1) -> Basket:
    sacks = knapsacks(catalog, query)
    best, run = _greedy_runs(query, oracle, sacks)
    if 0 < len(run.rows) < len(query.candidates):
        if len(run.rows) <= _MOST_BEAM_ITEMS:
            _enumerate_best_few(catalog, query, oracle, run, effort, best)
        steps = _swap_steps(catalog, len(run.rows), len(query.candidates))
        search = Search.over(len(catalog.singles), query.capacity)
        improve(oracle, sacks, search, query.candidates, len(query.included), steps * effort, best)
    return best


def _swap_steps(catalog: Catalog, size: int, candidates: int) -> int:
    """A small set gets few swaps, because the beam leaves them little to find."""
    swaps = min(size * min(size // 3 + 1, _SWAPS_AN_ITEM), candidates)
    return min(swaps * size * _GAINS_A_SWAP * catalog.steps_a_gain, _MOST_SWAP_STEPS)


def _greedy_runs(query: Query, oracle: Oracle, sacks: Knapsacks) -> tuple[Basket, GreedyRun]:
    """Run Greedy+Max with the count of items as a cost, if it may bind, and without, if there are budgets."""
    best, runs = Basket.of(query.included, -1.0, query.capacity), []
    for count_unit in [sacks.units[-1]] * query.count_may_bind + [np.inf] * bool(query.budgets):
        sacks.units[-1] = count_unit
        basket = Basket.of(query.included, 0.0, query.capacity)
        complete(oracle, sacks, basket, query.candidates, best)
        rows = basket.members[len(query.included) :]
        runs.append((basket.value[0], GreedyRun(rows, sacks.gains[rows])))
    return best, max(runs, key=lambda run: run[0])[1]


def _enumerate_best_few(
    catalog: Catalog, query: Query, oracle: Oracle, run: GreedyRun, effort: int, best: Basket
) -> None:
    count, fixed = len(query.candidates), len(query.included)
    width = max(1, min(_BEAM_WIDTH * effort, _BEAM_CELLS // count))
    outlook = _outlook(catalog, query, run)
    capacity = min(query.capacity, fixed + 2 * _MOST_BEAM_ITEMS)
    first, spare = Tier.empty(width, capacity, outlook), Tier.empty(width, capacity, outlook)
    first.members[0, :fixed] = query.included
    first.values[0] = gains_over(oracle, query.included, NO_ROWS)[0] if fixed else 0.0
    first.gains[0] = catalog.singles[query.candidates]
    steps = min(width * (count + _GAINS_A_SET * catalog.steps_a_gain), _MOST_STEPS_A_TIER)
    sweep(oracle, Beam.of(query.candidates, outlook, width), first, spare, fixed, steps, best)


def _outlook(catalog: Catalog, query: Query, run: GreedyRun) -> Outlook:
    """Expect room to earn what it did in the second half of a greedy run, in the knapsacks that it filled."""
    binding = len(query.budgets) + query.count_may_bind
    taken = query.as_shares(catalog.costs[run.rows])[:, :binding]
    weights = taken.sum(axis=0) ** 4 + 1e-100
    weights /= weights.sum()
    half = (len(run.rows) + 1) // 2 - (len(run.rows) == 1)
    rate = run.gains[half:].sum() / max((taken[half:] @ weights).sum(), 1e-9)
    shares = query.shares.T[:binding].copy()
    # The budgets already have their allowance for rounding. The count needs one once it is divided.
    shares[len(query.budgets) :] /= ROUNDING
    return Outlook.of(shares, rate * (1 - _BALANCE) * weights, rate * _BALANCE)


def in_order(catalog: Catalog, query: Query, oracle: Oracle, members: Ints) -> tuple[Ints, Floats]:
    """Return the included rows, then the others by falling gain if they are needed; and the gains."""
    if len(members) <= _MOST_TRIMMED_ITEMS:
        members = members[: trim(oracle, members, len(query.included))]
    endless = np.full(len(query.limits), np.inf)
    sacks = Knapsacks.of(catalog.costs, endless, endless, catalog.singles)
    basket, unbeatable = Basket.of(query.included, 0.0, len(members)), Basket.of(NO_ROWS, np.inf, 0)
    complete(oracle, sacks, basket, np.sort(members), unbeatable)
    return basket.members, sacks.gains[basket.members]
