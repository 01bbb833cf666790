"""Runs rows through the three stages: screen them, offer those that are left, and cut the reserves."""

from collections.abc import Mapping

import numpy as np

from streamer._model.batch import Features, Floats, Ints, Texts
from streamer._model.budgets import removal_charge
from streamer._model.problem import Problem
from streamer._optimize.objectives.choosing import objective_of
from streamer._summary.algorithm.offer import NO_ROOM, REVISED, UPKEEP_DUE, offer
from streamer._summary.algorithm.renewal import afresh, in_a_reserve, note_if_worn
from streamer._summary.algorithm.screen import screen_by_gain, screen_by_value
from streamer._summary.algorithm.updates import remove, replace_meta, same_content
from streamer._summary.algorithm.verdicts import DROP, HOLD, OFFER, PIN, Verdicts
from streamer._summary.contents import Kept
from streamer._summary.elements.rows import NO_TEXTS, Rows, make_rows
from streamer._summary.gains.bucket_states import BucketStates
from streamer._summary.gains.custom import InPython
from streamer._summary.gains.dense_rows import DenseRows
from streamer._summary.gains.forms import Gains
from streamer._summary.memory.allocation import make_scratch
from streamer._summary.memory.kept_cap import trim_to_cap
from streamer._summary.memory.room import Room
from streamer._summary.memory.workspace import Workspace
from streamer._summary.reserve import champions, layers, surplus_reserve
from streamer._summary.reserve.leaders import list_leaders
from streamer._summary.reserve.reserves import Reserves
from streamer._summary.state.arrays import LadderState, Scratch
from streamer._summary.state.compaction import kept_of, live_slots
from streamer._summary.state.guesses import exponent_under, reaching
from streamer._summary.state.kept_elements import find_all
from streamer._summary.state.rules import Rules
from streamer._summary.threads import ONE_THREAD, Threads

_SHORTEST_RUN, _RUNS_A_DOUBLING = 512, 4
"""Thresholds rise with the count of elements seen, so they stay fresh for a run that is a part of that."""
_WEIGHTS_A_RUN = 1 << 18
"""This many are still in the processor's cache when the run is offered."""
_LABELS_A_THREAD = 1 << 15
_KEPT_IN_VAIN = 1 / 8
"""Where a larger share of the rows is kept, a screen by gain would only double the work."""


