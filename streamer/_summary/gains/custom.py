"""The kernel's questions about an objective with its own state."""

import math
from typing import NamedTuple, Self

import numpy as np

from streamer._model.batch import Ints
from streamer._optimize.kernels.compile import inlined
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.objectives.callback import call
from streamer._optimize.objectives.formula import Formula
from streamer._summary.gains.candidate import distinct_labels
from streamer._summary.memory.room import Room
from streamer._summary.state.arrays import LadderState, Scratch, Small
from streamer._summary.state.shelves import NONE, Shelf, after, fits

SINGLETON, LAST_LAYER = -1, -2
"""In place of a bucket, these ask for a row's value alone, and for its gain on the last layer."""


@by_reference
class InPython(NamedTuple):
    """The buckets' state is held by `BucketStates`, at `address[0]`. `forms.py` explains the methods."""

    address: Ints

    @staticmethod
    def bytes_in(formula: Formula, room: Room, shelves: int) -> int:
        return 8

    @classmethod
    def allocate(cls, formula: Formula, room: Room, shelves: int) -> Self:
        return cls(np.zeros(1, np.int64))

    def with_new_work(self) -> Self:
        return self

    @inlined
    def load(self, scratch: Scratch, size: int) -> int:
        return distinct_labels(scratch, size)

    @inlined
    def value(self, formula: Formula, scratch: Scratch, row: int) -> float:
        return call(self.address[0], SINGLETON, row)

    @inlined
    def first_accepting(self, formula: Formula, state: LadderState, scratch: Scratch, shelf: Shelf) -> int:
        candidate, bucket = scratch.candidate[0], shelf.first
        while bucket != NONE:
            if fits(state.rungs, bucket, scratch.costs, shelf.most):
                gain = call(self.address[0], bucket, 0)
                if math.isnan(gain):
                    candidate.value = gain
                if gain / candidate.cost >= shelf.threshold:
                    break
            bucket = after(shelf, bucket)
        return int(bucket)

    @inlined
    def would_take_over(self, scratch: Scratch, most_bytes: int) -> bool:
        return False

    @inlined
    def add(self, formula: Formula, state: LadderState, scratch: Scratch, buckets: Small) -> bool:
        return True
