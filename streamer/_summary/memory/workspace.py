"""The summary's arrays and tables, laid out anew as they fill, within the memory cap."""

import math
from collections.abc import Mapping

import numpy as np

from streamer._model.batch import Floats
from streamer._model.errors import InputError
from streamer._model.problem import Problem
from streamer._summary.gains.forms import Gains, form_of
from streamer._summary.memory.allocation import allocate, fill, make_scratch
from streamer._summary.memory.capacity import bytes_of, first_room, room_for, room_in_use, with_index
from streamer._summary.memory.room import Room
from streamer._summary.memory.shedding import shed
from streamer._summary.reserve.reserves import Reserves
from streamer._summary.state.arrays import LadderState, Lookup, Scratch
from streamer._summary.state.compaction import empty_state, features_of, live_slots, pack
from streamer._summary.state.guesses import with_guesses
from streamer._summary.state.label_names import LabelNames
from streamer._summary.state.rules import Rules

_Growths = tuple[tuple[float, float, float], ...]

_NO_NEED = Room()
_USUAL_WIDTH, _MOST_WIDTH_KEPT = 1 << 10, 1 << 16
_GROWTHS = ((4, 1 / 32, 1 / 8), (2, 1 / 32, 1), (1.5, 1 / 128, 1), (1.25, 0, 1))
"""How much room to make for what is in use, the least index for each stored label, and the share of the cap
that all may take. With less than a quarter spare, layouts would come too often. So they would with a small
index beside a large store: full buckets leave the index, but a layout copies their elements too."""
_OPENING_GROWTHS = (*_GROWTHS, (1, 0, 1))
"""A stored summary may have used up its spare room, and must open whole all the same."""
_WIDE, _BYTES_A_WIDE_LABEL = 1 << 14, 32
"""Elements with more labels than this fill the cap with little else, and snapshots and answers copy their
labels several times. So the cap counts this much for each."""
_LEAST_BYTES_AN_ELEMENT = 4
_COST_STEPS = 8
"""The cheapest cost falls from 1 to 0 in this many steps at most, since each means a new layout."""


