"""The elements that few newer ones beat in density: a skyband (Mouratidis, Bakiras and Papadias, 2006).

A slice that has partly expired may have spent its room on what is now gone. The skyband has the densest
elements of every stretch that ends now, wherever that begins, and knows how dense the others were.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Batch, Features, Floats, Ints, Texts
from streamer._model.problem import Problem
from streamer._model.validation.structure_checks import pieces
from streamer._optimize.kernels.compile import kernel
from streamer._optimize.keys import label_keys
from streamer._summary.contents import Contents, Kept
from streamer._summary.elements import kept as kept_rows
from streamer._summary.elements.row_maker import RowMaker
from streamer._summary.state.rules import normalised_costs, rules_of
from streamer._summary.stored_arrays import array, names_of, require, within

_GRADE = 0.005
"""Densities within this part of each other count as equal, and then the newer element wins."""
_CELLS = 1024
"""The densest dropped element is recorded for this many stretches of a window."""
_ELEMENTS_A_CUT, _BYTES_A_CUT = 16_384, 16 * 2**20
_MOST_BLOCKS = 64
_BYTES_AN_ELEMENT, _BYTES_A_LABEL, _BYTES_A_NAME = 96, 16, 96

_FACTS = np.dtype([("key", "<i8"), ("time", "<f8"), ("value", "<f8"), ("bytes", "<i8")])


def wanted_size(problem: Problem, items: float) -> int:
    """Return the room for answers of this length, and for their removals, at some dozens of ages."""
    return int(20 * max(20, problem.robustness) + 40 * items)


class Skyband:
    """Arrivals are only appended. Each time that enough have come, a cut keeps at most `size`."""

    def __init__(self, problem: Problem, window: float, size: int, memory: int) -> None:
        self._problem, self._window, self._size = problem, window, size
        self._rules, self._make_rows = rules_of(problem), RowMaker(problem)
        self._memory, self._bytes_a_cut = memory // 2, min(memory // 2, _BYTES_A_CUT)
        self._blocks = [(kept_rows.empty(len(problem.budgets)), np.zeros(0, _FACTS))]
        """Elements in order of arrival, and their facts. One that can be in no answer has a value of 0."""
        self._arrived = 0
        """The bytes since the last cut, where a small element counts as its share of a cut."""
        self._cells, self._max_densities = np.zeros(0, np.int64), np.zeros((0, len(self._rules.averages)))
        self._names: dict[int, str] = {}
        self._unread_names: list[Texts] = []
        """Those of the latest batches. Few of them will be needed, so they are looked up late."""
        self._view: tuple[Ints, Ints, Floats] | None = None

    def add(self, batch: Batch, times: Floats, keys: Ints, ends: Floats) -> None:
        """`ends` has the newest time in the stream at each row."""
        start, self._view = 0, None
        if isinstance(batch.content, Features) and batch.content.names.size > 0:
            self._unread_names.append(batch.content.names)
        blocks = self._blocks
        for rows in self._make_rows(batch):
            block, here = kept_rows.of(rows), slice(start, start + rows.ids.size)
            self._append(block, self._facts(block, times[here], keys[here]), ends[here])
            start = here.stop
        if self._blocks is not blocks or len(self._unread_names) > _MOST_BLOCKS:  # The first is after a cut.
            self._names, self._unread_names = self.names(*(block for block, _ in self._blocks)), []

    def merge(self, other: Contents, end: float) -> None:
        """Take another window's elements. Those that it dropped count as having come with its newest."""
        assert other.times is not None
        kept, self._view = other.kept, None
        self._cells = np.append(self._cells, self._cell(np.float64(other.newest)))
        self._max_densities = np.vstack([self._max_densities, other.certificate.densities])
        self._append(kept, self._facts(kept, other.times, label_keys(kept.ids)), np.full(kept.size, end))
        self._names.update(other.names)
        self._names = self.names(*(block for block, _ in self._blocks))

    def names(self, *blocks: Kept) -> dict[int, str]:
        """Return the text of these elements' labels, by key."""
        keys = np.unique(np.concatenate([block.labels[block.labels < 0] for block in blocks]))
        names = {key: self._names[key] for key in keys.tolist() if key in self._names}
        keys = np.setdiff1d(keys, list(names), assume_unique=True) if names else keys
        for texts in self._unread_names:
            if not len(keys):
                break
            found = label_keys(texts)
            rows = np.flatnonzero(_among(found, keys))
            distinct, firsts = np.unique(found[rows], return_index=True)
            names.update(
                zip(distinct.tolist(), map(bytes.decode, pieces(texts.take(rows[firsts]))), strict=True)
            )
            keys = keys[~_among(keys, distinct)]
        return names

    def _facts(self, block: Kept, times: Floats, keys: Ints) -> NDArray[Any]:
        facts = np.empty(block.size, _FACTS)
        fits = (block.costs <= self._rules.limits).all(axis=1)
        facts["key"], facts["time"] = keys, times
        facts["value"] = kept_rows.values_alone(self._rules.formula, block) * fits
        sizes = _BYTES_A_LABEL * block.indptr + block.ids.offsets + block.metas.offsets
        if len(block.labels) and block.labels.min() < 0:
            sizes += _BYTES_A_NAME * np.append(0, (block.labels < 0).cumsum())[block.indptr]
        facts["bytes"] = np.diff(sizes) + _BYTES_AN_ELEMENT + 8 * block.costs.shape[1]
        return facts

    def _append(self, block: Kept, facts: NDArray[Any], ends: Floats) -> None:
        loads = np.maximum(facts["bytes"], self._bytes_a_cut // _ELEMENTS_A_CUT).cumsum()
        start, before = 0, 0
        while start < block.size:
            stop = min(
                int(np.searchsorted(loads, before + self._bytes_a_cut - self._arrived)) + 1, block.size
            )
            self._blocks.append((kept_rows.part(block, start, stop), facts[start:stop]))
            self._arrived += int(loads[stop - 1]) - before
            if self._arrived >= self._bytes_a_cut:
                rows, self._cells, self._max_densities = self._cut(ends[stop - 1] - self._window)
                self._blocks, self._arrived = [self._take(rows)], 0
            start, before = stop, int(loads[stop - 1])
        if len(self._blocks) > _MOST_BLOCKS:
            self._blocks[1:] = [_joined(self._blocks[1:])]

    def _cut(self, cutoff: float) -> tuple[Ints, Ints, Floats]:
        """Return the rows to keep, and the cells with the highest densities dropped in each."""
        facts = self._all_facts()
        rows = np.flatnonzero(_is_current(facts) & (facts["time"] > cutoff))
        rows = rows[np.argsort(facts["time"][rows], kind="stable")]
        values, times = facts["value"][rows], facts["time"][rows]
        costs = normalised_costs(
            self._rules, np.concatenate([block.costs for block, _ in self._blocks])[rows]
        )
        mean_costs = np.maximum(costs[:, :-1].sum(axis=1) / max(1, costs.shape[1] - 1), 1)
        grades = np.floor((np.log(values) - np.log(mean_costs)) / _GRADE).astype(np.int64)
        densest = np.argsort(-grades, kind="stable")[: self._problem.max_items]
        items = int((mean_costs[densest].cumsum() <= self._problem.max_items).sum())
        size = min(self._size, wanted_size(self._problem, items))
        order = np.argsort(_count_newer_and_as_good(grades, size), kind="stable")[:size]
        dropped = np.ones(len(rows), bool)
        dropped[order[facts["bytes"][rows[order]].cumsum() <= self._memory]] = False

        cells, firsts = np.unique(self._cell(times[dropped]), return_index=True)
        with np.errstate(divide="ignore", over="ignore"):
            densities = values[dropped] / (self._rules.averages @ costs[dropped].T)
        live = self._cells >= self._cell(cutoff)
        cells, places = np.unique(np.append(self._cells[live], cells), return_inverse=True)
        max_densities = np.zeros((len(cells), len(self._rules.averages)))
        found = np.maximum.reduceat(densities, firsts, axis=1).T
        np.maximum.at(max_densities, places, np.vstack([self._max_densities[live], found]))
        return np.sort(rows[~dropped]), cells, max_densities

    def _cell(self, times: Any) -> Any:
        return np.floor(times * (_CELLS / self._window)).astype(np.int64)

    def _take(self, rows: Ints) -> tuple[Kept, NDArray[Any]]:
        starts = np.cumsum([0, *(block.size for block, _ in self._blocks)])
        groups = np.split(rows, np.searchsorted(rows, starts[1:-1]))
        return _joined(
            [
                (kept_rows.take(block, group - start), facts[group - start])
                for (block, facts), group, start in zip(self._blocks, groups, starts, strict=False)
                if len(group) or start == 0
            ]
        )

    def delete(self, ids: Texts) -> None:
        keys, self._view = label_keys(ids), None
        for _, facts in self._blocks:
            facts["value"][np.isin(facts["key"], keys)] = 0

    def keys(self, cutoff: float) -> Ints:
        """Return the keys of the ids in `contents`."""
        facts = self._all_facts()[self._look()[0]]
        return facts["key"][facts["time"] > cutoff]

    def holds(self, ids: Texts) -> NDArray[np.bool_]:
        """Say which ids have any version here, also one that the next cut may drop."""
        held = np.concatenate([facts["key"][facts["value"] > 0] for _, facts in self._blocks])
        return np.isin(label_keys(ids), held)

    def _all_facts(self) -> NDArray[Any]:
        return np.concatenate([facts for _, facts in self._blocks])

    def contents(self, cutoff: float) -> tuple[Kept, Floats, Floats]:
        """Return the elements after `cutoff`, their times, and the highest densities of the others."""
        rows, cells, max_densities = self._look()
        block, facts = self._take(rows)
        live = np.flatnonzero(facts["time"] > cutoff)
        densities = max_densities[cells >= self._cell(np.float64(cutoff))].max(axis=0, initial=0)
        kept = kept_rows.cleaned(kept_rows.take(block, live), binary=self._rules.formula.binary)
        return kept, facts["time"][live], densities

    def _look(self) -> tuple[Ints, Ints, Floats]:
        """Work out a cut without making it, since a query must not change what is kept later."""
        if self._view is None:
            newest = max(facts["time"].max(initial=-1e12) for _, facts in self._blocks)
            self._view = self._cut(newest - self._window)
        return self._view

    def clear(self) -> None:
        """Forget all, once all has expired."""
        self._blocks, self._view = [self._take(np.zeros(0, np.int64))], None
        self._names, self._unread_names = {}, []
        self._cells, self._max_densities = self._cells[:0], self._max_densities[:0]

    @property
    def bytes(self) -> int:
        return sum(int(facts["bytes"].sum()) for _, facts in self._blocks)

    def state(self) -> dict[str, Any]:
        block, facts = self._take(np.flatnonzero(_is_current(self._all_facts())))
        numbers = {name: facts[name].copy() for name in ("time", "value", "bytes")}
        cells = {"cells": self._cells, "records": self._max_densities, "arrived": self._arrived}
        return (
            kept_rows.to_document(block)
            | numbers
            | cells
            | {"names": dict(sorted(self.names(block).items()))}
        )

    def restore(self, state: Mapping[str, Any]) -> None:
        block = kept_rows.from_document(state, len(self._problem.budgets))
        facts = np.empty(block.size, _FACTS)
        facts["key"] = label_keys(block.ids)
        for name in ("time", "value", "bytes"):
            facts[name] = array(state, name, _FACTS[name], (block.size,))
        self._names = dict(names_of(state, block.labels, needed=False))
        self._cells = array(state, "cells", np.int64, (None,))
        self._max_densities = array(
            state, "records", np.float64, (len(self._cells), len(self._rules.averages))
        )
        require(within(facts["time"], -1e11, 1e11) and within(facts["value"], 0, 1e200), "skyband")
        require(within(self._max_densities, 0, np.inf) and type(state["arrived"]) is int, "skyband")
        # A lower --max-memory than before may make a cut due at once.
        self._blocks, self._arrived = [(block, facts)], min(max(0, state["arrived"]), self._bytes_a_cut - 1)


def _among(keys: Ints, ordered: Ints) -> Any:
    return np.searchsorted(ordered, keys) < np.searchsorted(ordered, keys, "right")


def _joined(blocks: list[tuple[Kept, NDArray[Any]]]) -> tuple[Kept, NDArray[Any]]:
    return kept_rows.join([block for block, _ in blocks]), np.concatenate([facts for _, facts in blocks])


def _is_current(facts: NDArray[Any]) -> Any:
    """Mark the last version of each id, if it has a value."""
    ordered, last = np.sort(facts["key"]), np.ones(len(facts), bool)
    if (ordered[1:] == ordered[:-1]).any():
        order = np.argsort(facts["key"], kind="stable")
        last[order[:-1]] = ordered[1:] != ordered[:-1]
    return last & (facts["value"] > 0)


@kernel
def _count_newer_and_as_good(grades: Ints, most: int) -> Ints:
    """Count, up to `most`, the later entries with at least each one's grade, in a Fenwick tree."""
    counts = np.zeros(len(grades), np.int64)
    if len(grades) == 0:
        return counts
    highest = grades.max()
    tree = np.zeros(highest - grades.min() + 2, np.int64)
    for row in range(len(grades) - 1, -1, -1):
        node = start = highest - grades[row] + 1
        while node > 0:
            counts[row] += tree[node]
            node -= node & -node
        counts[row] = min(counts[row], most)
        while start < len(tree) and counts[row] < most:
            tree[start] += 1
            start += start & -start
    return counts
