"""Rows that differ from each other: f(S) = log det(I + K), by greedy with Cholesky updates.

K[i, j] is the similarity of rows i and j of S, times the masses of both. A row's gain is log(1 + v), where
v is what is left of K[i, i] after the picks (Chen, Zhang and Zhou, 2018).
"""

import numpy as np

from streamer._model.errors import InputError
from streamer._optimize.representatives.likeness import EVERY_ROW
from streamer._optimize.representatives.task import Choice, Task, most_gained, most_that_fit

_MOST_CELLS = 1 << 29
_MARGIN = 1e-5
"""More than single precision takes from the cosines."""


def varied_rows(task: Task) -> Choice:
    """Under budgets, run greedy by gain and by gain for the cost, and return the better set."""
    runs = [_greedy(task, by_cost) for by_cost in (False, True)[: len(task.room)]]
    best = max(runs, key=lambda run: run.gains.sum())
    return best._replace(bound=min(run.bound for run in runs) * (1 + _MARGIN))


def _greedy(task: Task, by_cost: bool) -> Choice:
    """No set is worth more than any prefix R of greedy's, plus the best gains against R."""
    usable, included, qualities = task.usable(), task.included, task.masses
    costs, room, free = task.costs[usable], task.room.copy(), np.ones(len(usable), np.bool_)
    most, count = len(included) + most_that_fit(costs, room), len(qualities)
    if most * count > _MOST_CELLS:
        raise InputError(
            f"log-det holds a number for each row and pick: {most * count * 8 / 1e9:,.1f} GB for {most:,} of "
            f"{count:,} rows. Lower k, pass fewer rows, or use the default objective."
        )
    factor, variances = np.empty((most, count)), task.likeness.own() * qualities**2
    shares = (costs / room).sum(axis=1) if by_cost else 1.0
    rows, gains, bound = np.empty(most, np.int64), np.empty(most), np.inf
    for size in range(most + 1):
        task.report("Picking", size / max(1, most))
        if size < len(included):
            row = included[size]
        else:
            offers = np.log1p(variances[usable]) * free
            bound = min(bound, gains[:size].sum() + most_gained(offers, costs, task.room))
            offers *= (costs <= room).all(axis=1)
            if size == most or not offers.any():
                break
            place = (offers / shares).argmax()
            row, free[place] = usable[place], False
            room -= costs[place]
        rows[size], gains[size] = row, np.log1p(variances[row])
        column = task.likeness.similarities(np.array([row]), EVERY_ROW)[0] * qualities * qualities[row]
        factor[size] = (column - factor[:size, row] @ factor[:size]) / np.sqrt(1 + variances[row])
        variances = np.maximum(variances - factor[size] ** 2, 0)
    return Choice(rows[:size], gains[:size], float(bound))
