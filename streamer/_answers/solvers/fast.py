"""The default solver: from greedy's set, a beam and then local searches, each for a count of steps."""

from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._answers.solvers.beam import Beam, Outlook, Tier, sweep
from streamer._answers.solvers.greedy_runs import GreedyRun, Start, balanced, knapsacks, sparing_places
from streamer._answers.solvers.near_cover import FEWEST_ITEMS, nearly_covers, search_by_weighting
from streamer._model.budgets import ROUNDING
from streamer._optimize.greedy import Solution
from streamer._optimize.layout import NO_ROWS
from streamer._optimize.local_search import Search, improve
from streamer._optimize.oracle import Oracle, gains_over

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
_MOST_SWAPPED_ITEMS = 200
"""A swap in a larger set costs more and changes less, so there are fewer."""
_NEAR_ENOUGH, _WIDE_GAP = 0.98, 0.07
"""A long answer gets the whole effort while this much is unproved, and less as the gap closes."""
_CORE_PASSES = 300
"""On a core, the swaps cost at most this many passes over it."""
_MORE_SWAPS = 6
"""The beam finds the best of a few items, but from `FEWEST_ITEMS` on swaps get this factor more."""
_BALANCE = 0.3
"""The part of the outlook that counts only the fullest knapsack's room."""


def search_from_greedy(
    prepared: PreparedSnapshot, query: Query, start: Start, oracle: Oracle, effort: int = 1
) -> Solution:
    """Search from the greedy set, for longer the more the bound leaves to find."""
    narrow, run = start.query, start.run
    best = Solution.of(start.best.members, start.best.value[0], query.capacity)
    if best.value[0] >= start.bound or not 0 < len(run.rows) < len(query.candidates):
        return best
    long = len(run.rows) > _MOST_BEAM_ITEMS
    if query.budgets and len(run.rows) >= FEWEST_ITEMS and best.value[0] < _NEAR_ENOUGH * start.bound:
        balanced(prepared, narrow, oracle, start.weights, best)
    if query.budgets and len(query.caps.room):
        sparing_places(prepared, query, oracle, len(run.rows), best)
    if not long:
        _enumerate_best_few(prepared, narrow, oracle, run, effort, best)
    # The bound of a long answer is tight enough to tell how much there is to find.
    share = effort * (min(1.0, (1 - best.value[0] / start.bound) / _WIDE_GAP) if long else 1.0)
    steps = _swap_steps(prepared, len(run.rows), len(narrow.candidates))
    if (
        (not long or best.value[0] < _NEAR_ENOUGH * start.bound)
        and nearly_covers(prepared, best)
        and not len(query.caps.room)
    ):
        search_by_weighting(prepared, query, start, oracle, share, best)
        steps //= 2
    steps = steps * min(len(run.rows), _MOST_SWAPPED_ITEMS) // len(run.rows)
    if narrow is not query:
        steps = min(steps, _CORE_PASSES * len(narrow.candidates) * prepared.steps_a_gain)
    if best.value[0] < start.bound:
        search, sacks = Search.over(len(prepared.singles), query.capacity), knapsacks(prepared, query)
        improve(
            oracle,
            sacks,
            search,
            narrow.candidates,
            len(query.included),
            int(steps * share**2 / effort),
            best,
        )
    return best


def _swap_steps(prepared: PreparedSnapshot, size: int, candidates: int) -> int:
    """A small set gets few swaps, because the beam leaves them little to find."""
    swaps = min(size * min(size // 3 + 1, _SWAPS_AN_ITEM), candidates)
    swaps *= _MORE_SWAPS if size >= FEWEST_ITEMS else 1
    return min(swaps * size * _GAINS_A_SWAP * prepared.steps_a_gain, _MOST_SWAP_STEPS)


def _enumerate_best_few(
    prepared: PreparedSnapshot, query: Query, oracle: Oracle, run: GreedyRun, effort: int, best: Solution
) -> None:
    count, fixed = len(query.candidates), len(query.included)
    width = max(1, min(_BEAM_WIDTH * effort, _BEAM_CELLS // count))
    outlook = _outlook(prepared, query, run)
    capacity = min(query.capacity, fixed + 2 * _MOST_BEAM_ITEMS)
    first, spare = Tier.empty(width, capacity, outlook), Tier.empty(width, capacity, outlook)
    first.members[0, :fixed] = query.included
    first.values[0] = gains_over(oracle, query.included, NO_ROWS)[0] if fixed else 0.0
    first.gains[0] = prepared.singles[query.candidates]
    steps = min(width * (count + _GAINS_A_SET * prepared.steps_a_gain), _MOST_STEPS_A_TIER)
    sweep(
        oracle,
        Beam.of(query.candidates, outlook, width, query.whole_caps()),
        first,
        spare,
        fixed,
        steps,
        best,
    )


def _outlook(prepared: PreparedSnapshot, query: Query, run: GreedyRun) -> Outlook:
    """Expect room to earn what it did in the second half of a greedy run, in the knapsacks that it filled."""
    binding = len(query.budgets) + query.count_may_bind
    taken = query.as_shares(prepared.costs[run.rows])[:, :binding]
    weights = taken.sum(axis=0) ** 4 + 1e-100
    weights /= weights.sum()
    half = (len(run.rows) + 1) // 2 - (len(run.rows) == 1)
    rate = run.gains[half:].sum() / max((taken[half:] @ weights).sum(), 1e-9)
    shares = query.shares.T[:binding].copy()
    # The budgets already have their allowance for rounding. The count needs one once it is divided.
    shares[len(query.budgets) :] /= ROUNDING
    return Outlook.of(shares, rate * (1 - _BALANCE) * weights, rate * _BALANCE)
