"""Batches on their way to a broker: paced, and counted."""

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from streamer._model.batch import Batch, Features

_PIECES_A_SECOND = 10


def paced(batches: Iterable[Batch], rate: float | None) -> Iterator[Batch]:
    """Yield the same elements in small pieces, at most `rate` a second. A stall is not made up for."""
    if rate is None:
        yield from batches
        return
    size, due = max(1, int(min(2**20, rate / _PIECES_A_SECOND))), time.monotonic()
    for batch in batches:
        for start in range(0, len(batch), size):
            piece = batch.take(np.arange(start, min(len(batch), start + size)))
            now = time.monotonic()
            time.sleep(max(0, due - now))
            due = max(due, now) + len(piece) / rate
            yield piece


@dataclass
class Census:
    """Counts the elements that a summary under these limits could not use."""

    limits: Mapping[str, float]
    seen: int = 0
    over_budget: int = 0
    featureless: int = 0

    def add(self, batch: Batch) -> None:
        over = np.zeros(len(batch), np.bool_)
        for name, limit in self.limits.items():
            over |= batch.costs[name] > limit
        content = batch.content
        if not isinstance(content, Features):
            useful = content.any(axis=1)
        elif content.weights is None:
            useful = np.diff(content.indptr) > 0
        else:
            useful = np.diff(np.concatenate([[0], np.cumsum(content.weights > 0)])[content.indptr]) > 0
        self.seen += len(batch)
        self.over_budget += int(over.sum())
        self.featureless += int((~useful & ~over).sum())
