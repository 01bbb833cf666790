"""A summary that finds its targets, or its bandwidth, in the stream's own vectors."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Batch, Features, Floats, Texts
from streamer._model.errors import InputError
from streamer._model.problem import Problem
from streamer._model.rejections import Rejection
from streamer._model.validation.structure_checks import pieces
from streamer._model.validation.validate import check_batch
from streamer._model.vectors import dense
from streamer._optimize.keys import id_bytes
from streamer._optimize.objectives.log_det import holds_vectors, vectors_in
from streamer._summary.contents import Contents
from streamer._summary.elements.refusals import admit_of_one_width
from streamer._summary.elements.width import Width
from streamer._summary.found_targets import (
    find_settings,
    rows_needed,
    still_suit,
)
from streamer._summary.interface import LiveSummary
from streamer._summary.parts.census import Census
from streamer._summary.parts.grouped import with_fixed_targets
from streamer._summary.reports import Stats
from streamer._summary.stored_arrays import array, require

VERSION = 1
_FOUND = ("targets", "target_masses", "found_bandwidth")
_MOST_WAITING_BYTES, _BYTES_AN_ELEMENT = 64 * 2**20, 256


class _HeldBack(NamedTuple):
    costs: list[float]
    vector: Floats
    meta: bytes

    @property
    def bytes(self) -> int:
        return self.vector.nbytes + len(self.meta) + _BYTES_AN_ELEMENT


class AutoTargets(LiveSummary):
    """The first elements wait until there are enough to find the targets. Then all go to a ladder.

    Until then a query is answered from targets that are found for it, which `problem` then has.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = replace(problem, targets=None, target_masses=None, found_bandwidth=None)
        self.earlier_targets: Callable[[], Any] = lambda: None
        """In a window, those of the slice before. They are used again for as long as they suit the stream."""
        self._width = Width()
        self._ladder = with_fixed_targets(self.problem)
        """It is empty while elements wait, and only counts them."""
        self._waiting: dict[bytes, _HeldBack] | None = {}
        self._waiting_bytes = 0
        self._trial: tuple[Any, Contents] | None = None
        self._room = min(_MOST_WAITING_BYTES, problem.max_memory // 4)
        self.enough = rows_needed(problem)

    @property
    def elements_seen(self) -> int:
        return self._ladder.elements_seen

    @elements_seen.setter
    def elements_seen(self, count: int) -> None:
        self._ladder.elements_seen = count

    @property
    def width(self) -> Width:
        return self._width

    def admit(self, batch: Batch, arrivals: Floats | None = None) -> tuple[Batch, list[Rejection]]:
        """Return the rows that can be added, and why each other one cannot."""
        return admit_of_one_width(self.problem, self.width, batch)

    def foresee(self, sample: Callable[[], Any], shape: tuple[int, int] | None = None) -> None:
        """Take the targets from the sample, if they would otherwise come from the first rows alone."""
        count, width = shape or (self.enough, 0)
        is_long = count >= self.enough or count * (8 * width + _BYTES_AN_ELEMENT) >= self._room
        rows = sample() if self._waiting is not None and is_long and self.enough > 1 else None
        is_fit = rows is not None and self.width.length in (None, rows.shape[1])
        if is_fit and (found := find_settings(rows, self.problem)):
            self.width.length = rows.shape[1]  # type: ignore[union-attr]
            self._start(found)

    @property
    def has_targets(self) -> bool:
        return self._waiting is None

    def held_back(self) -> Batch | None:
        return self._waiting_batch(self._waiting) if self._waiting else None

    def _start(self, found: Mapping[str, Any]) -> None:
        self._ladder, self._waiting, self._trial = self._ladder_for(found), None, None

    def _take_on(self, found: Mapping[str, Any]) -> None:
        settings: dict[str, Any] = {name: found.get(name) for name in _FOUND}
        self.problem = replace(self.problem, **settings)

    def _ladder_for(self, found: Mapping[str, Any]) -> LiveSummary:
        self._take_on(found)
        ladder = with_fixed_targets(self.problem)
        if self._waiting:
            ladder.add(self._waiting_batch(self._waiting))
        ladder.elements_seen = self.elements_seen
        return ladder

    def _waiting_batch(self, waiting: Mapping[bytes, _HeldBack]) -> Batch:
        costs, vectors, metas = zip(*waiting.values(), strict=True)
        columns = dict(zip(self.problem.budgets, np.array(costs).T.copy(), strict=True))
        return Batch(Texts.of(list(waiting)), columns, np.array(vectors), Texts.of(metas))

    def _find(self, waiting: Mapping[bytes, _HeldBack]) -> dict[str, Any]:
        vectors, earlier = np.array([element.vector for element in waiting.values()]), self.earlier_targets()
        if earlier is not None and still_suit(earlier, vectors, self.problem.max_items):
            return {"targets": earlier}
        return find_settings(vectors, self.problem) if waiting else {}

    def add(self, batch: Batch) -> None:
        """Take a batch from `admit`."""
        done = 0
        while self._waiting is not None and done < len(batch):
            self._wait(self._waiting, batch, done)
            done += 1
            is_enough = len(self._waiting) >= self.enough or self._waiting_bytes >= self._room
            if is_enough and (found := self._find(self._waiting)):
                self._start(found)
        if done < len(batch):
            self._ladder.add(batch.take(np.arange(done, len(batch))) if done else batch)

    def _wait(self, waiting: dict[bytes, _HeldBack], batch: Batch, row: int) -> None:
        assert not isinstance(batch.content, Features)
        id_, vector = batch.ids.at(row), dense(batch.content[row : row + 1])[0].astype(np.float64)
        self._forget(waiting, id_)
        self.width.length = len(vector)
        self.elements_seen += 1
        if vector.any() or self.problem.has_distance or self.problem.bonus:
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
        if self._trial is None or self._trial[0] is not self.earlier_targets():
            self._trial = self.earlier_targets(), self._ladder_for(self._find(self._waiting)).contents()
        return replace(self._trial[1], elements_seen=self.elements_seen)

    def merge(self, other: Contents) -> None:
        """The caller has seen to it that both have the same targets, and vectors of one length."""
        if self._waiting is not None and self.problem.compares_elements and other.kept.size:
            vectors = vectors_in(other.kept)
            self.width.length = vectors.shape[1]
            self._start(find_settings(vectors, self.problem))
        self._ladder.merge(other)

    def census(self) -> Census:
        return self._ladder.census()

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
            found = {name: value for name, value in self.problem.to_document().items() if name in _FOUND}
            return state | found | {"ladder": self._ladder.state()}
        waiting = [[id_, *element] for id_, element in self._waiting.items()]
        return state | {"waiting": waiting, "elements_seen": self.elements_seen}

    @classmethod
    def restore(cls, problem: Problem, state: Mapping[str, Any]) -> Self:
        """Go on from `state()`. Raises ValueError if that is not the state of such a summary."""
        summary = cls(problem)
        try:
            require(state["auto_targets_version"] == VERSION, "auto_targets_version")
            summary._width = Width(state["width"])
            if state["waiting"] is None:
                summary._take_on(state)
                targets = summary.problem.targets
                require(
                    not problem.auto_targets if targets is None else targets.shape[1] == state["width"],
                    "targets",
                )
                summary._ladder, summary._waiting = with_fixed_targets(summary.problem, state["ladder"]), None
                if problem.compares_elements:
                    require(holds_vectors(summary.contents().kept, state["width"]), "labels")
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
