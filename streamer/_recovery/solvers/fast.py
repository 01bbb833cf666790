"""The two solvers that stop after a count of steps. Each returns its best set, included rows first."""

from typing import NamedTuple

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._elements.budgets import ROUNDING
from streamer._optimisation.greedy import BETTER, Basket, Knapsacks, complete
from streamer._optimisation.layout import NO_ROWS
from streamer._optimisation.oracle import Oracle, gains_over, trim
from streamer._recovery.catalog import Catalog
from streamer._recovery.query import Query
from streamer._recovery.solvers.beam import Beam, Outlook, Tier, sweep
from streamer._recovery.solvers.local_search import Search, improve
from streamer._recovery.solvers.weighted_search import Covering, search_with_weights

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
_WIDE_GAP = 0.05
_CORE_PASSES = 40
_FEWEST_WEIGHTED_ITEMS, _MOST_OF_THE_LABELS = 12, 0.8
_WEIGHTED_STEPS, _MOST_WEIGHTED_ENTRIES = 6_000_000, 300_000
_PRESSING = 16
_BALANCE = 0.3
"""The part of the outlook that counts only the fullest knapsack's room."""


class GreedyRun(NamedTuple):
    """The rows that a greedy run chose, and what each gained."""

    rows: Ints
    gains: Floats


class Start(NamedTuple):
    """The query with the candidates that are searched, greedy's best set and run on them, and the bound."""

    query: Query
    best: Basket
    run: GreedyRun
    bound: float
    tolls: Floats | None


def knapsacks(catalog: Catalog, query: Query) -> Knapsacks:
    units = np.maximum(query.room, 1e-300)
    return Knapsacks.of(catalog.costs, query.limits, units, catalog.singles.copy(), query.whole_caps())


def improved(catalog: Catalog, query: Query, start: Start, oracle: Oracle, effort: int = 1) -> Basket:
    """Search from the greedy set, for longer the more the bound leaves to find."""
    narrow, run, best = (
        start.query,
        start.run,
        Basket.of(start.best.members, start.best.value[0], query.capacity),
    )
    if best.value[0] >= start.bound or not 0 < len(run.rows) < len(query.candidates):
        return best
    long = len(run.rows) > _MOST_BEAM_ITEMS
    if (
        query.budgets
        and start.tolls is not None
        and start.tolls.sum() > 0
        and len(run.rows) >= _FEWEST_WEIGHTED_ITEMS
    ):
        guided(catalog, narrow, oracle, start.tolls, best)
    if not long:
        _enumerate_best_few(catalog, narrow, oracle, run, effort, best)
    # The bound of a long answer is tight enough to tell how much there is to find.
    share = effort * (min(1.0, (1 - best.value[0] / start.bound) / _WIDE_GAP) if long else 1.0)
    steps = _swap_steps(catalog, len(run.rows), len(narrow.candidates))
    if _nearly_covers(catalog, best) and not len(query.caps.room):
        _search_by_weighting(catalog, query, start, oracle, share**0.5, best)
        steps //= 2
    if narrow is not query:
        steps = min(steps, _CORE_PASSES * len(narrow.candidates) * catalog.steps_a_gain)
    if best.value[0] < start.bound:
        search, sacks = Search.over(len(catalog.singles), query.capacity), knapsacks(catalog, query)
        improve(oracle, sacks, search, narrow.candidates, len(query.included), int(steps * share), best)
    return best


def pressed(catalog: Catalog, query: Query, oracle: Oracle, rows: Ints, enough: float) -> Ints:
    """Search for long from a set that covers most labels, until it is worth `enough`."""
    best = Basket.of(rows, gains_over(oracle, rows, NO_ROWS)[0], query.capacity)
    if _nearly_covers(catalog, best) and not len(query.caps.room):
        start = Start(query, best, GreedyRun(NO_ROWS, np.zeros(0)), enough, _by_budgets(query))
        _search_by_weighting(catalog, query, start, oracle, _PRESSING, best)
    return best.members


