"""What is to be chosen from, and what comes back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize.representatives.likeness import Likeness

Report = Callable[[str, float], None]
"""Is told the name of a long step, and the part of it that is done."""


def silent(step: str, done: float) -> None:
    pass


class Task(NamedTuple):
    """`costs` and `room` end with the count of items. For a row that may not be picked, it is infinite."""

    likeness: Likeness
    masses: Floats
    """How much it matters that each row has a pick to stand for it."""
    costs: Floats
    room: Floats
    """What the limits leave after the included rows. Each is above 0, but the count may be 0."""
    included: Ints
    report: Report = silent

    def usable(self, room: Floats | None = None) -> Ints:
        return np.flatnonzero((self.costs <= (self.room if room is None else room)).all(axis=1))

    def left_by(self, rows: Ints) -> Floats:
        return np.maximum(self.room - self.costs[rows].sum(axis=0), 0)  # type: ignore[no-any-return]

    def among(self, rows: Ints) -> "Task":
        """Return the task for some of the rows, in rising order."""
        return self._replace(
            likeness=self.likeness.among(rows),
            masses=self.masses[rows],
            costs=self.costs[rows],
            included=np.searchsorted(rows, self.included[np.isin(self.included, rows)]),
        )


class Choice(NamedTuple):
    rows: Ints
    """The included rows come first."""
    gains: Floats
    bound: float
    is_bound_trivial: bool = False


def most_that_fit(costs: Floats, room: Floats) -> int:
    """Return a bound on how many rows fit together: as many as the cheapest in each knapsack."""
    return int((np.sort(costs, axis=0).cumsum(axis=0) <= room).all(axis=1).sum())


def most_gained(gains: Floats, costs: Floats, room: Floats) -> float:
    """Return a bound on the sum of `gains` over any rows that fit, from fractional knapsacks."""
    count = min(int(room[-1]), len(gains))
    least = float(np.partition(gains, -count)[-count:].sum()) if count else 0.0
    if count and len(room) > 1:
        shares = np.maximum(costs / room, 1e-150)
        for share in *shares.T[:-1], shares.mean(axis=1):
            order = np.argsort(-gains / share)
            parts = np.clip((1 - np.cumsum(share[order]) + share[order]) / share[order], 0, 1)
            least = min(least, float(parts @ gains[order]))
    return least
