"""Runs of Greedy+Max on a query, which every solver starts from. Sets have the included rows first."""

from typing import NamedTuple

import numpy as np

from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._model.batch import Floats, Ints
from streamer._optimize.greedy import Knapsacks, Solution, complete
from streamer._optimize.layout import NO_ROWS
from streamer._optimize.oracle import Oracle, gains_over, trim

_MOST_TRIMMED_ITEMS = 512
"""The time that it takes to find the items that later ones made needless grows with the square."""
_BALANCING_RUNS, _BALANCING_POWER, _IDLE_SHARE = 5, 6.0, 0.005
_PLACE_MULTIPLIERS = (0.25, 0.5, 1.0, 2.0, 4.0, 16.0)


class GreedyRun(NamedTuple):
    """The rows that a greedy run chose, and what each gained."""

    rows: Ints
    gains: Floats


class Start(NamedTuple):
    """The query with the candidates that are searched, greedy's best set and run on them, and the bound."""

    query: Query
    best: Solution
    run: GreedyRun
    bound: float
    multipliers: Floats | None

    @property
    def weights(self) -> Floats:
        """The multipliers, or equal ones if the bound found none."""
        return (
            self.multipliers
            if self.multipliers is not None and self.multipliers.sum() > 0
            else np.ones(len(self.query.room))
        )


def knapsacks(prepared: PreparedSnapshot, query: Query) -> Knapsacks:
    units = np.maximum(query.room, 1e-300)
    return Knapsacks.of(prepared.costs, query.limits, units, prepared.singles.copy(), query.whole_caps())


def guided(
    prepared: PreparedSnapshot,
    query: Query,
    oracle: Oracle,
    multipliers: Floats,
    best: Solution | None = None,
) -> tuple[Solution, GreedyRun]:
    """Run Greedy+Max with each knapsack's room weighed by its multiplier."""
    sacks, solution = knapsacks(prepared, query), Solution.of(query.included, 0.0, query.capacity)
    best = best or Solution.of(query.included, -1.0, query.max_items)
    sacks.units[:] /= np.maximum(multipliers / max(multipliers.sum(), 1e-300), 1e-9)
    complete(oracle, sacks, solution, query.candidates, best)
    rows = solution.members[len(query.included) :]
    return best, GreedyRun(rows, sacks.gains[rows])


def balanced(
    prepared: PreparedSnapshot, query: Query, oracle: Oracle, multipliers: Floats, best: Solution
) -> None:
    """Run greedy a few times, with less weight on each knapsack that the last run left room in."""
    multipliers, power, tightest = multipliers / multipliers.sum() + 0.01, _BALANCING_POWER, -1
    for _ in range(_BALANCING_RUNS):
        used = query.as_shares(
            prepared.costs[guided(prepared, query, oracle, multipliers, best)[1].rows].sum(axis=0)
        )
        used = np.maximum(used / max(used.max(), 1e-300), 0.5)
        if multipliers @ (1 - used) <= _IDLE_SHARE * multipliers.sum():
            return
        power /= 2 if tightest not in (-1, used.argmax()) else 1
        multipliers, tightest = multipliers * used**power, int(used.argmax())


def sparing_places(
    prepared: PreparedSnapshot, query: Query, oracle: Oracle, places: int, best: Solution
) -> None:
    """Run greedy with a charge for each of about so many places, which cheap items would use up."""
    for weight in _PLACE_MULTIPLIERS:
        multipliers = np.append(np.ones(len(query.budgets)), weight * query.room[-1] / places)
        guided(prepared, query, oracle, multipliers, best)


def top_up(prepared: PreparedSnapshot, query: Query, oracle: Oracle, best: Solution) -> None:
    """Fill the room that a set leaves."""
    if best.size[0] < query.max_items:
        complete(
            oracle,
            knapsacks(prepared, query),
            Solution.of(best.members, 0.0, query.capacity),
            query.candidates,
            best,
        )


def greedy_runs(prepared: PreparedSnapshot, query: Query, oracle: Oracle) -> tuple[Solution, GreedyRun]:
    """Run Greedy+Max with the count of items as a cost, if it may bind, and without, if there are budgets."""
    sacks = knapsacks(prepared, query)
    best, runs = Solution.of(query.included, -1.0, query.capacity), []
    for count_unit in [sacks.units[-1]] * query.count_may_bind + [np.inf] * bool(query.budgets):
        sacks.units[-1] = count_unit
        solution = Solution.of(query.included, 0.0, query.capacity)
        complete(oracle, sacks, solution, query.candidates, best)
        rows = solution.members[len(query.included) :]
        runs.append((solution.value[0], GreedyRun(rows, sacks.gains[rows])))
    return best, max(runs, key=lambda run: run[0])[1]


def in_order(prepared: PreparedSnapshot, query: Query, oracle: Oracle, members: Ints) -> tuple[Ints, Floats]:
    """Return the included rows, then the others by falling gain if they are needed; and the gains."""
    if query.caps.is_lacking:
        members = _trimmed_to_minimums(query, oracle, members)
    elif len(members) <= _MOST_TRIMMED_ITEMS:
        members = members[: trim(oracle, members, len(query.included))]
    endless = np.full(len(query.limits), np.inf)
    sacks = Knapsacks.of(prepared.costs, endless, endless, prepared.singles)
    solution, unbeatable = Solution.of(query.included, 0.0, len(members)), Solution.of(NO_ROWS, np.inf, 0)
    complete(oracle, sacks, solution, np.sort(members), unbeatable)
    rows, gains = solution.members, sacks.gains[solution.members]
    if query.caps.is_lacking:  # A minimum may need rows that add nothing.
        idle = members[~np.isin(members, rows)]
        return np.append(rows, idle), np.append(gains, np.zeros(len(idle)))
    return rows, gains


def _trimmed_to_minimums(query: Query, oracle: Oracle, members: Ints) -> Ints:
    fixed = len(query.included)
    for row in members[fixed:][::-1][:_MOST_TRIMMED_ITEMS]:
        rest = members[members != row]
        is_idle = gains_over(oracle, rest, np.array([row]))[1][0] <= 0
        members = rest if is_idle and not query.caps.after(rest[fixed:]).is_lacking else members
    return members


def gains_in_turn(prepared: PreparedSnapshot, oracle: Oracle, rows: Ints) -> Floats:
    """Return what each row adds to those before it."""
    endless = np.full(prepared.costs.shape[1], np.inf)
    sacks = Knapsacks.of(prepared.costs, endless, endless, prepared.singles)
    complete(oracle, sacks, Solution.of(rows, 0.0, len(rows)), NO_ROWS, Solution.of(NO_ROWS, np.inf, 0))
    return sacks.gains[rows]