def _by_budgets(query: Query) -> Floats:
    return np.append(np.ones(len(query.budgets)), 0.0 if query.budgets else 1.0)


def _nearly_covers(catalog: Catalog, best: Basket) -> bool:
    if not catalog.all_or_nothing or best.size[0] < _FEWEST_WEIGHTED_ITEMS:
        return False
    covered = best.value[0] - catalog.sparse.own[best.members].sum()
    most, factors = catalog.levels.most, catalog.sparse.factors
    return bool(covered >= _MOST_OF_THE_LABELS * (most @ factors if len(factors) else most.sum()))


def _search_by_weighting(
    catalog: Catalog, query: Query, start: Start, oracle: Oracle, share: float, best: Basket
) -> None:
    # Near a full cover the prices are all near 0, and say little about which rows matter.
    rows = (query if len(catalog.sparse.columns) <= _MOST_WEIGHTED_ENTRIES else start.query).candidates
    tolls = start.tolls if start.tolls is not None and start.tolls.sum() > 0 else np.ones(len(query.room))
    shares = query.as_shares(catalog.costs) @ (tolls / tolls.sum() + 0.01)
    cover = Covering.over(
        catalog.sparse.emptied(),
        np.union1d(rows, best.members[len(query.included) :]),
        catalog.costs,
        query.limits,
        shares,
    )
    found, steps = (
        Basket.of(best.members, best.value[0], query.capacity),
        share * _WEIGHTED_STEPS * min(1.0, best.size[0] / 100),
    )
    search_with_weights(cover, len(query.included), int(steps), int(3 * steps), start.bound, found)
    # Its sums drift over many steps, so the set is measured anew.
    value = gains_over(oracle, found.members, NO_ROWS)[0]
    if value > best.value[0] * BETTER and (catalog.costs[found.members].sum(axis=0) <= query.limits).all():
        best.rows[: found.size[0]], best.size[0], best.value[0] = found.members, found.size[0], value


def _swap_steps(catalog: Catalog, size: int, candidates: int) -> int:
    """A small set gets few swaps, because the beam leaves them little to find."""
    swaps = min(size * min(size // 3 + 1, _SWAPS_AN_ITEM), candidates)
    return min(swaps * size * _GAINS_A_SWAP * catalog.steps_a_gain, _MOST_SWAP_STEPS)


def guided(
    catalog: Catalog, query: Query, oracle: Oracle, tolls: Floats, best: Basket | None = None
) -> tuple[Basket, GreedyRun]:
    """Run Greedy+Max with each knapsack's room weighed by its toll."""
    sacks, basket = knapsacks(catalog, query), Basket.of(query.included, 0.0, query.capacity)
    best = best or Basket.of(query.included, -1.0, query.max_items)
    sacks.units[:] /= np.maximum(tolls / max(tolls.sum(), 1e-300), 1e-9)
    complete(oracle, sacks, basket, query.candidates, best)
    rows = basket.members[len(query.included) :]
    return best, GreedyRun(rows, sacks.gains[rows])


def top_up(catalog: Catalog, query: Query, oracle: Oracle, best: Basket) -> None:
    """Fill the room that a set leaves."""
    if best.size[0] < query.max_items:
        complete(
            oracle,
            knapsacks(catalog, query),
            Basket.of(best.members, 0.0, query.capacity),
            query.candidates,
            best,
        )


def greedy_runs(catalog: Catalog, query: Query, oracle: Oracle) -> tuple[Basket, GreedyRun]:
    """Run Greedy+Max with the count of items as a cost, if it may bind, and without, if there are budgets."""
    sacks = knapsacks(catalog, query)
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
    sweep(
        oracle,
        Beam.of(query.candidates, outlook, width, query.whole_caps()),
        first,
        spare,
        fixed,
        steps,
        best,
    )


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
