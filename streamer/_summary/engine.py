"""Drives the kernels: gives them room when they ask, within the memory cap."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Features, Floats, Ints, Texts
from producers._model.errors import InputError
from streamer._elements.budgets import removal_charge
from streamer._elements.rows import NO_TEXTS, Rows, frozen_texts, make_rows
from streamer._problem import Problem
from streamer._summary.algorithm import main_loop
from streamer._summary.algorithm.updates import remove, replace_meta, same_content
from streamer._summary.gains.custom import CustomGains
from streamer._summary.memory.allocation import allocate, fill, make_scratch
from streamer._summary.memory.capacity import Room, bytes_of, first_room, room_for, room_in_use, with_index
from streamer._summary.memory.shedding import shed
from streamer._summary.reserve.leaders import list_leaders
from streamer._summary.state.arrays import LadderState, Lookup, Scratch
from streamer._summary.state.compaction import empty_state, kept_of, pack
from streamer._summary.state.contents import Kept
from streamer._summary.state.guesses import exponent_under, reaching, with_guesses
from streamer._summary.state.kept_elements import find_all
from streamer._summary.state.rules import Rules

_Growths = tuple[tuple[float, float, float], ...]

_NO_MARKS = np.empty(0, np.bool_)
_NO_NEED = Room()
_USUAL_WIDTH, _MOST_WIDTH_KEPT = 1 << 10, 1 << 16
_GROWTHS = ((4, 1 / 32, 1 / 8), (2, 1 / 32, 1), (1.5, 1 / 128, 1), (1.25, 0, 1))
"""How much room to make for what is in use, the least index for each stored label, and the share of the cap
that all may take. With less than a quarter spare, layouts would come too often. So they would with a small
index beside a large store: full buckets leave the index, but a layout copies their elements too."""
_OPENING_GROWTHS = (*_GROWTHS, (1, 0, 1))
"""A stored summary may have used up its spare room, and must open whole all the same."""
_COST_STEPS = 8
"""The cheapest cost falls from 1 to 0 in this many steps at most, since each means a new layout."""


def rows_of(kept: Kept) -> Rows:
    return make_rows(
        kept.ids, kept.metas, kept.costs.T, Features(kept.indptr, kept.labels, kept.weights, NO_TEXTS)
    )


class Engine:
    state: LadderState
    bytes: int
    _lookup: Lookup
    _scratch: Scratch

    def __init__(self, problem: Problem, rules: Rules, packed: LadderState, names: Mapping[int, str]) -> None:
        self._problem = problem
        self._rules = rules
        self._least = first_room(problem.max_memory)
        self._width = _USUAL_WIDTH
        self._cheapest = np.ones(len(rules.limits) + 1)
        if not self._could_hold(_NO_NEED):
            raise InputError(
                f"max_memory is {problem.max_memory:,} bytes, too little for even an empty summary with "
                "these settings. Raise it, or lower robustness."
            )
        self.oracle = CustomGains(problem, names) if rules.formula.custom else None
        self._lay_out(packed, growths=_OPENING_GROWTHS)

    def run(self, rows: Rows, start: int, end: int, mode: int = main_loop.OFFER) -> None:
        while start < end:
            event, start = self._run_kernel(self.state, rows, start, end, mode, _NO_MARKS)
            if event == main_loop.READY:
                self._start()
            elif event == main_loop.REINDEX:
                self._lay_out(pack(self.state))
            elif event == main_loop.CHEAP:
                self._expect(self._scratch.costs[:-1])
                self._lay_out(pack(self.state))
            elif event == main_loop.CRAMPED and not self._make_room(rows, start):
                self.state.tally["shed"] = True
                self.run(rows, start, start + 1, main_loop.SHED)
                start += 1
            elif event == main_loop.REVISED:
                self._revise(rows, start)
                start += 1

    def screen(self, rows: Rows, state: LadderState) -> NDArray[np.bool_]:
        """Mark the rows that could be accepted. `state` is ours, with a tally and densities to count in."""
        passed, row = np.zeros(rows.ids.size, np.bool_), 0
        while row < len(passed):
            _, row = self._run_kernel(state, rows, row, len(passed), main_loop.SCREEN, passed)
        return passed

    def find(self, ids: Texts) -> Ints:
        """Return the slot of each id, or -1."""
        slots = np.empty(ids.size, np.int64)
        find_all(self.state.store, self._lookup, frozen_texts(ids), slots)
        return slots

    def delete(self, slots: Ints) -> None:
        self.state.tally["spent"] += removal_charge(self._problem, self.state.store.costs[slots])
        remove(self.state, slots)
        list_leaders(self.state, self._lookup)

    def tidy(self) -> None:
        """Give memory back once most of the stored elements are dead, or after a very wide one."""
        if self._width > _MOST_WIDTH_KEPT:
            self._width = _USUAL_WIDTH
            self._scratch = make_scratch(self.state, self._lookup, self._width)
        tally = self.state.tally[0]
        if tally["elements"] > max(4 * tally["size"], self._least.elements):
            self._lay_out(pack(self.state))

    def _run_kernel(
        self, state: LadderState, rows: Rows, start: int, end: int, mode: int, passed: NDArray[np.bool_]
    ) -> tuple[int, int]:
        address = 0 if self.oracle is None else self.oracle.attend(state, self._scratch, rows)
        arguments = (self._rules, state, self._lookup, self._scratch)
        event, row = main_loop.run_rows(*arguments, rows, start, end, mode, address, passed)
        if self.oracle is not None:
            self.oracle.check()
        if event == main_loop.WIDE:
            self._width = 2 * int(rows.indptr[row + 1] - rows.indptr[row])
            self._scratch = make_scratch(self.state, self._lookup, self._width)
        return event, row

    def _expect(self, costs: Floats) -> None:
        """From the next layout on, allow for candidates with these normalised costs."""
        steps = np.floor(costs * _COST_STEPS) / _COST_STEPS
        self._cheapest = np.minimum(self._cheapest, np.append(steps, 1))

    def _start(self) -> None:
        """Set the floor by the held elements, and run them through the ladder."""
        held, packed = pack(self.state), empty_state(self._rules)
        for name in ("seen", "over_budget", "zero_value", "revision", "spent", "shed"):
            packed.tally[name] = held.tally[name]
        packed.densities[:] = held.densities
        floor = held.store.elements["value"].min() / self._rules.floor_factor
        packed.tally["base"], packed.tally["started"] = exponent_under(floor, self._problem.epsilon), True
        reach = held.store.elements["value"].max() * self._rules.partitions["divisor"][-1]
        self._lay_out(reaching(packed, reach, self._problem.epsilon))

        kept = kept_of(held.store, np.arange(len(held.store.elements)))
        try:
            self.run(rows_of(kept), 0, kept.size, main_loop.HOLD)
        except BaseException:  # a custom objective's
            self._lay_out(held)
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
        packed = pack(self.state)
        reach = candidate["value"] / candidate["cost"] * self._rules.partitions["divisor"][-1]
        if np.isfinite(packed.rungs.guesses[-1]):
            packed = reaching(packed, reach, self._problem.epsilon)
        self._lay_out(packed, need)
        return True

    def _revise(self, rows: Rows, row: int) -> None:
        """Bring a kept id up to date with the candidate."""
        id_only = Texts(rows.ids.data, rows.ids.offsets[row : row + 2])
        slots, meta = self.find(id_only), _meta(rows, row)
        if same_content(self._problem, self.state.store, slots[0], rows.costs[:, row], self._scratch, meta):
            if replace_meta(self.state, slots[0], meta):
                return
            if self._could_hold(need := Room(text=len(id_only.at(0)) + len(meta))):
                self._lay_out(pack(self.state), need)
                self.run(rows, row, row + 1)
                return
        self.delete(slots)
        self.run(rows, row, row + 1, main_loop.PIN)

    def _lay_out(self, packed: LadderState, need: Room = _NO_NEED, growths: _Growths = _GROWTHS) -> None:
        """Move into arrays with room for `need` and more, shedding what the cap does not allow."""
        self.__dict__.pop("_lookup", None)  # The index is the bulk, and two need not exist at once.
        self._expect(packed.store.costs.min(axis=0, initial=np.inf) * self._rules.scales)
        while True:
            room = self._affordable(packed, need, growths)
            if room is None:
                packed = shed(self._rules, packed)
                continue
            state, lookup = allocate(self._rules, packed, room, self._cheapest)
            self._scratch = make_scratch(state, lookup, self._width)
            if fill(self._rules, state, lookup, self._scratch):
                break
            # A share more, or with a growth of 1 each try would add only one entry.
            for name in ("index_labels", "index_blocks"):
                packed.tally[name] = np.maximum(packed.tally[name], state.tally[name] * 17 // 16)
        self.state, self._lookup = state, lookup
        self.bytes = bytes_of(self._rules, packed, room)

    def _could_hold(self, need: Room) -> bool:
        """Say whether four times the need would fit once all else is shed."""
        bare = with_guesses(empty_state(self._rules._replace(reserve=0)), [1, 2])
        return (
            bytes_of(self._rules, bare, room_for(room_in_use(bare), need, self._least, 4))
            <= self._problem.max_memory
        )

    def _affordable(self, packed: LadderState, need: Room, growths: _Growths) -> Room | None:
        used = room_in_use(packed)
        for growth, index, share in growths:
            room = room_for(used, need, with_index(self._least, int(index * used.labels)), growth)
            if bytes_of(self._rules, packed, room) <= share * self._problem.max_memory:
                return room
        return None


def _meta(rows: Rows, row: int) -> bytes:
    return rows.metas.at(row) if len(rows.metas.offsets) else b""