class Workspace:
    state: LadderState
    _array_bytes: int
    _lookup: Lookup
    _gains: Gains
    _scratch: Scratch

    def __init__(
        self,
        problem: Problem,
        rules: Rules,
        packed: LadderState,
        reserves: Reserves,
        names: Mapping[int, str],
    ) -> None:
        self._problem, self._rules, self.reserves = problem, rules, reserves
        self.names = LabelNames(names, math.inf if rules.formula.custom else problem.max_memory // 16)
        self._least = first_room(rules.first_room)
        self._width = _USUAL_WIDTH
        self._expected = _NO_NEED
        self._falls = 0
        """How often thresholds may have fallen. In between, a refusal is final."""
        self._cheapest = np.ones(len(rules.limits) + 1)
        if not self._could_hold(_NO_NEED) or _LEAST_BYTES_AN_ELEMENT * rules.top_size > problem.max_memory:
            raise InputError(
                f"max_memory is {problem.max_memory:,} bytes, too little for even an empty summary with "
                "these settings. Raise it, or lower robustness."
            )
        self.lay_out(packed, growths=_OPENING_GROWTHS)

    @property
    def bytes(self) -> int:
        return self._array_bytes + self._table_bytes

    @property
    def _table_bytes(self) -> int:
        """Some room is set aside for the tables, so that small ones do not move the count."""
        # A custom objective cannot do without its names, which it holds for a whole batch.
        names = 0 if self._rules.formula.custom else self.names.bytes
        return max(
            self.reserves.bytes + names,
            min(self._problem.max_memory // 128, int(2**19 * self._rules.first_room), 2**18),
        )

    def packed(self) -> LadderState:
        """Return a copy of the state without what is dead."""
        self.reserves.note_dropped(self.state)
        return pack(self.state)

    def keep_under_memory_cap(self) -> None:
        if self.bytes > self._problem.max_memory:
            self.lay_out(self.packed())

    def tidy(self) -> None:
        """Give memory back once most of the stored elements are dead, or after a very wide one."""
        if len(self._scratch.labels) > _MOST_WIDTH_KEPT:
            self._widen(_USUAL_WIDTH)
        tally = self.state.tally[0]
        if tally["elements"] > max(4 * tally["size"], self._least.elements):
            self.lay_out(self.packed())
        if self.names.stale:
            self.forget_names_of_dropped()
        self.keep_under_memory_cap()

    def forget_names_of_dropped(self) -> None:
        self.names.forget_all_but(features_of(self.state.store, live_slots(self.state))[1])

    def lay_out(self, packed: LadderState, need: Room = _NO_NEED, growths: _Growths = _GROWTHS) -> None:
        """Move into arrays with room for `need` and more, shedding what the cap does not allow."""
        for name in ("state", "_lookup", "_gains"):  # The old arrays and the new need not exist at once.
            self.__dict__.pop(name, None)
        self._expect(packed.store.costs.min(axis=0, initial=np.inf) * self._rules.scales)
        while True:
            room = self._affordable(packed, need, growths)
            if room is None:
                packed = shed(self._rules, packed, self.reserves)
                self._falls += 1
                continue
            state, lookup = allocate(self._rules, packed, room, self._cheapest)
            gains = form_of(self._rules.formula, room).allocate(
                self._rules.formula, room, state.rungs.shelves.size
            )
            self._scratch = make_scratch(
                self._rules.formula,
                state,
                max(self._width, int(packed.store.elements["size"].max(initial=0))),
            )
            if fill(self._rules, state, lookup, gains, self._scratch):
                break
            # A share more, or with a growth of 1 each try would add only one entry.
            for name in ("index_labels", "index_blocks"):
                packed.tally[name] = np.maximum(packed.tally[name], state.tally[name] * 17 // 16)
        self.state, self._lookup, self._gains = state, lookup, gains
        self._array_bytes = bytes_of(self._rules, packed, room)

    def start_again(self, empty: LadderState, coming: LadderState) -> None:
        """Lay out an empty state, in the form that suits the elements that are about to run through it."""
        self._expected = room_in_use(self._rules, coming)
        self.lay_out(empty)
        self._expected = _NO_NEED

    def _widen(self, width: int) -> None:
        self._width = width
        self._scratch = make_scratch(self._rules.formula, self.state, width)
        self._gains = self._gains.with_new_work()

    def _expect(self, costs: Floats) -> None:
        """From the next layout on, allow for candidates with these normalised costs."""
        steps = np.floor(costs * _COST_STEPS) / _COST_STEPS
        self._cheapest = np.minimum(self._cheapest, np.append(steps, 1))

    def _could_hold(self, need: Room) -> bool:
        """Say whether four times the need would fit, beside the names, once all else is shed."""
        bare = with_guesses(empty_state(self._rules._replace(reserve=0)), [1, 2])
        needed = bytes_of(self._rules, bare, room_for(self._rules, Room(), need, self._least, 4))
        return needed <= self._problem.max_memory * 15 // 16 - 1024

    def _affordable(self, packed: LadderState, need: Room, growths: _Growths) -> Room | None:
        used = room_in_use(self._rules, packed)
        if not used.elements and self._expected.elements:
            used = used._replace(columns=self._expected.columns, direct=self._expected.direct)
        wide = used.labels > _WIDE * max(used.elements, 4) and growths is not _OPENING_GROWTHS
        for growth, index, share in growths:
            room = room_for(
                self._rules, used, need, with_index(self._least, int(index * used.labels)), growth
            )
            if wide and room.labels * _BYTES_A_WIDE_LABEL > self._problem.max_memory:
                continue
            for form in dict.fromkeys([room, room._replace(columns=0)]):
                if bytes_of(self._rules, packed, form) <= share * (
                    self._problem.max_memory - self._table_bytes
                ):
                    return form
        return None
