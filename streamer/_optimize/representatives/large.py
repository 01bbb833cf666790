"""Facility location on more rows than a matrix of all their likenesses has room for.

Greedy runs on a graph of neighbours. After each round of picks, every row is compared with them, so the
graph only ever estimates what a further pick would add. Few picks from many rows are made in a sample.
"""

import math

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize import clusters
from streamer._optimize.layout import NO_ROWS
from streamer._optimize.representatives.likeness import EVERY_ROW, spans, weighted_sample
from streamer._optimize.representatives.matrix_solver import GraphSolver, MatrixSolver
from streamer._optimize.representatives.neighbours import neighbours
from streamer._optimize.representatives.task import Choice, Task, most_gained, most_that_fit
from streamer._optimize.representatives.weights import (
    add_mirrored_surpluses,
    add_surpluses,
    advance,
    by_falling_gain,
)
from streamer._optimize.representatives.whole import on_whole_matrix

WHOLE_ROWS = 4000
"""Up to this many rows, every likeness is held at once."""
PROVED_ROWS = 50_000
"""Up to this many, every pair of rows is compared for the bound."""

_ALL_PAIRS_ROWS = 16_000
"""Up to this many rows, all pairs are compared even with no bound to prove, since the picks are better."""
_ROWS_A_PICK = 10, 120
_EDGES = 4_000_000
_NEIGHBOURS_A_SHARE, _LEAST_NEIGHBOURS = 1.5, 12
"""A row has this many times as many neighbours as there are rows for each pick."""
_GROWTH = 0.25
"""A round adds this part of the picks so far."""
_SIDE = 512
_GOOD_PROOF = 0.9
_MOST_REVIEWS, _POOL_CELLS = 3, 4_000_000
_RAISES = 0.0, 0.03
"""Each is a part of the way from a level to the row's ceiling."""


