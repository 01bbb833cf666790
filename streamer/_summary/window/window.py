"""A window: a summary for each slice of time, and a skyband for the slice that is partly gone."""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Batch, Floats, Texts
from streamer._model.budgets import allowance
from streamer._model.problem import Problem
from streamer._model.rejections import Rejection
from streamer._model.validation.structure_checks import pieces
from streamer._model.wording import quoted
from streamer._optimize.keys import id_bytes, label_keys
from streamer._optimize.objectives.log_det import length_of_vectors
from streamer._summary.auto_targets import AutoTargets
from streamer._summary.contents import Certificate, Contents
from streamer._summary.elements.refusals import admit_of_one_width, without
from streamer._summary.elements.width import Width
from streamer._summary.interface import LiveSummary
from streamer._summary.parts.census import Census
from streamer._summary.parts.grouped import with_fixed_targets
from streamer._summary.parts.union import some_rows
from streamer._summary.reports import Stats
from streamer._summary.stored_arrays import require
from streamer._summary.window import combining
from streamer._summary.window.shares import SLICES, shares_of
from streamer._summary.window.skyband import Skyband
from streamer._summary.window.slices import Slice
from streamer._summary.window.times import TimeReader, looks_like_a_date, time_text, too_far_ahead

VERSION = 1
_COUNTS = ("seen", "late", "over_budget", "zero_value")


