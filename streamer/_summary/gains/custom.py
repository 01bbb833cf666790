"""Answers the kernel's questions about a custom objective."""

from collections.abc import Mapping

from streamer._elements.rows import Rows
from streamer._objectives.callback import Callback
from streamer._objectives.custom import Member, SetFunction
from streamer._problem import Problem
from streamer._summary.algorithm.main_loop import SINGLETON
from streamer._summary.state.arrays import LadderState, Scratch


class CustomGains:
    _state: LadderState
    _scratch: Scratch
    _rows: Rows
    _candidate: Member

    def __init__(self, problem: Problem, names: Mapping[int, str]) -> None:
        self._names = names
        self._function = SetFunction(problem)
        self._callback = Callback(self._answer)
        self._places: object = None
        self._read = 0
        self._buckets: dict[int, list[Member]] = {}
        self._values: dict[int, float] = {}

    def attend(self, state: LadderState, scratch: Scratch, rows: Rows) -> int:
        """Get ready for a run of the kernel on these arrays, and return the address that it calls."""
        if state.rungs.places is not self._places:
            self._places, self._read, self._buckets, self._values = state.rungs.places, 0, {}, {}
        self._state, self._scratch, self._rows = state, scratch, rows
        return self._callback.address

    def check(self) -> None:
        self._callback.check()

    def _answer(self, bucket: int, row: int) -> float:
        """Return the value of a row alone, which becomes the candidate, or its gain on a bucket."""
        if bucket == SINGLETON:
            rows, size = self._rows, self._scratch.candidate[0]["size"]
            labels, weights = self._scratch.labels[:size].copy(), self._scratch.weights[:size].copy()
            meta = rows.metas.at(row) if len(rows.metas.offsets) else b""
            self._candidate = Member(rows.ids.at(row), labels, weights, meta, self._names)
            return self._function([self._candidate])
        self._catch_up()
        members = self._buckets[bucket]
        if bucket not in self._values:
            self._values[bucket] = self._function(members)
        return self._function([*members, self._candidate]) - self._values[bucket]

    def _catch_up(self) -> None:
        end = int(self._state.tally["places"][0])
        if end == self._read:
            return
        members: dict[int, Member] = {}
        for slot, bucket in self._state.rungs.places[self._read : end].tolist():
            if slot >= 0:
                if slot not in members:
                    members[slot] = self._member(slot)
                self._buckets.setdefault(bucket, []).append(members[slot])
                self._values.pop(bucket, None)
        self._read = end

    def _member(self, slot: int) -> Member:
        store = self._state.store
        element = store.elements[slot]
        span = slice(element["start"], element["start"] + element["size"])
        text = store.text[element["text"] :][: element["id_size"] + element["meta_size"]].tobytes()
        id_, meta = text[: element["id_size"]], text[element["id_size"] :]
        return Member(id_, store.labels[span], store.weights[span], meta, self._names)
