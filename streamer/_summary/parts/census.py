"""Counts the groups that are whole, summarised and shared."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from streamer._model.batch import Ints

_NO_KEYS = np.zeros(0, np.int64)
_LEAST_KEYS = 1024
"""Shared groups have no room of their own, so only their least keys are kept. Past this many, the count is
estimated from those (Bar-Yossef and others, 2002), to within about 3%."""


def least_keys(*keys: Ints) -> Ints:
    return np.unique(np.concatenate(keys))[:_LEAST_KEYS].copy()


class Census(NamedTuple):
    whole: Ints = _NO_KEYS
    summarised: Ints = _NO_KEYS
    shared: Ints = _NO_KEYS

    @classmethod
    def of_all(cls, parts: Iterable["Census"]) -> "Census":
        """A group is whole only if it is so in every part."""
        whole, summarised, shared = (
            np.unique(np.concatenate(keys)) for keys in zip(cls(), *parts, strict=True)
        )
        summarised = np.setdiff1d(summarised, shared, assume_unique=True)
        whole = np.setdiff1d(whole, np.append(summarised, shared), assume_unique=True)
        return cls(whole, summarised, least_keys(shared))

    def counts(self) -> dict[str, int]:
        shared = len(self.shared)
        if shared == _LEAST_KEYS:  # Keys are spread evenly over the negative numbers.
            shared = max(shared, round((shared - 1) * 2**63 / (int(self.shared[-1]) + 2**63 + 1)))
        return {
            "whole_groups": len(self.whole),
            "summarised_groups": len(self.summarised),
            "shared_groups": shared,
        }