class Window(LiveSummary):
    """It ends at `clock` or, with none, at the newest element's time. `tell` gets each warning once."""

    def __init__(
        self,
        problem: Problem,
        clock: Callable[[], float] | None = None,
        tell: Callable[[str], None] = warnings.warn,
    ) -> None:
        assert problem.window is not None
        self.problem, self._length, self._clock, self._tell = problem, problem.window, clock, tell
        self._shares = shares_of(problem)
        self._read_times = TimeReader(problem.time_field) if problem.time_field else None
        self._width = Width()
        self._slices: dict[int, Slice] = {}
        size, memory = self._shares.skyband_size, self._shares.skyband_memory
        self._skyband = Skyband(problem, self._length, size, memory) if size else None
        self.newest = self._end = -math.inf
        self._counts = dict.fromkeys(_COUNTS, 0)
        """The last two are those of the slices that have gone."""
        self._told: set[str] = set()

    @property
    def elements_seen(self) -> int:
        return self._counts["seen"]

    @elements_seen.setter
    def elements_seen(self, count: int) -> None:
        self._counts["seen"] = count

    @property
    def width(self) -> Width:
        return self._width

    def admit(self, batch: Batch, arrivals: Floats | None = None) -> tuple[Batch, list[Rejection]]:
        """Return the rows that can be added, with their times, and why each other one cannot."""
        unfit = {found.index: found for found in admit_of_one_width(self.problem, self.width, batch)[1]}
        now = (self._clock or time.time)()
        if self._read_times:
            times, causes = self._read_times(batch)
        else:
            times, causes = np.full(len(batch), now) if arrivals is None else arrivals, {}
        times[[*causes, *unfit]] = -math.inf
        causes |= too_far_ahead(times, now, None if self._clock else self.newest, self._length)
        batch = replace(batch, times=np.minimum(times, now) if self._clock else times)
        for row in causes.keys() - unfit.keys():
            unfit[row] = Rejection(
                row, batch.ids.at(row).decode(), "bad_meta", self.problem.time_field, causes[row]
            )
        return without(batch, [unfit[row] for row in sorted(unfit)])

    def add(self, batch: Batch) -> None:
        """Take a batch from `admit`. Of one id, the version that came last wins, whatever its time."""
        if not len(batch):
            return
        assert batch.times is not None
        # A slice may hand its targets on, so it must have its elements before the next one has any.
        turns = (
            np.diff(self._slice_at(np.maximum.accumulate(batch.times))) if self.problem.auto_targets else []
        )
        runs = np.split(np.arange(len(batch)), np.flatnonzero(turns) + 1)
        for rows in runs:
            self._add(batch if len(runs) == 1 else batch.take(rows))

    def _add(self, batch: Batch) -> None:
        times, keys = batch.times, label_keys(batch.ids)
        assert times is not None
        ends = np.maximum.accumulate(np.append(self.newest, times))
        self._watch(batch, times, ends)
        self.newest = float(ends[-1])
        cutoff = self._advance()
        # An expired element still goes to a slice that lives, so that the clock does not change the slice.
        numbers = self._slice_at(times)
        for number in range(max(int(numbers.min()), int(self._slice_at(cutoff))), int(numbers.max()) + 1):
            if number not in self._slices and (numbers == number).any():
                self._slices[number] = Slice(self._new_summary(number))
        for number, slice_ in sorted(self._slices.items()):
            slice_.add(batch, times, keys, numbers == number)
        if self._skyband:
            self._skyband.add(batch, times, keys, ends[1:])

    def merge(self, other: Contents) -> None:
        """Each element goes to the slice of its time. What the other dropped counts with its newest."""
        assert other.times is not None
        self._counts["seen"] += other.elements_seen
        # Earlier releases did not store the newest time, which is then at most a window after any kept one.
        newest = other.times.min(initial=math.inf) + self._length if other.newest is None else other.newest
        if not math.isfinite(newest):
            return
        self.newest = max(self.newest, other.times.max(initial=-math.inf) if other.newest is None else newest)
        first, last, numbers = (
            self._slice_at(self._advance()),
            int(self._slice_at(newest)),
            self._slice_at(other.times),
        )
        self.delete(other.kept.ids)
        if self.problem.compares_elements:
            self.width.length = self.width.length or length_of_vectors(other.kept)
        for number in sorted(number for number in {*numbers.tolist(), last} if number >= first):
            part = some_rows(other, np.flatnonzero(numbers == number))
            if number != last:
                groups = part.groups and part.groups._replace(records=())
                part = replace(part, certificate=Certificate.of(part.certificate.averages), groups=groups)
            if number not in self._slices:
                self._slices[number] = Slice(self._new_summary(number))
            self._slices[number].merge(part)
        if self._skyband:
            self._skyband.merge(replace(other, newest=newest), self.newest)

    def _new_summary(self, number: int, state: Mapping[str, Any] | None = None) -> LiveSummary:
        problem = self._shares.slice_problem
        if not problem.looks_at_first_vectors:
            return with_fixed_targets(problem, state)
        summary = AutoTargets(problem) if state is None else AutoTargets.restore(problem, state)
        summary.earlier_targets = partial(self._targets_before, number)
        return summary

    def _targets_before(self, number: int) -> Any:
        """Return the targets of the newest earlier slice that has settled on some."""
        earlier = (
            self._slices[other].summary for other in sorted(self._slices, reverse=True) if other < number
        )
        return next((one.problem.targets for one in earlier if one.has_targets), None)

    def _slice_at(self, times: Any) -> Any:
        return np.floor(np.divide(times, self._length / SLICES)).astype(np.int64)

    def _watch(self, batch: Batch, times: Floats, ends: Floats) -> None:
        """Count the elements, and warn of times that leave the window empty, or nearly."""
        if self._read_times and not self._counts["seen"] and looks_like_a_date(times[0]):
            self._tell(
                f"The first element's time is {times[0]:.0f}, which is read as seconds since 1970. "
                "Write a date or a year as 2025-03-31."
            )
        late = times <= (self._clock() if self._clock else ends[1:]) - self._length
        self._counts["seen"] += len(batch)
        self._counts["late"] += int(late.sum())
        if late.any() and 2 * self._counts["late"] > self._counts["seen"]:
            row = int(late.argmax())
            self._tell_once(
                "late",
                f"Most elements are older than the window when they arrive, and are left out. Element "
                f"{quoted(batch.ids.at(row).decode())} is from {time_text(times[row])}, "
                f"and the window ends at {time_text(self._clock() if self._clock else ends[row])}.",
            )
        for row in np.flatnonzero((times - self._length >= ends[:-1]) & (ends[:-1] > -math.inf))[:1]:
            if not self._clock:
                self._tell_once(
                    "jump",
                    f"Element {quoted(batch.ids.at(row).decode())} is from {time_text(times[row])}, over a "
                    f"window after the newest so far ({time_text(ends[row])}). All before it have expired.",
                )

    def _tell_once(self, topic: str, warning: str) -> None:
        if topic not in self._told:
            self._told.add(topic)
            self._tell(warning)

    def _advance(self) -> float:
        """Drop the slices that have expired whole. Return the time at and before which all has expired."""
        self._end = max(self._end, self._clock() if self._clock else self.newest)
        cutoff = max(self._end - self._length, -1e12)
        for number in [number for number in self._slices if number < self._slice_at(cutoff)]:
            stats = self._slices.pop(number).summary.stats()
            self._counts["over_budget"] += stats.over_budget
            self._counts["zero_value"] += stats.zero_value
        if self._skyband and self.newest <= cutoff:
            self._skyband.clear()
        return cutoff

    def keeps(self, ids: Iterable[str] | Texts) -> NDArray[np.bool_]:
        """Say which ids have a version here, even one that has expired and is not yet forgotten."""
        texts = id_bytes(ids)
        kept = self._skyband.holds(texts) if self._skyband else np.zeros(texts.size, bool)
        for slice_ in self._slices.values():
            kept |= slice_.summary.keeps(texts)
        return kept

    def delete(self, ids: Iterable[str] | Texts) -> int:
        texts = id_bytes(ids)
        texts = texts.take(np.flatnonzero(self.keeps(texts)))
        if texts.size:
            for slice_ in self._slices.values():
                slice_.summary.delete(texts)
            if self._skyband:
                self._skyband.delete(texts)
        return len(set(pieces(texts)))

    def _live_slices(self, cutoff: float) -> list[Slice]:
        return [self._slices[number] for number in sorted(self._slices) if self.newest > cutoff]

    def contents(self) -> Contents:
        """Return what has not expired. With automatic targets, `problem` then has those of all slices."""
        cutoff = self._advance()
        slices = self._live_slices(cutoff)
        if self.problem.auto_targets:
            self.problem, contents = combining.with_found_targets(self.problem, slices, cutoff)
        else:
            contents = combining.of_slices(self.problem, slices, self._skyband, cutoff)
        if found := [width for slice_ in slices if (width := slice_.summary.problem.found_bandwidth)]:
            # Slices find their own. Values alone do not depend on it, but what a witness says does.
            self.problem, certificate = replace(self.problem, found_bandwidth=found[0]), contents.certificate
            contents = replace(
                contents, certificate=Certificate.of(certificate.averages, certificate.densities)
            )
        spent = float(allowance(self.problem))
        return replace(
            contents, elements_seen=self.elements_seen, spent=spent, shed=False, newest=self.newest
        )

    def stats(self) -> Stats:
        cutoff = self._advance()
        parts = [slice_.summary.stats() for slice_ in self._slices.values()]
        keys = [slice_.keys_after(cutoff) for slice_ in self._slices.values()]
        keys.append(self._skyband.keys(cutoff) if self._skyband else np.zeros(0, np.int64))
        groups: dict[str, Any] = self.census().counts()
        return Stats(
            elements_seen=self.elements_seen,
            over_budget=self._counts["over_budget"] + sum(part.over_budget for part in parts),
            zero_value=self._counts["zero_value"] + sum(part.zero_value for part in parts),
            size=len(np.unique(np.concatenate(keys))),
            bytes=sum(part.bytes for part in parts)
            + sum(part.extra_bytes for part in self._slices.values())
            + (self._skyband.bytes if self._skyband else 0),
            guesses=sum(part.guesses for part in parts),
            buckets=sum(part.buckets for part in parts),
            robustness_left=0,
            shed=any(part.shed for part in parts),
            spent=0.0,
            late=self._counts["late"],
            **groups,
        )

    def census(self) -> Census:
        return Census.of_all(slice_.summary.census() for slice_ in self._slices.values())

    def layout(self) -> list[dict[str, Any]]:
        """Return that of the newest slice."""
        return self._slices[max(self._slices)].summary.layout() if self._slices else []

    def capacity(self) -> int:
        return (SLICES + 1) * self._new_summary(0).capacity() + self._shares.skyband_size

    def state(self) -> dict[str, Any]:
        self._advance()
        return {
            "window_version": VERSION,
            "newest": self.newest,
            "counts": dict(self._counts),
            "width": self.width.length,
            "slices": {number: self._slices[number].state() for number in sorted(self._slices)},
            "skyband": self._skyband.state() if self._skyband else None,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from `state()`. Raises ValueError if that is not the state of such a window."""
        try:
            if state["window_version"] > VERSION:
                raise ValueError(
                    f"its window has version {state['window_version']}, and this release reads {VERSION}"
                )
            self.newest, self._counts = state["newest"], {name: state["counts"][name] for name in _COUNTS}
            require(type(self.newest) is float and self.newest < 1e11, "newest")
            require(all(type(n) is int for n in [*self._counts.values(), *state["slices"]]), "counts")
            self._width = Width(state["width"])
            for number, part in state["slices"].items():
                self._slices[number] = Slice.restore(self._new_summary(number, part["summary"]), part)
            if self._skyband:
                self._skyband.restore(state["skyband"])
        except (LookupError, TypeError, AttributeError) as error:
            raise ValueError(f"a part of its window is missing or malformed: {error}") from None
