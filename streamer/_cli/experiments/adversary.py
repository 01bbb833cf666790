"""The paper's recursive adversary: remove what any algorithm would answer, and ask again."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from streamer._cli.experiments.pool import ValuedRows
from streamer._model.batch import Ints

Solver = Callable[[Ints], ValuedRows]
"""Takes the removed rows, and returns Offline's choice from what is left of one summary."""


class Round(NamedTuple):
    removed: Ints
    """All rows that the rounds before this one removed."""
    values: dict[str, float]


def attack(solvers: Mapping[str, Solver]) -> Iterator[Round]:
    """Yield each summary's value, round by round. In the last round no summary has anything left."""
    removed = np.zeros(0, np.int64)
    while True:
        choices = {name: solve(removed) for name, solve in solvers.items()}
        yield Round(removed, {name: choice.value for name, choice in choices.items()})
        answered = np.concatenate([choice.rows for choice in choices.values()])
        if len(answered) == 0:
            return
        removed = np.union1d(removed, answered)
