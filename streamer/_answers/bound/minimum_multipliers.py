"""The minimums' side of the dual bound: a bonus b >= 0 for each group of `min_per`.

A set that meets the minimums earns at least Σ b · need in bonuses. So the bound stays sound if each
element's surplus rises by its groups' bonuses, and that sum is taken off. An element that is not kept could
earn them too, at a cost that nobody knows, so this is only for a snapshot that has the whole stream.
"""

import numpy as np

from streamer._answers.bound.relaxation import Relaxation
from streamer._model.batch import Floats, Ints
from streamer._optimize.caps import Caps

_FACTORS = np.array([0, 0.25, 0.5, 0.7, 1, 1.4, 2, 4, 8, 16, 64, 256])
_MOST_GROUPS = 32


def minimum_multipliers(caps: Caps, rows: Ints, shares: Floats, found: Relaxation) -> tuple[Floats, float]:
    """Return each row's bonus, and Σ b · need, for the bonuses that promise the least bound.

    The multipliers of the knapsacks must rise with the bonuses, so several are tried.
    """
    surpluses = found.profits + shares @ found.multipliers
    groups = np.flatnonzero(caps.need > 0)[:_MOST_GROUPS]
    members = [np.flatnonzero(caps.sums(np.arange(len(caps.need)) == group, rows)) for group in groups]
    budgets = np.append(found.multipliers[:-1] + surpluses.max(initial=0) / 10, 0)
    trials = []
    for factor in _FACTORS:
        for multipliers in factor * budgets, factor * budgets + found.multipliers:
            profits, bonuses, owed = surpluses - shares @ multipliers, np.zeros(len(rows)), 0.0
            for need, places in zip(caps.need[groups], members, strict=True):
                if need <= len(places):  # Just so much that `need` of the group make no loss.
                    bonus = max(0.0, np.partition(-(profits + bonuses)[places], need - 1)[need - 1])
                    bonuses[places] += bonus
                    owed += bonus * need
            trials.append((multipliers.sum() + np.maximum(profits + bonuses, 0).sum() - owed, bonuses, owed))
    return min(trials, key=lambda trial: trial[0])[1:]
