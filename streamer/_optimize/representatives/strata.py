"""Picks from each class in proportion. A pick stands only for the rows of its own class."""

import heapq
from collections.abc import Callable

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize import clusters
from streamer._optimize.representatives.task import Choice, Task, silent

_NO_ROOM = 1e-300


def by_class(task: Task, classes: Ints, weights: Floats, choose: Callable[[Task], Choice]) -> Choice:
    """`classes` numbers each row's class from 0, and the sums of their `weights` are the proportions.

    The bound is for the sets with no more picks in any class than its quota.
    """
    members = clusters.members(classes)
    sizes = np.array([weights[rows].sum() for rows in members])
    parts = [task.among(rows)._replace(report=silent) for rows in members]
    fixed = np.array([len(part.included) for part in parts])
    most = np.array([len(part.usable()) for part in parts])
    solved: dict[tuple[int, int], Choice] = {}
    while True:
        quotas = _quotas(sizes, fixed, most, int(task.room[-1]))
        for number, (part, quota) in enumerate(zip(parts, quotas.tolist(), strict=True)):
            task.report("Picking", number / len(parts))
            if (number, quota) not in solved:
                solved[number, quota] = choose(part._replace(room=np.append(task.room[:-1], quota)))
        choices = [solved[key] for key in enumerate(quotas.tolist())]
        found = np.array([len(choice.rows) for choice in choices]) - fixed
        if (found == quotas).all():
            break
        # A class that ran out of distinct rows leaves its places to the others.
        most = np.where(found < quotas, found, most)
    bound = sum(choice.bound for choice in choices)
    spent = sum(p.costs[c.rows[len(p.included) :]].sum(axis=0) for p, c in zip(parts, choices, strict=True))
    if (spent > task.room).any():
        choices = _within_budgets(parts, quotas, task.room, choose)
    rows = np.concatenate([inside[choice.rows] for inside, choice in zip(members, choices, strict=True)])
    gains = np.concatenate([choice.gains for choice in choices])
    # The picks of one class keep their order, on which their gains rest.
    ranks = np.concatenate([_ranks(c.gains, count) for c, count in zip(choices, fixed, strict=True)])
    places = {row: place for place, row in enumerate(task.included.tolist())}
    order = np.lexsort((-ranks, np.array([places.get(row, len(places)) for row in rows.tolist()])))
    return Choice(rows[order], gains[order], bound, any(choice.is_bound_trivial for choice in choices))


def _ranks(gains: Floats, fixed: int) -> Floats:
    return np.append(gains[:fixed], np.minimum.accumulate(gains[fixed:]))


def _quotas(sizes: Floats, fixed: Ints, most: Ints, count: int) -> Ints:
    """Give each place in turn to the class that is furthest below its share of them all."""
    quotas = np.zeros(len(sizes), np.int64)
    shares = sizes / sizes.sum() * (count + fixed.sum())
    heap = [(fixed[number] - shares[number], number) for number in np.flatnonzero(most).tolist()]
    heapq.heapify(heap)
    for _ in range(min(count, most.sum())):
        excess, number = heapq.heappop(heap)
        quotas[number] += 1
        if quotas[number] < most[number]:
            heapq.heappush(heap, (excess + 1, number))
    return quotas


def _within_budgets(
    parts: list[Task], quotas: Ints, room: Floats, choose: Callable[[Task], Choice]
) -> list[Choice]:
    """Give each class its quota's share of the budgets, and what the classes before it left over."""
    choices, left = [], room[:-1]
    for number, part in enumerate(parts):
        share = np.maximum(left * (quotas[number] / max(1, quotas[number:].sum())), _NO_ROOM)
        choices.append(choose(part._replace(room=np.append(share, quotas[number]))))
        left = left - part.costs[choices[-1].rows[len(part.included) :], :-1].sum(axis=0)
    return choices
