"""The states of the buckets and of the last layer, under an objective with its own state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize.objectives.callback import Callback
from streamer._optimize.objectives.own_state import ROUNDING, Member, OwnState
from streamer._summary.algorithm.verdicts import DROP, OFFER, REFUSED, Verdicts
from streamer._summary.elements.rows import Rows
from streamer._summary.gains.custom import LAST_LAYER, SINGLETON
from streamer._summary.state.arrays import LadderState, Lookup, Scratch
from streamer._summary.state.rules import Rules, normalised_costs


class BucketStates:
    """Each state is worked out from the ladder's arrays when it is first needed."""

    _state: LadderState
    _scratch: Scratch
    _rows: Rows
    _candidate: Member

    def __init__(self, objective: OwnState, names: Mapping[int, str]) -> None:
        self.objective, self._names = objective, names
        self._callback = Callback(self._answer)
        self._places: object = None
        self._forget()

    def _forget(self) -> None:
        self._read = 0
        self._unadded: dict[int, list[int]] = {}
        self._states: dict[int, Any] = {}
        self._members: dict[int, Member] = {}
        self._layer_of: object = None

    def attend(self, state: LadderState, scratch: Scratch, rows: Rows) -> int:
        """Get ready for a run of the kernel on these arrays, and return the address that it calls."""
        if state.rungs.places is not self._places:
            self._places = state.rungs.places
            self._forget()
        self._state, self._scratch, self._rows = state, scratch, rows
        if (version := state.tally[["cuts", "gone"]].tolist()) != self._layer_of:
            elements = state.store.elements[: state.tally[0]["elements"]]
            slots = np.flatnonzero(elements["by_surplus"] & (elements["merit"] == np.inf))
            self._layer_of, self._unadded[LAST_LAYER] = version, slots.tolist()
            self._states.pop(LAST_LAYER, None)
        return self._callback.address

    def check(self) -> None:
        try:
            self._callback.check()
        except BaseException:  # A state may have been left half changed.
            self._places = None
            raise

    def _answer(self, bucket: int, row: int) -> float:
        """Return the value of a row alone, which becomes the candidate, or its gain on a bucket."""
        if bucket != SINGLETON:
            return self.objective.gain(self._state_of(bucket), self._candidate) + self._candidate.bonus
        rows, size = self._rows, self._scratch.candidate[0]["size"]
        labels, weights = self._scratch.labels[:size].copy(), self._scratch.weights[:size].copy()
        meta = rows.metas.at(row) if len(rows.metas.offsets) else b""
        self._candidate = Member(rows.ids.at(row), labels, weights, meta, self._names)
        self._catch_up()
        return self.objective.alone(self._candidate)

    def _catch_up(self) -> None:
        end = int(self._state.tally["places"][0])
        for slot, bucket in self._state.rungs.places[self._read : end].tolist() if end > self._read else ():
            if slot >= 0:
                self._unadded.setdefault(bucket, []).append(slot)
        self._read = end

    def _state_of(self, bucket: int) -> Any:
        if bucket not in self._states:
            self._states[bucket] = self.objective.start()
        for slot in self._unadded.pop(bucket, ()):
            self._states[bucket] = self.objective.add(self._states[bucket], self.member(slot))
        return self._states[bucket]

    def member(self, slot: int) -> Member:
        if slot not in self._members:
            store = self._state.store
            element = store.elements[slot]
            span = slice(element["start"], element["start"] + element["size"])
            text = store.text[element["text"] :][: element["id_size"] + element["meta_size"]].tobytes()
            id_, meta = text[: element["id_size"]], text[element["id_size"] :]
            self._members[slot] = Member(id_, store.labels[span], store.weights[span], meta, self._names)
        return self._members[slot]

    def screen(
        self, rules: Rules, lookup: Lookup, multipliers: Floats, verdicts: Verdicts, start: int, end: int
    ) -> None:
        """Settle the rows that no bucket and no reserve wants, if the objective can take many at once."""
        rows, tally = self._rows, self._state.tally[0]
        if (gains := self.objective.many(rows.indptr[start : end + 1], rows.labels, rows.weights)) is None:
            return
        self._catch_up()
        costs, values = (
            normalised_costs(rules, rows.costs[start:end]),
            gains(self.objective.start(), np.arange(end - start)),
        )
        largest, slack = costs.max(axis=1), ROUNDING * values
        is_open = (
            (verdicts[start:end] == OFFER)
            & (values > 0)
            & (rows.costs[start:end] <= rules.limits).all(axis=1)
        )
        is_open &= values / largest <= tally["reserve_threshold"]

        def keep_those_that_gain(bucket: int, among: Ints, least: Floats) -> None:
            if len(among := among[is_open[among]]):
                is_open[among] = gains(self._state_of(bucket), among) + slack[among] < least[among]

        if tally["most_by_surplus"]:
            keep_those_that_gain(LAST_LAYER, np.arange(end - start), costs @ multipliers)
        # The cheapest cost so far decides which buckets count as full.
        is_open &= (costs >= lookup.cheapest).all(axis=1)
        first_open, reach = (
            tally["low"] + tally["closed"],
            ((values + slack) / largest).max(where=is_open, initial=0),
        )
        for guess, i in np.argwhere(lookup.thresholds[first_open:] <= reach) + np.array([first_open, 0]):
            least, bucket = lookup.thresholds[guess, i] * largest, lookup.first[guess, i]
            among = np.flatnonzero((values + slack >= least) & (largest <= rules.partitions[i]["scale"]))
            if self._state.rungs.shelves[guess, i]["opened"] < tally["most_buckets"]:
                is_open[among] = False
            while bucket >= 0:
                keep_those_that_gain(int(bucket), among, least)
                bucket = lookup.following[bucket]
        with np.errstate(divide="ignore", invalid="ignore"):
            is_densest: Any = (values[:, None] / (costs @ rules.averages.T) > self._state.densities).any(
                axis=1
            )
        verdicts[start:end][is_open] = np.where(is_densest[is_open], DROP, REFUSED)