def rows_of(kept: Kept) -> Rows:
    return make_rows(
        kept.ids, kept.metas, kept.costs, Features(kept.indptr, kept.labels, kept.weights, NO_TEXTS)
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
        self._own_states = (
            BucketStates(objective_of(problem), self.names.by_key) if rules.formula.custom else None
        )
        self._kept_share = 1.0
        self._rows_run = 0

    def add(self, rows: Rows, threads: Threads = ONE_THREAD) -> None:
        """Screen and offer the rows, a run at a time. Where the runs end changes only the time taken."""
        count, start, screened = rows.ids.size, 0, 0
        verdicts, falls = np.full(count, OFFER, np.uint8), self._falls
        longest = (
            count
            if len(rows.weights) == 0
            else 1 + _WEIGHTS_A_RUN * threads.most * count // len(rows.weights)
        )
        while start < count:
            tally = self.state.tally[0]
            if self._falls != falls:  # Thresholds have fallen, so refusals no longer hold.
                verdicts[start:screened], screened, falls = OFFER, start, self._falls
            if start == screened:
                seen = max(self._rows_run, int(tally["seen"]))
                screened = min(count, start + min(longest, max(_SHORTEST_RUN, seen // _RUNS_A_DOUBLING)))
                self._screen(rows, verdicts, start, screened, threads)
            before, first = int(tally["elements"]), start
            start = self._offer(rows, verdicts, start, screened)
            self._rows_run += start - first
            if start - first > _SHORTEST_RUN // 8:
                self._kept_share = abs(int(self.state.tally[0]["elements"]) - before) / (start - first)

    def carry_out(self, rows: Rows, start: int, end: int, verdict: int) -> None:
        """Give some rows one verdict, with no screen."""
        verdicts = np.empty(end, np.uint8)
        verdicts[start:] = verdict
        while start < end:
            start = self._offer(rows, verdicts, start, end)

    def judge(self, rows: Rows, densities: Floats) -> Verdicts:
        """Return the rows' verdicts and change nothing, but raise `densities` to those that are dropped."""
        count = rows.ids.size
        # The screens pass over a row that has its verdict, as one with a kept id must.
        verdicts = np.where(self.find(rows.ids) >= 0, np.uint8(HOLD), np.uint8(OFFER))
        if (width := int(np.diff(rows.indptr).max(initial=0))) > len(self._scratch.labels):
            self._widen(width)
        self._screen(rows, verdicts, 0, count, ONE_THREAD)
        arguments = self._rules, self.state, self._lookup, self._gains_for(rows), self.reserves.admission
        screen_by_gain(*arguments, self._scratch, rows, verdicts, 0, count, densities)
        self._check_objective()
        return verdicts

    def _screen(self, rows: Rows, verdicts: Verdicts, start: int, end: int, threads: Threads) -> None:
        if not self.state.tally[0]["started"]:
            return
        if self._own_states is not None:
            self._gains_for(rows)
            self._own_states.screen(
                self._rules, self._lookup, self.reserves.multipliers, verdicts, start, end
            )
            return
        frozen, admission = (self._rules, self.state, self._lookup), self.reserves.admission
        if isinstance(self._gains, DenseRows):
            self._gains.update_shelves(self._rules.formula, self.state, self._lookup)
        labels = int(rows.indptr[end] - rows.indptr[start])
        threads = threads._replace(most=max(1, min(threads.most, labels // _LABELS_A_THREAD)))

        def screen(thread: int, first: int, last: int) -> None:
            gains, scratch = self._work_for(thread)
            screen_by_value(*frozen, admission, scratch, rows, verdicts, first, last)
            if threads.most > 1 and self._kept_share < _KEPT_IN_VAIN:
                unused = self.state.densities.copy()
                screen_by_gain(*frozen, gains, admission, scratch, rows, verdicts, first, last, unused)

        threads.share(screen, start, end)

    def _work_for(self, thread: int) -> tuple[Gains, Scratch]:
        if thread == 0:
            return self._gains, self._scratch
        return self._gains.with_new_work(), make_scratch(
            self._rules.formula, self.state, len(self._scratch.labels)
        )

    def _offer(self, rows: Rows, verdicts: Verdicts, start: int, end: int) -> int:
        """Offer rows until the kernel stops, see to the cause, and return the next row to do."""
        arguments = self._rules, self.state, self._lookup, self._gains_for(rows), self.reserves.admission
        stop, row = offer(*arguments, self._scratch, rows, verdicts, start, end)
        self._check_objective()
        if stop == NO_ROOM and not self._make_room(rows, row):
            self.state.tally["shed"], verdicts[row] = True, DROP
            self.reserves.forget_surpluses()
        elif stop == REVISED:
            self._revise(rows, row)
            row += 1
        if stop in (UPKEEP_DUE, REVISED):
            self._keep_up(rows)
        return row

    def _gains_for(self, rows: Rows) -> Gains:
        if self._own_states is None:
            return self._gains
        self.reserves.callback = self._own_states.attend(self.state, self._scratch, rows)
        return InPython(np.array([self.reserves.callback]))

    def _check_objective(self) -> None:
        if self._own_states is not None:
            self._own_states.check()

    def find(self, ids: Texts) -> Ints:
        """Return the slot of each id, or -1."""
        slots = np.empty(ids.size, np.int64)
        find_all(self.state.store, self._lookup, ids, slots)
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
        self._falls += 1
        try:
            self.start_again(fresh, worn)
            self.add(rows_of(kept_of(worn.store, live_slots(worn))))
        except BaseException:  # a custom objective's
            self.reserves = reserves
            self.lay_out(worn)
            raise

    def _keep_up(self, rows: Rows) -> None:
        """Do all that is due. Each step comes at a count of elements, or changes no result."""
        candidate, rules = self._scratch.candidate[0], self._rules
        if candidate["unrecorded"]:
            candidate["unrecorded"], size = False, candidate["size"]
            self.reserves.raise_ceilings(self._scratch.labels[:size], self._scratch.weights[:size])
        if self.state.tally[0]["stale"]:
            self.lay_out(self.packed())
        if not self.state.tally[0]["started"] and self.state.tally[0]["top"] == rules.top_size:
            self._start()
        tally = self.state.tally[0]
        is_full = tally["by_surplus"] >= tally["surplus_cut_at"] > 0
        if (
            self._own_states is not None
            and tally["most_by_surplus"]
            and (is_full or tally["size"] > rules.max_kept)
        ):
            self._gains_for(rows)
            layers.cut(rules, self.state, self.reserves, self._own_states)
            self._falls += 1  # The last layer is another, which may want what the one before refused.
        elif is_full:
            surplus_reserve.cut(rules, self.state, self.reserves)
        if tally["champions"] >= tally["champions_at"]:
            champions.cut(rules, self.state, self.reserves)
        if tally["size"] > rules.max_kept and not tally["started"]:
            tally["shed"] = True  # The cap is under the count of elements that the guarantee holds back.
            self._start()
        elif tally["size"] > rules.max_kept and trim_to_cap(rules, self.state, self.reserves):
            self._falls += 1
            self.lay_out(self.packed())
        self.keep_under_memory_cap()

    def _start(self) -> None:
        """Set the floor by the held elements, and run them through the ladder."""
        held = self.packed()
        packed = afresh(self._rules, held)
        floor = held.store.elements["value"].min() / self._rules.floor_factor
        packed.tally["base"], packed.tally["started"] = exponent_under(floor, self._problem.epsilon), True
        reach = held.store.elements["value"].max() * self._rules.partitions["divisor"][-1]
        self.start_again(reaching(packed, reach, self._problem.epsilon), held)

        kept = kept_of(held.store, np.arange(len(held.store.elements)))
        try:
            self.carry_out(rows_of(kept), 0, kept.size, HOLD)
        except BaseException:  # a custom objective's
            self.lay_out(held)
            raise
        pinned = self.find(kept.ids)[held.store.elements["pinned"]]
        self.state.store.elements["pinned"][pinned[pinned >= 0]] = True

    def _make_room(self, rows: Rows, row: int) -> bool:
        """Make room for the candidate, unless it is too large for the cap."""
        if (width := int(rows.indptr[row + 1] - rows.indptr[row])) > len(self._scratch.labels):
            self._widen(2 * width)
            return True
        candidate, tally, need = self._scratch.candidate[0], self.state.tally[0], Room()
        reach = candidate["value"] / candidate["cost"] * self._rules.partitions["divisor"][-1]
        if candidate["to_keep"] or reach >= self.state.rungs.guesses[-1]:
            text, choices = len(rows.ids.at(row)) + len(_meta(rows, row)), int(candidate["choices"])
            if not self._could_hold(need := Room(1, int(candidate["size"]), text, choices, choices)):
                return False
        if (
            candidate["value"] / candidate["cost"]
            >= self._lookup.thresholds[tally["low"] + tally["closed"], -1]
        ):
            self._expect(self._scratch.costs[:-1])
        packed = self.packed()
        if np.isfinite(packed.rungs.guesses[-1]):
            packed = reaching(packed, reach, self._problem.epsilon)
        self.lay_out(packed, need)
        return True

    def _revise(self, rows: Rows, row: int) -> None:
        """Bring a kept id up to date with the candidate."""
        id_only = Texts(rows.ids.data, rows.ids.offsets[row : row + 2])
        slots, meta = self.find(id_only), _meta(rows, row)
        if same_content(self._problem, self.state.store, slots[0], rows.costs[row], self._scratch, meta):
            if replace_meta(self.state, slots[0], meta):
                return
            if self._could_hold(need := Room(text=len(id_only.at(0)) + len(meta))):
                self.lay_out(self.packed(), need)
                self.carry_out(rows, row, row + 1, OFFER)
                return
        old = self.state.store.elements[slots]
        self._take_out(slots)
        self.carry_out(rows, row, row + 1, PIN)
        # A new version wears the reserves only by as much as it is weaker.
        if (slot := self.find(id_only)[0]) >= 0 and in_a_reserve(old)[0]:
            left = min(1.0, self.state.store.elements[slot]["density"] / old["density"][0])
            self.state.tally["wear"] = max(0.0, self.state.tally[0]["wear"] - left)
        note_if_worn(self._rules, self.state)
        self.renew_if_worn()


def _meta(rows: Rows, row: int) -> bytes:
    return rows.metas.at(row) if len(rows.metas.offsets) else b""
