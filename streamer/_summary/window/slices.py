"""The summary of one slice of time, which also knows the times of the elements that it keeps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Batch, Floats, Ints, Texts
from streamer._model.validation.structure_checks import pieces
from streamer._model.vectors import dense, unit_rows
from streamer._optimize.keys import label_keys
from streamer._summary.contents import Contents
from streamer._summary.interface import LiveSummary
from streamer._summary.stored_arrays import require, within

_LEAST_ROOM = 256
_BYTES_A_TIME = 128


class Slice:
    def __init__(self, summary: LiveSummary) -> None:
        self.summary = summary
        self._times: dict[bytes, float] = {}
        """Those of the kept elements, and of some that were dropped since."""
        self._vectors: dict[bytes, Floats] = {}
        """Only with targets that are found, since the other slices find other ones."""
        self._room = _LEAST_ROOM

    @classmethod
    def restore(cls, summary: LiveSummary, state: Mapping[str, Any]) -> "Slice":
        slice_ = cls(summary)
        slice_._times, slice_._vectors = times, vectors = state["times"], state["vectors"]
        require(all(type(id_) is bytes and type(time) is float for id_, time in times.items()), "times")
        require(summary.keeps(Texts.of(list(times))).sum() == summary.stats().size, "times")
        require(vectors.keys() == (times.keys() if summary.problem.auto_targets else set()), "vectors")
        require(all(within(vector, -2, 2) for vector in vectors.values()), "vectors")
        return slice_

    def state(self) -> dict[str, Any]:
        return {"summary": self.summary.state(), "times": self.times(), "vectors": self.vectors()}

    def add(self, batch: Batch, times: Floats, keys: Ints, own: NDArray[np.bool_]) -> None:
        """Take the rows that are this slice's `own`. Each other row ends the older version of its id."""
        try:
            if own.all():
                self.summary.add(batch)
            else:
                self._add_among_others(batch, keys, own)
        finally:  # A custom objective may raise when some rows are in.
            self._note(batch, times, own)

    def merge(self, other: Contents) -> None:
        assert other.times is not None
        self.summary.merge(other)
        self._times.update(zip(pieces(other.kept.ids), other.times.tolist(), strict=True))
        self._forget_dropped()

    def _note(self, batch: Batch, times: Floats, own: NDArray[np.bool_]) -> None:
        if own.any():
            kept = np.flatnonzero(own & self.summary.keeps(batch.ids))
            ids = pieces(batch.ids.take(kept))
            self._times.update(zip(ids, times[kept].tolist(), strict=True))
            if self.summary.problem.auto_targets:
                vectors = unit_rows(dense(batch.take(kept).content), np.float64)
                self._vectors.update(zip(ids, map(np.copy, vectors), strict=True))
        self._forget_dropped()

    def _forget_dropped(self) -> None:
        if len(self._times) > self._room:
            self._times, self._vectors = self.times(), self.vectors()
            self._room = _LEAST_ROOM + 2 * len(self._times)

    def _add_among_others(self, batch: Batch, keys: Ints, own: NDArray[np.bool_]) -> None:
        rows, affected = np.flatnonzero(own), self.summary.keeps(batch.ids)
        if len(rows):
            affected |= np.isin(keys, keys[rows])
        ending = np.flatnonzero(affected & ~own)
        # The order of additions and deletions is kept, so that the size of a batch changes nothing.
        dues, firsts = np.unique(np.searchsorted(rows, ending), return_index=True)
        done = 0
        for due, group in zip(dues.tolist(), np.split(ending, firsts[1:]), strict=False):
            if due > done:
                self.summary.add(batch.take(rows[done:due]))
            self.summary.delete(batch.ids.take(group))
            done = due
        if done < len(rows):
            self.summary.add(batch.take(rows[done:]))

    def times(self) -> dict[bytes, float]:
        """Return the time of each kept element, by id."""
        kept = self.summary.keeps(Texts.of(list(self._times))).tolist()
        return dict(sorted(pair for pair, stays in zip(self._times.items(), kept, strict=True) if stays))

    def times_of(self, ids: Texts) -> Floats:
        return np.fromiter(map(self._times.__getitem__, pieces(ids)), np.float64, ids.size)

    def vectors_of(self, ids: Texts) -> Floats:
        return np.array([self._vectors[id_] for id_ in pieces(ids)])

    def keys_after(self, cutoff: float) -> Ints:
        """Return the keys of the ids that are kept, and have not expired."""
        ids = Texts.of(list(self._times))
        return label_keys(ids)[
            self.summary.keeps(ids) & (np.fromiter(self._times.values(), np.float64) > cutoff)
        ]

    @property
    def extra_bytes(self) -> int:
        """What it holds beside its summary."""
        return _BYTES_A_TIME * len(self._times) + sum(vector.nbytes for vector in self._vectors.values())

    def vectors(self) -> dict[bytes, Floats]:
        return {id_: self._vectors[id_] for id_ in self.times()} if self._vectors else {}
