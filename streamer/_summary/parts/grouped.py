"""`--group-by`: a part for the whole stream, and one for each value of the fields."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Batch, Features, Ints, Texts
from streamer._model.problem import MIN_MEMORY, Problem
from streamer._model.validation.structure_checks import pieces
from streamer._optimize.keys import id_bytes
from streamer._optimize.objectives.choosing import objective_of
from streamer._optimize.objectives.own_state import members_of
from streamer._summary.contents import Contents, Kept
from streamer._summary.elements import kept as kept_rows
from streamer._summary.elements.row_maker import RowMaker
from streamer._summary.interface import LiveSummary
from streamer._summary.ladder import Ladder
from streamer._summary.parts import migration
from streamer._summary.parts.census import Census
from streamer._summary.parts.group_keys import GroupReader
from streamer._summary.parts.group_store import Block
from streamer._summary.parts.groups import Groups
from streamer._summary.parts.stored_groups import groups_to_document, read_groups
from streamer._summary.parts.union import union
from streamer._summary.reports import Stats
from streamer._summary.stored_arrays import are_json, require

VERSION = 1
_LEAST_BYTES_A_ROW = 256


class Grouped(LiveSummary):
    """The main ladder has a quarter of `max_memory` and half of `max_kept`. Groups share the rest."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        memory = max(MIN_MEMORY, problem.max_memory // 4)
        most = problem.max_kept and max(problem.max_items, problem.max_kept // 2)
        self._whole = Ladder(replace(problem, max_memory=memory, max_kept=most))
        most_rows = problem.max_kept - most if problem.max_kept and most else None
        self._groups = Groups(problem, problem.max_memory - memory, most_rows)
        self._make_rows, self._read_groups = RowMaker(problem), GroupReader(problem.group_by)
        self._objective = objective_of(problem) if self._groups.rules.formula.custom else None

    @property
    def elements_seen(self) -> int:
        return self._whole.elements_seen

    @elements_seen.setter
    def elements_seen(self, count: int) -> None:
        self._whole.elements_seen = count

    def add(self, batch: Batch) -> None:
        if not len(batch):
            return
        groups, features = self._groups, batch.content
        if isinstance(features, Features) and features.names.size > 0:
            rows = np.arange(len(batch))
            if not groups.names.learn(features, rows) and groups.names.has_grown:
                groups.forget_names_of_dropped()
                groups.names.learn(features, rows)
        binary = groups.rules.formula.binary
        for piece in self._make_rows(batch):
            kept = kept_rows.cleaned(kept_rows.of(piece), binary=binary)
            # A custom objective may raise, and is best tried before anything changes.
            block = self._block(kept, *self._read_groups(kept.metas))
            self._whole.add_rows(piece, features)
            groups.add(block)
        groups.tidy()

    def _block(self, kept: Kept, entry_starts: Ints, keys: Ints) -> Block:
        rules = self._groups.rules
        fits: Any = (kept.costs <= rules.limits).all(axis=1)
        if self._objective is None:
            return Block(kept, kept_rows.values_alone(rules.formula, kept) * fits, entry_starts, keys)
        members = zip(members_of(kept, self._groups.names.by_key), fits.tolist(), strict=True)
        values = [self._objective.alone(member) if is_fit else 0.0 for member, is_fit in members]
        return Block(kept, np.array(values), entry_starts, keys)

    def merge(self, other: Contents) -> None:
        self._whole.merge(other)
        self._merge_groups(other)

    def _merge_groups(self, other: Contents) -> None:
        assert other.groups is not None
        self._groups.names.add(other.names.items())
        self._groups.add(self._block(other.kept, other.groups.indptr, other.groups.keys))
        for records in other.groups.records:
            self._groups.absorb(records)
        self._groups.tidy()

    def keeps(self, ids: Iterable[str] | Texts) -> NDArray[np.bool_]:
        texts = id_bytes(ids)
        return self._whole.keeps(texts) | self._groups.holds(texts)

    def delete(self, ids: Iterable[str] | Texts) -> int:
        texts = id_bytes(ids)
        kept = {
            id_ for id_, is_kept in zip(pieces(texts), self.keeps(texts).tolist(), strict=True) if is_kept
        }
        if kept:
            self._whole.delete(texts)
            self._groups.delete(texts)
        return len(kept)

    def contents(self) -> Contents:
        whole = self._whole.contents()
        return union(self.problem, [self._groups.contents(whole.certificate.densities), whole])

    def stats(self) -> Stats:
        stats, groups = self._whole.stats(), self._groups
        size = groups.size + int(np.count_nonzero(~groups.holds(self._whole.ids())))
        counts: dict[str, Any] = self.census().counts()
        return replace(stats, size=size, bytes=stats.bytes + groups.bytes, **counts)

    def census(self) -> Census:
        return self._groups.census()

    def layout(self) -> list[dict[str, Any]]:
        return self._whole.layout()

    def capacity(self) -> int:
        return self.problem.max_kept or self._whole.capacity() + self.problem.max_memory // _LEAST_BYTES_A_ROW

    def screening_ladder(self) -> Ladder:
        return self._whole

    def state(self) -> dict[str, Any]:
        return {
            "groups_version": VERSION,
            "whole": self._whole.state(),
            "groups": groups_to_document(self._groups),
        }

    @classmethod
    def restore(cls, problem: Problem, state: Mapping[str, Any]) -> Self:
        """Go on from `state()`. Raises ValueError if that is not the state of such a summary."""
        summary = cls(problem)
        try:
            if "groups_version" in state:
                require(state["groups_version"] == VERSION, "groups_version")
                summary._whole = Ladder.restore(summary._whole.problem, state["whole"])
                require(are_json(summary._whole.metas()), "metas")
                read_groups(summary._groups, state["groups"])
            else:
                summary._whole, contents = migration.split_ladder(problem, summary._whole.problem, state)
                with summary._groups.uncapped():
                    summary._merge_groups(contents)
        except (LookupError, TypeError, AttributeError, OverflowError) as error:
            raise ValueError(f"a part of its groups is missing or malformed: {error}") from None
        return summary


def with_fixed_targets(problem: Problem, stored: Mapping[str, Any] | None = None) -> LiveSummary:
    """Return a summary with no window, whose targets are known or not needed."""
    kind = Grouped if problem.group_by else Ladder
    return kind(problem) if stored is None else kind.restore(problem, stored)
