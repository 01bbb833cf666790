"""`--targets auto`: a summary whose targets are sums of clusters of the stream's own vectors."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Batch, Features, Floats, Texts
from producers._model.errors import InputError
from producers._model.rejections import Rejection
from producers._validation.structure_checks import pieces
from producers._validation.validate import check_batch
from streamer._elements.keys import id_bytes
from streamer._elements.stored_arrays import array, require
from streamer._problem import Problem
from streamer._select.targets import ROWS_A_TARGET, find_targets
from streamer._summary.ladder import Ladder
from streamer._summary.reports import Stats
from streamer._summary.state.contents import Contents
from streamer._vectors import dense

VERSION = 1
_MOST_WAITING_BYTES, _BYTES_AN_ELEMENT = 64 * 2**20, 256


class Width:
    """The length of the first vector, which every later one must have."""

    def __init__(self, length: int | None = None) -> None:
        require(length is None or type(length) is int, "width")
        self.length = length

    def refusals(self, batch: Batch) -> list[Rejection]:
        if not len(batch):
            return []
        if isinstance(batch.content, Features):
            detail = 'it has "features", and automatic targets need a "vector"'
        else:
            self.length = self.length or batch.content.shape[1]
            if batch.content.shape[1] == self.length:
                return []
            detail = f'"vector" has {batch.content.shape[1]:,} entries, but the first had {self.length:,}'
        ids = pieces(batch.ids)
        return [Rejection(row, id_.decode(), "bad_vector", "vector", detail) for row, id_ in enumerate(ids)]


class _HeldBack(NamedTuple):
    costs: list[float]
    vector: Floats
    meta: bytes

    @property
    def bytes(self) -> int:
        return self.vector.nbytes + len(self.meta) + _BYTES_AN_ELEMENT


class AutoTargets:
    """The first elements wait until there are enough to find the targets. Then all go to a ladder.

    Until then a query is answered from targets that are found for it, which `problem` then has.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = replace(problem, targets=None)
        self.width = Width()
        self._ladder = Ladder(self.problem)
        """It is empty while elements wait, and only counts them."""
        self._waiting: dict[bytes, _HeldBack] | None = {}
        self._waiting_bytes = 0
        self._trial: Contents | None = None
        self._room = min(_MOST_WAITING_BYTES, problem.max_memory // 4)
        self.enough = ROWS_A_TARGET * (problem.auto_targets or 0)

    @property
    def elements_seen(self) -> int:
        return self._ladder.elements_seen

    @elements_seen.setter
    def elements_seen(self, count: int) -> None:
        self._ladder.elements_seen = count

    @property
    def undecided(self) -> bool:
        return self._waiting is not None

    def admit(self, batch: Batch, arrivals: Floats | None = None) -> tuple[Batch, list[Rejection]]:
        """Return the rows that can be added, and why each other one cannot."""
        refused = self.width.refusals(batch)
        return batch.take(np.zeros(0, np.int64)) if refused else batch, refused

    def would_fill(self, matrix: Any) -> bool:
        """Say whether these rows are too many to wait, so that the targets would come from the first only."""
        count, width = matrix.shape
        return bool(count >= self.enough or count * (8 * width + _BYTES_AN_ELEMENT) >= self._room)

    def decide(self, sample: Any) -> None:
        """Take the targets from a sample of what will come, unless it is of no use for that."""
        if (
            self.width.length in (None, sample.shape[1])
            and (found := find_targets(sample, self.problem)) is not None
        ):
            self._start(found)

    def _start(self, targets: Any) -> None:
        self.width.length = targets.shape[1]
        self._ladder, self._waiting, self._trial = self._ladder_for(targets), None, None

    def _ladder_for(self, targets: Any) -> Ladder:
        self.problem = replace(self.problem, targets=targets)
        ladder = Ladder(self.problem)
        if self._waiting:
            ladder.add(self._waiting_batch(self._waiting))
        ladder.elements_seen = self.elements_seen
        return ladder

    def _waiting_batch(self, waiting: Mapping[bytes, _HeldBack]) -> Batch:
        costs, vectors, metas = zip(*waiting.values(), strict=True)
        columns = dict(zip(self.problem.budgets, np.array(costs).T.copy(), strict=True))
        return Batch(Texts.of(list(waiting)), columns, np.array(vectors), Texts.of(metas))

    def _find(self, waiting: Mapping[bytes, _HeldBack]) -> Any:
        return (
            find_targets(np.array([element.vector for element in waiting.values()]), self.problem)
            if waiting
            else None
        )

    def add(self, batch: Batch) -> None:
        """Take a batch from `admit`."""
        done = 0
        while self._waiting is not None and done < len(batch):
            self._wait(self._waiting, batch, done)
            done += 1
            if len(self._waiting) >= self.enough or self._waiting_bytes >= self._room:
                self._start(self._find(self._waiting))
        if done < len(batch):
            self._ladder.add(batch.take(np.arange(done, len(batch))) if done else batch)

    def _wait(self, waiting: dict[bytes, _HeldBack], batch: Batch, row: int) -> None:
        assert not isinstance(batch.content, Features)
        id_, vector = batch.ids.at(row), dense(batch.content[row : row + 1])[0].astype(np.float64)
        self._forget(waiting, id_)
        self.width.length = len(vector)
        self.elements_seen += 1
        if vector.any():
            costs = [float(batch.costs[name][row]) for name in self.problem.budgets]
            waiting[id_] = _HeldBack(costs, vector, batch.metas.at(row) if batch.metas else b"")
            self._waiting_bytes += waiting[id_].bytes

    def _forget(self, waiting: dict[bytes, _HeldBack], id_: bytes) -> bool:
        element, self._trial = waiting.pop(id_, None), None
        self._waiting_bytes -= element.bytes if element else 0
        return element is not None

    def delete(self, ids: Iterable[str] | Texts) -> int:
        if (waiting := self._waiting) is None:
            return self._ladder.delete(ids)
        return sum(self._forget(waiting, id_) for id_ in pieces(id_bytes(ids)))

    def keeps(self, ids: Iterable[str] | Texts) -> NDArray[np.bool_]:
        if self._waiting is None:
            return self._ladder.keeps(ids)
        return np.array([id_ in self._waiting for id_ in pieces(id_bytes(ids))], bool)

    def contents(self) -> Contents:
        if self._waiting is None:
            return self._ladder.contents()
        self._trial = self._trial or self._ladder_for(self._find(self._waiting)).contents()
        return replace(self._trial, elements_seen=self.elements_seen)

    def stats(self) -> Stats:
        stats = self._ladder.stats()
        if self._waiting is None:
            return stats
        return replace(stats, size=len(self._waiting), bytes=stats.bytes + self._waiting_bytes)

    def layout(self) -> list[dict[str, Any]]:
        return self._ladder.layout()

    def capacity(self) -> int:
        return max(self._ladder.capacity(), self.enough)

    def state(self) -> dict[str, Any]:
        state = {"auto_targets_version": VERSION, "width": self.width.length, "waiting": None}
        if self._waiting is None:
            return state | {"targets": self.problem.to_document()["targets"], "ladder": self._ladder.state()}
        waiting = [[id_, *element] for id_, element in self._waiting.items()]
        return state | {"waiting": waiting, "elements_seen": self.elements_seen}

    @classmethod
    def restore(cls, problem: Problem, state: Mapping[str, Any]) -> Self:
        """Go on from `state()`. Raises ValueError if that is not the state of such a summary."""
        summary = cls(problem)
        try:
            require(state["auto_targets_version"] == VERSION, "auto_targets_version")
            summary.width = Width(state["width"])
            if state["waiting"] is None:
                summary.problem = replace(problem, targets=state["targets"])
                require(summary.problem.targets.shape[1] == state["width"], "targets")  # type: ignore[union-attr]
                summary._ladder, summary._waiting = Ladder.restore(summary.problem, state["ladder"]), None
            else:
                summary._restore_waiting(state)
        except (LookupError, TypeError, AttributeError, InputError) as error:
            raise ValueError(f"a part of it is missing or malformed: {error}") from None
        return summary

    def _restore_waiting(self, state: Mapping[str, Any]) -> None:
        self._waiting = {id_: _HeldBack(*parts) for id_, *parts in state["waiting"]}
        for element in self._waiting.values():
            array(element._asdict(), "vector", np.float64, (state["width"] or 0,))
            self._waiting_bytes += element.bytes
        if self._waiting:
            require(not check_batch(self._waiting_batch(self._waiting), self.problem.schema)[1], "waiting")
        self.elements_seen = state["elements_seen"]
