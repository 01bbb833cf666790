"""Drives the kernels: cuts the reserves back and makes room when they ask, and keeps to the caps."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Features, Ints, Texts
from streamer._elements.budgets import removal_charge
from streamer._elements.rows import NO_TEXTS, Rows, frozen_texts, make_rows, with_groups
from streamer._problem import Problem
from streamer._summary.algorithm import main_loop
from streamer._summary.algorithm.renewal import afresh, in_a_reserve, note_if_worn
from streamer._summary.algorithm.updates import remove, replace_meta, same_content
from streamer._summary.gains.custom import CustomGains
from streamer._summary.memory.capacity import Room
from streamer._summary.memory.kept_cap import trim_to_cap
from streamer._summary.memory.workspace import Workspace
from streamer._summary.reserve import champions, priced
from streamer._summary.reserve.leaders import list_leaders
from streamer._summary.reserve.reserves import Reserves
from streamer._summary.state.arrays import LadderState
from streamer._summary.state.compaction import kept_of, live_slots
from streamer._summary.state.contents import Kept
from streamer._summary.state.guesses import exponent_under, reaching
from streamer._summary.state.kept_elements import find_all
from streamer._summary.state.rules import Rules

_NO_MARKS = np.empty(0, np.bool_)


def rows_of(kept: Kept) -> Rows:
    return make_rows(
        kept.ids, kept.metas, kept.costs.T, Features(kept.indptr, kept.labels, kept.weights, NO_TEXTS)
    )


class Engine(Workspace):
    def __init__(
        self,
        problem: Problem,
        rules: Rules,
        packed: LadderState,
        reserves: Reserves,
        names: Mapping[int, str],
    ) -> None:
        super().__init__(problem, rules, packed, reserves, names)
        self.oracle = CustomGains(problem, self.names.by_key) if rules.formula.custom else None

    def run(self, rows: Rows, start: int, end: int, mode: int = main_loop.OFFER) -> None:
        rows = with_groups(rows, self._problem.group_by)
        while start < end:
            event, start = self._run_kernel(self.state, rows, start, end, mode, _NO_MARKS)
            if event == main_loop.READY:
                self._start()
            elif event == main_loop.REINDEX:
                self.lay_out(self.packed())
            elif event == main_loop.CHEAP:
                self._expect(self._scratch.costs[:-1])
                self.lay_out(self.packed())
            elif event == main_loop.CRAMPED and not self._make_room(rows, start):
                self.state.tally["shed"] = True
                self.reserves.forget_prices()
                self.reserves.forget_groups()
                self.run(rows, start, start + 1, main_loop.SHED)
                start += 1
            elif event == main_loop.UNRECORDED:
                size = self._scratch.candidate[0]["size"]
                weights = self._scratch.weights[: 0 if self._rules.formula.binary else size]
                self.reserves.raise_ceilings(self._scratch.labels[:size], weights)
                self.keep_under_memory_cap()
            elif event == main_loop.REVISED:
                self._revise(rows, start)
                start += 1
            if event != main_loop.DONE:
                self._cut_back()

    def screen(self, rows: Rows, state: LadderState) -> NDArray[np.bool_]:
        """Mark the rows that could be accepted. `state` is ours, with a tally and densities to count in."""
        rows, passed, row = with_groups(rows, self._problem.group_by), np.zeros(rows.ids.size, np.bool_), 0
        while row < len(passed):
            _, row = self._run_kernel(state, rows, row, len(passed), main_loop.SCREEN, passed)
        return passed

    def find(self, ids: Texts) -> Ints:
        """Return the slot of each id, or -1."""
        slots = np.empty(ids.size, np.int64)
        find_all(self.state.store, self._lookup, frozen_texts(ids), slots)
        return slots

    def delete(self, slots: Ints) -> None:
        self._take_out(slots)
        note_if_worn(self._rules, self.state)

    def _take_out(self, slots: Ints) -> None:
        tally = self.state.tally
        tally["spent"] += removal_charge(self._problem, self.state.store.costs[slots])
        tally["gone"] += len(slots)
        tally["wear"] += in_a_reserve(self.state.store.elements[slots]).sum()
        remove(self.state, slots)
        list_leaders(self.state, self._lookup)

    def renew_if_worn(self) -> None:
        if self.state.tally[0]["wear"] < np.inf:
            return
        worn, reserves = self.packed(), self.reserves
        fresh = afresh(self._rules, worn)
        fresh.tally["renewals"] += 1
        fresh.tally["gone"] = fresh.tally["wear"] = 0
        self.reserves = reserves.renewed()
        try:
            self.lay_out(fresh)
            self.run(rows_of(kept_of(worn.store, live_slots(worn))), 0, len(worn.store.elements))
        except BaseException:  # a custom objective's
            self.reserves = reserves
            self.lay_out(worn)
            raise

    def _run_kernel(
        self, state: LadderState, rows: Rows, start: int, end: int, mode: int, passed: NDArray[np.bool_]
    ) -> tuple[int, int]:
        address = 0 if self.oracle is None else self.oracle.attend(state, self._scratch, rows)
        arguments = (self._rules, state, self._lookup, self._scratch, self.reserves.admission)
        event, row = main_loop.run_rows(*arguments, rows, start, end, mode, address, passed)
        if self.oracle is not None:
            self.oracle.check()
        if event == main_loop.WIDE:
            self._widen(2 * int(rows.indptr[row + 1] - rows.indptr[row]))
        return event, row

    def _cut_back(self) -> None:
        tally, rules = self.state.tally[0], self._rules
        if tally["priced"] >= tally["priced_at"] > 0:
            priced.cut(rules, self.state, self.reserves)
        if tally["champions"] >= tally["champions_at"]:
            champions.cut(rules, self.state, self.reserves)
        if tally["size"] > rules.max_kept and not tally["started"]:
            tally["shed"] = True  # The cap is under the count of elements that the guarantee holds back.
            self._start()
        elif tally["size"] > rules.max_kept and trim_to_cap(rules, self.state, self.reserves):
            self.lay_out(self.packed())
        self.keep_under_memory_cap()

    def _start(self) -> None:
        """Set the floor by the held elements, and run them through the ladder."""
        held = self.packed()
        packed = afresh(self._rules, held)
        floor = held.store.elements["value"].min() / self._rules.floor_factor
        packed.tally["base"], packed.tally["started"] = exponent_under(floor, self._problem.epsilon), True
        reach = held.store.elements["value"].max() * self._rules.partitions["divisor"][-1]
        self.lay_out(reaching(packed, reach, self._problem.epsilon))

        kept = kept_of(held.store, np.arange(len(held.store.elements)))
        try:
            self.run(rows_of(kept), 0, kept.size, main_loop.HOLD)
        except BaseException:  # a custom objective's
            self.lay_out(held)
            raise
        pinned = self.find(kept.ids)[held.store.elements["pinned"]]
        self.state.store.elements["pinned"][pinned[pinned >= 0]] = True

    def _make_room(self, rows: Rows, row: int) -> bool:
        """Make room for the candidate, unless it is too large for the cap."""
        candidate = self._scratch.candidate[0]
        text = len(rows.ids.at(row)) + len(_meta(rows, row))
        choices = int(candidate["choices"])
        need = Room(1, int(candidate["size"]), text, choices, choices)
        if not self._could_hold(need):
            return False
        packed = self.packed()
        reach = candidate["value"] / candidate["cost"] * self._rules.partitions["divisor"][-1]
        if np.isfinite(packed.rungs.guesses[-1]):
            packed = reaching(packed, reach, self._problem.epsilon)
        self.lay_out(packed, need)
        return True

    def _revise(self, rows: Rows, row: int) -> None:
        """Bring a kept id up to date with the candidate."""
        id_only = Texts(rows.ids.data, rows.ids.offsets[row : row + 2])
        slots, meta = self.find(id_only), _meta(rows, row)
        if same_content(self._problem, self.state.store, slots[0], rows.costs[:, row], self._scratch, meta):
            if replace_meta(self.state, slots[0], meta):
                return
            if self._could_hold(need := Room(text=len(id_only.at(0)) + len(meta))):
                self.lay_out(self.packed(), need)
                self.run(rows, row, row + 1)
                return
        old = self.state.store.elements[slots]
        self._take_out(slots)
        self.run(rows, row, row + 1, main_loop.PIN)
        # A new version wears the reserves only by as much as it is weaker.
        if (slot := self.find(id_only)[0]) >= 0 and in_a_reserve(old)[0]:
            left = min(1.0, self.state.store.elements[slot]["density"] / old["density"][0])
            self.state.tally["wear"] = max(0.0, self.state.tally[0]["wear"] - left)
        note_if_worn(self._rules, self.state)
        self.renew_if_worn()


def _meta(rows: Rows, row: int) -> bytes:
    return rows.metas.at(row) if len(rows.metas.offsets) else b""