class _Picks:
    """The rows taken so far, and how well the best of them stands for each row."""

    def __init__(self, task: Task) -> None:
        self.task, self.rows, self.gains = task, NO_ROWS, np.zeros(0)
        self.best, self.room = np.zeros(len(task.masses)), task.room
        self._tried = np.zeros(len(task.masses), np.bool_)
        self.rows, self.gains = task.included, self._advance(task.included)[0]

    @property
    def own_rows(self) -> Ints:
        return self.rows[len(self.task.included) :]

    def candidates(self) -> Ints:
        usable = self.task.usable(self.room)
        return np.compress(~self._tried[usable], usable)

    def take(self, rows: Ints) -> None:
        """Take those of the rows that add something."""
        gains, adds = self._advance(rows)
        self._tried[rows] = True
        self.rows, self.gains = np.append(self.rows, rows[adds]), np.append(self.gains, gains[adds])
        self.room = self.task.left_by(self.own_rows)

    def top_up(self) -> None:
        """Spend any room left on the rows that lack most, which a sample or a graph may have missed."""
        likeness = self.task.likeness
        own = likeness.own()
        while len(rows := self.candidates()):
            lacks = (own[rows] - self.best[rows] * (1 + likeness.rounding)) * self.task.masses[rows]
            rows = rows[np.argsort(-lacks, kind="stable")[: min(_SIDE, np.count_nonzero(lacks > 0))]]
            if not len(rows):
                break
            self.take(rows[(self.task.costs[rows].cumsum(axis=0) <= self.room).all(axis=1)])

    def _advance(self, rows: Ints) -> tuple[Floats, Ints]:
        likeness, gains, adds = self.task.likeness, np.zeros(len(rows)), np.zeros(len(rows), np.bool_)
        for ours in spans(len(rows), _SIDE):
            self.task.report("Picking", (len(self.own_rows) + ours.start) / max(1, self.task.room[-1]))
            for theirs in spans(len(likeness), _SIDE**2 * 2 // max(32, ours.stop - ours.start)):
                block, masses = likeness.between(rows[ours], theirs), self.task.masses[theirs]
                advance(block, masses, likeness.rounding, self.best[theirs], gains[ours], adds[ours])
        return gains, np.flatnonzero(adds)


def choose(task: Task) -> Choice:
    proving = len(task.masses) <= PROVED_ROWS
    picks, bound = _pick(task, proving)
    value, ceilings = float(picks.gains.sum()), task.likeness.ceilings()
    if not len(task.usable()):
        return Choice(picks.rows, picks.gains, value)
    bound = min(bound, float(ceilings @ task.masses))
    if proving and value < _GOOD_PROOF * bound:
        picks, proved = _reviewed(picks, ceilings, bound)
        bound = min(bound, proved)
    return Choice(picks.rows, picks.gains, bound, is_bound_trivial=not proving)


def good_rows(task: Task) -> Ints:
    """Return the rows to add to the included ones."""
    if len(task.masses) <= WHOLE_ROWS:
        return on_whole_matrix(task, bounded=False).rows[len(task.included) :]
    return _pick(task, len(task.masses) <= _ALL_PAIRS_ROWS)[0].own_rows


def _pick(task: Task, proving: bool) -> tuple[_Picks, float]:
    """Return the picks, and a bound if one comes cheaply."""
    picks, count, bound = _Picks(task), len(task.masses), np.inf
    if not len(usable := task.usable()):
        return picks, bound
    expected = _expected_picks(task.costs[usable], task.room)
    enough = min(_ROWS_A_PICK[1] * expected, math.isqrt(_EDGES * expected))
    enough = max(enough, _ROWS_A_PICK[0] * expected, WHOLE_ROWS // 2)
    is_affordable = proving and count**2 <= 2 * _EDGES * expected
    if count - len(task.included) > 2 * enough and not is_affordable:
        rows = _from_a_sample(task, usable, enough)
        for _ in range(3):
            rows = _recentred(task, rows, picks.best)
        picks.take(_in_order(task, rows))
    else:
        degree = max(_LEAST_NEIGHBOURS, int(_NEIGHBOURS_A_SHARE * len(usable) / expected))
        edges, floors = neighbours(task, degree, complete=proving)
        solver, start = GraphSolver(edges, task.costs, task.room), picks.best * task.masses
        while len(candidates := picks.candidates()):
            room = np.append(picks.room[:-1], min(picks.room[-1], 2 + int(_GROWTH * len(picks.own_rows))))
            state = picks.best * task.masses * (1 + task.likeness.rounding)
            if not len(rows := solver.extend(state, candidates, room)[0]):
                break
            picks.take(rows)
        if proving:
            bound = solver.bound(picks.own_rows, np.maximum(floors, start))
    picks.top_up()
    return picks, bound


def _expected_picks(costs: Floats, room: Floats) -> int:
    """Greedy favours cheap rows, so take the mean of what the cheapest and the usual ones would allow."""
    most = most_that_fit(costs, room)
    return max(1, math.isqrt(int(most * min(most, 1 / (costs.mean(axis=0) / room).max()))))


def _from_a_sample(task: Task, usable: Ints, size: int) -> Ints:
    some, masses = weighted_sample(task.masses, size)
    rows = np.union1d(some, task.included)
    if len(usable) < len(task.masses) or len(task.room) > 1:
        shares = (task.costs[usable] / task.room).sum(axis=1)
        rows = np.union1d(rows, usable[weighted_sample(task.masses[usable] / shares**2, size // 2)[0]])
    sample = task.among(rows)._replace(masses=np.zeros(len(rows)))
    sample.masses[np.searchsorted(rows, some)] = masses
    return rows[good_rows(sample)]


def _in_order(task: Task, rows: Ints) -> Ints:
    """Return the rows by their falling gain in a sample."""
    if not len(rows):
        return rows
    some, masses = weighted_sample(task.masses, max(1, WHOLE_ROWS**2 // 4 // len(rows)))
    weights = np.maximum(task.likeness.between(rows, some), 0) * masses
    order = by_falling_gain(weights, np.zeros(len(some)), 0.0)[0]
    return np.append(rows[order], np.delete(rows, order))


def _recentred(task: Task, rows: Ints, start: Floats) -> Ints:
    """Swap each row for the best one, no dearer, among those that it stands for (Maranzana, 1964)."""
    cells, best, rows = np.zeros(len(start), np.int64), start.copy(), rows.copy()
    for theirs in spans(len(start) if len(rows) else 0, max(64, _SIDE**2 // max(1, len(rows)))):
        task.report("Improving", theirs.start / len(start))
        block = task.likeness.between(rows, theirs)
        cells[theirs], best[theirs] = block.argmax(axis=0), block.max(axis=0)
    served, taken = np.flatnonzero(best > start), np.zeros(len(start), np.bool_)
    taken[rows] = True
    for place, inside in enumerate(clusters.members(cells[served])):
        if len(inside := served[inside]):
            others = inside[(task.costs[inside] <= task.costs[rows[place]]).all(axis=1) & ~taken[inside]]
            options = np.append(rows[place], others)
            rows[place] = options[task.likeness.totals(options, inside, task.masses[inside]).argmax()]
    return rows


def _reviewed(picks: _Picks, ceilings: Floats, bound: float) -> tuple[_Picks, float]:
    """Compare all pairs of rows for a bound, and solve again among the rows that would add most.

    While the bound is loose, do so again at the levels that proved the last solution.
    """
    task, start, pool = picks.task, _Picks(picks.task).best, picks.own_rows
    usable, levels = task.usable(), [picks.best]
    shares = (task.costs[usable] / task.room).sum(axis=1)
    for review in range(_MOST_REVIEWS):
        surpluses = _surpluses(task, levels)[:, usable]
        for level, surplus in zip(levels, surpluses, strict=True):
            bound = min(
                bound, float(level @ task.masses) + most_gained(surplus, task.costs[usable], task.room)
            )
        size = _POOL_CELLS // len(start)
        if picks.gains.sum() >= _GOOD_PROOF * bound or review == _MOST_REVIEWS - 1 or len(picks.rows) > size:
            break
        rates = surpluses[0] / shares
        drawn = weighted_sample((rates / (rates.max() or 1)) ** 6 + 1e-12, size)[0]
        pool = np.union1d(pool, usable[drawn])
        weights = np.maximum(task.likeness.between(pool, EVERY_ROW) - start, 0)
        weights *= task.masses
        solver, other = MatrixSolver(weights, task.costs[pool], task.room), _Picks(task)
        other.take(_in_order(task, _recentred(task, pool[solver.solve()], start)))
        other.top_up()
        duals = solver.bound_and_levels(np.flatnonzero(np.isin(pool, picks.own_rows)))[1]
        picks = max(picks, other, key=lambda one: one.gains.sum())
        pool = np.union1d(pool, picks.own_rows)
        # Rows outside the pool had no say in those levels, so higher ones may be better.
        least = start + duals / np.maximum(task.masses, np.finfo(float).tiny)
        levels = [least + part * (ceilings - least) for part in _RAISES]
    return picks, float(bound)


def _surpluses(task: Task, levels: list[Floats]) -> Floats:
    """Return what each row gives above each of the levels. A set is worth at most those and its surpluses."""
    likeness, masses, count = task.likeness, task.masses, len(task.masses)
    surpluses = np.zeros((len(levels), count))
    for ours in spans(count, _SIDE):
        task.report("Proving", 1 - (1 - ours.start / count) ** (1 + likeness.is_symmetric))
        for theirs in spans(count, _SIDE, ours.start if likeness.is_symmetric else 0):
            block = likeness.between(ours, theirs)
            for level, surplus in zip(levels, surpluses, strict=True):
                add_surpluses(block, level[theirs], masses[theirs], surplus[ours])
                if likeness.is_symmetric and ours != theirs:
                    add_mirrored_surpluses(block, level[ours], masses[ours], surplus[theirs])
    return surpluses
