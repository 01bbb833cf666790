"""The most that any dropped element was worth, label by label."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._summary.stored_arrays import array, require, within

OTHERS = np.iinfo(np.int64).max
"""The key that stands for all labels that are not listed. No label has it."""


class ByLabel(NamedTuple):
    """Numbers over 0, by rising key. A label that is not listed has that of `OTHERS`, or else 0."""

    keys: Ints
    values: Floats

    @classmethod
    def empty(cls) -> Self:
        return cls(np.zeros(0, np.int64), np.zeros(0))

    @classmethod
    def unbounded(cls) -> Self:
        return cls(np.array([OTHERS]), np.array([np.inf]))

    def at(self, keys: Ints) -> Floats:
        if len(self.keys) == 0:
            return np.zeros(len(keys))
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        others = self.values[-1] if self.keys[-1] == OTHERS else 0.0
        return np.where(self.keys[places] == keys, self.values[places], others)

    def highest(self, other: "ByLabel") -> "ByLabel":
        if len(self.keys) == 0 or len(other.keys) == 0:
            return self if len(self.keys) else other
        keys = np.union1d(self.keys, other.keys)
        return ByLabel(keys, np.maximum(self.at(keys), other.at(keys)))

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> Self:
        keys = array(document, "keys", np.int64, (None,))
        values = array(document, "values", np.float64, keys.shape)
        require((keys[:-1] < keys[1:]).all() and within(values, 5e-324, np.inf), "records")
        return cls(keys.copy(), values.copy())


class MaxDropped(NamedTuple):
    """Two facts about every dropped element `e`, whose normalised costs are `c`.

    - Its surplus at `duals`, or at any higher ones, is at most `multipliers @ c`. That may be infinite.
    - It gives no label more weight than its ceiling. `ceilings` is None if they are not known.
    """

    duals: ByLabel
    multipliers: Floats
    ceilings: ByLabel | None

    @classmethod
    def of_nothing(cls, knapsacks: int) -> Self:
        return cls(ByLabel.empty(), np.zeros(knapsacks), ByLabel.empty())

    def highest(self, other: "MaxDropped") -> "MaxDropped":
        """Return the facts that hold for the dropped elements of both."""
        multipliers = np.maximum(self.multipliers, other.multipliers)
        duals = self.duals.highest(other.duals) if np.isfinite(multipliers).all() else ByLabel.empty()
        ceilings = self.ceilings and other.ceilings and self.ceilings.highest(other.ceilings)
        return MaxDropped(duals, multipliers, ceilings)

    def to_document(self) -> dict[str, Any]:
        return {
            "levels": self.duals._asdict(),
            "tolls": self.multipliers,
            "ceilings": self.ceilings and self.ceilings._asdict(),
            "groups": ByLabel.unbounded()._asdict(),  # Release 6872aac needs the key.
        }

    @classmethod
    def from_document(cls, document: Mapping[str, Any], knapsacks: int, saturation: float) -> Self:
        duals = ByLabel.from_document(document["levels"])
        ceilings = None if document["ceilings"] is None else ByLabel.from_document(document["ceilings"])
        multipliers = array(document, "tolls", np.float64, (knapsacks,)).copy()
        require(within(multipliers, 0, np.inf) and within(duals.values, 0, min(saturation, 1e200)), "records")
        require(ceilings is None or within(ceilings.values, 0, 1e200), "records")
        return cls(duals, multipliers, ceilings)
