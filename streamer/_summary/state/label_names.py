"""The text of the kept elements' labels, which the arrays hold only as keys."""

from collections.abc import Iterable, Mapping

import numpy as np

from streamer._model.batch import Features, Ints, take_ranges
from streamer._model.validation.structure_checks import pieces
from streamer._optimize.keys import label_keys
from streamer._summary.state.label_values import numbers_in

_BYTES_A_NAME = 130
"""About what a dictionary, a number and a string take, beside the text itself."""


def names_among(names: Mapping[int, str], labels: Ints) -> dict[int, str]:
    if not names:
        return {}
    keys = np.sort(np.fromiter(names, np.int64, len(names)))
    present = np.bincount(numbers_in(keys, labels), minlength=len(keys) + 1)[1:] > 0
    return {key: names[key] for key in keys[present].tolist()}


class LabelNames:
    def __init__(self, names: Mapping[int, str], most_bytes: float) -> None:
        self.by_key: dict[int, str] = {}
        self._most_bytes = most_bytes
        self._hold(names)

    @property
    def stale(self) -> bool:
        """Whether so many were learnt that it is time to forget those of dropped elements."""
        return len(self.by_key) > 2 * self._held + 1000

    @property
    def has_grown(self) -> bool:
        """Whether it is worth looking for names to forget when there is no room."""
        return len(self.by_key) > self._held * 9 // 8 or not self._held

    def learn(self, features: Features, rows: Ints) -> bool:
        """Remember the labels of these rows. False means that there was no room for some."""
        labels = features.labels[take_ranges(features.indptr, rows)[1]]
        used = np.zeros(features.names.size, np.bool_)
        used[-1 - labels[labels < 0]] = True
        texts = features.names.take(np.flatnonzero(used))
        keys = label_keys(texts)
        named = np.flatnonzero(keys < 0)
        keys, firsts = np.unique(keys[named], return_index=True)
        new = np.flatnonzero([key not in self.by_key for key in keys.tolist()])
        names = map(bytes.decode, pieces(texts.take(named[firsts[new]])))
        wanted = len(self.by_key) + len(new)
        self.add(zip(keys[new].tolist(), names, strict=True))
        return len(self.by_key) == wanted

    def among(self, labels: Ints) -> dict[int, str]:
        return names_among(self.by_key, labels)

    def forget_all_but(self, labels: Ints) -> None:
        self._hold(self.among(labels))

    def _hold(self, names: Mapping[int, str]) -> None:
        self.by_key.clear()  # A custom objective shares the dictionary.
        self.bytes = 0
        self.add(names.items())
        self._held = len(self.by_key)

    def add(self, names: Iterable[tuple[int, str]]) -> None:
        for key, name in names:
            if key not in self.by_key and self.bytes + _BYTES_A_NAME + len(name) <= self._most_bytes:
                self.by_key[key] = name
                self.bytes += _BYTES_A_NAME + len(name)
