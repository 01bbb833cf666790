"""Objectives with a state of their own, which are no sum over labels as the kernels keep one.

Such an objective is a state, a gain and a way to add. That is all that the ladder and greedy need.
"""

import functools
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from streamer._model.batch import Floats, Ints

BONUS_KEYS = 2**62
"""An element's bonus is the weight of a label that no other has, whose key is this or higher."""
ROUNDING = 1e-9
"""The most that a gain may be off by, as a share of the element's value alone."""


@dataclass(frozen=True)
class Element:
    """An element, as a custom objective sees it."""

    id: str
    features: Mapping[str, float]
    meta: Any


class Member:
    """An element as a summary keeps it. Other forms of it are made when they are asked for."""

    def __init__(
        self, id_: bytes, labels: Ints, weights: Floats, meta: bytes, names: Mapping[int, str]
    ) -> None:
        self.id, self.meta, self._names, self.bonus = id_, meta, names, 0.0
        if len(labels) and labels[-1] >= BONUS_KEYS:
            self.bonus, labels, weights = float(weights[-1]), labels[:-1], weights[:-1]
        self.labels, self.weights = labels, weights
        self.form: Any = None
        """For the objective's own use."""

    @functools.cached_property
    def element(self) -> Element:
        labels = (self._names[key] if key < 0 else str(key) for key in self.labels.tolist())
        features = dict(zip(labels, self.weights.tolist(), strict=True))
        return Element(self.id.decode(), features, json.loads(self.meta) if self.meta else None)


def members_of(kept: Any, names: Mapping[int, str]) -> list[Member]:
    """Return the rows of a summary's `Kept`."""
    spans = map(slice, kept.indptr[:-1].tolist(), kept.indptr[1:].tolist())
    return [
        Member(kept.ids.at(row), kept.labels[span], kept.weights[span], kept.metas.at(row), names)
        for row, span in enumerate(spans)
    ]


class Gains:
    """What some elements would add to a set. An objective may have a kind that takes all at once."""

    def __init__(self, objective: "OwnState", members: Sequence[Member]) -> None:
        self._objective, self._members, self._state = objective, members, objective.start()

    def of(self, row: int) -> float:
        return self._objective.gain(self._state, self._members[row]) + self._members[row].bonus

    def add(self, row: int) -> None:
        self._state = self._objective.add(self._state, self._members[row])

    def clear(self) -> None:
        self._state = self._objective.start()

    def of_all(self) -> Floats | None:
        """Return every element's gain, where that is about as quick as a few."""
        return None


class OwnState:
    """The gains leave out bonuses, which are the same for every objective."""

    has_layers = True
    """Whether a gain is cheap enough to keep layers."""

    def start(self) -> Any:
        raise NotImplementedError

    def gain(self, state: Any, member: Member) -> float:
        raise NotImplementedError

    def add(self, state: Any, member: Member) -> Any:
        """Return the new state. The old one may have changed."""
        raise NotImplementedError

    def alone(self, member: Member) -> float:
        return self.gain(self.start(), member) + member.bonus

    def gains(self, members: Sequence[Member]) -> Gains:
        return Gains(self, members)

    def many(self, indptr: Ints, labels: Ints, weights: Floats) -> Callable[[Any, Ints], Floats] | None:
        """Return a function from a state and some of these rows to their gains, if there is a quick one.

        It takes bonuses in, and may be off by `ROUNDING`. With no `labels`, each is its place in its row.
        """
        return None
