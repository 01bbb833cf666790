"""The centre. Its ladder sees the sample, then all other elements in the input's order.

Workers stand in for it on those that it would refuse. Last, a kept id that came more than once is brought
up to its last version, which a worker may have dropped, or the sample may have put before an older one.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from streamer._api.two_round import plan, tasks
from streamer._api.two_round.pages import in_order
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.parts import Part
from streamer._formats.files.report import Report
from streamer._model.batch import Batch, Ints
from streamer._model.problem import Problem
from streamer._model.wording import quoted
from streamer._summary.interface import LiveSummary
from streamer._summary.opening import open_summary
from streamer._summary.screening import id_keys
from streamer._summary.warm_up import warm_up

T = TypeVar("T")


@dataclass
class Outcome:
    summary: LiveSummary
    sampled: list[int] = field(default_factory=list)
    """For each part, how many of its first elements were in the sample."""
    returned: int = 0
    """How many elements beyond the sample reached the centre."""


def two_round(
    client: Any,
    parts: Sequence[Part],
    problem: Problem,
    options: ReadOptions,
    report: Report,
    on_progress: Callable[[int, float], None] = lambda elements, share: None,
) -> Outcome:
    # Prune would hide kept ids from the last step. It acts only when a snapshot is taken.
    driver = _Driver(client, parts, replace(problem, prune=False), options, report)
    summary = driver.outcome.summary
    driver.take_sample()
    kept_early = _kept_keys(summary)
    keys = driver.take_the_rest(report, on_progress)
    # A sampled element may since have given way to an older version of itself that could not be kept.
    driver.take_last_versions(keys, np.union1d(kept_early, _kept_keys(summary)))
    if problem.prune:
        driver.outcome.summary = open_summary(problem, summary.state())
    return driver.outcome


class _Driver:
    def __init__(
        self, client: Any, parts: Sequence[Part], problem: Problem, options: ReadOptions, report: Report
    ) -> None:
        self._report, self._skips = report, options.skip_invalid
        self._client, self._parts = client, parts
        self.outcome = Outcome(open_summary(problem))
        sizes = {part.path: os.path.getsize(part.path) for part in parts if part.size}
        self._job = self._shared(tasks.Job(self.outcome.summary.screening_ladder().problem, options, sizes))

    def take_sample(self) -> None:
        client, parts, summary = self._client, self._parts, self.outcome.summary
        pilots = plan.pilots_of(parts)
        counting = [client.submit(tasks.count, self._job, part, pure=False) for part in pilots]
        warm_up(summary.problem, screening=True)
        count = plan.estimated_count(parts, pilots, [future.result() for future in counting])
        shares = plan.head_shares(parts, plan.sampling_share(summary.problem, count))
        calls = [(self._job, part, share) for part, share in zip(parts, shares, strict=True) if share]
        heads = in_order(client, tasks.sample, calls)
        for share in shares:
            before = summary.elements_seen
            for batch in next(heads).batches if share else ():
                self._add(batch)
            self.outcome.sampled.append(summary.elements_seen - before)

    def _add(self, batch: Batch) -> None:
        batch, refused = self.outcome.summary.admit(batch)
        for found in refused:
            self._report.bad_row(f"element {quoted(found.id)}".__str__, found.detail, self._skips)
        self.outcome.summary.add(batch)

    def take_the_rest(self, report: Report, on_progress: Callable[[int, float], None]) -> list[Any]:
        """Return, for each part, a future of the keys of all its ids."""
        outcome, summary = self.outcome, self.outcome.summary
        ladder = summary.screening_ladder()
        stale = self._shared(tasks.SampleLadder(ladder.state()))
        calls = [(self._job, *pair, stale) for pair in zip(self._parts, outcome.sampled, strict=True)]
        keys = []
        for screened, batches, held in in_order(self._client, tasks.screen, calls, keys=True):
            screened.notes.pass_to(report)
            for batch in batches:
                self._add(batch)
                outcome.returned += len(batch)
            ladder.absorb(screened.dropped)
            ladder.absorb_ceilings(screened.ceilings)
            keys.append(held)
            on_progress(summary.elements_seen, len(keys) / len(calls))
        return keys

    def take_last_versions(self, keys: Sequence[Any], wanted: Ints) -> None:
        summary = self.outcome.summary
        seen, places = summary.elements_seen, self._last_places(keys, wanted)
        calls = [(self._job, self._parts[at], np.sort(rows)) for at, rows in sorted(places.items())]
        for fetched in in_order(self._client, tasks.pick, calls):
            for batch in fetched.batches:
                self._add(batch)
                self.outcome.returned += len(batch)
        summary.elements_seen = seen

    def _last_places(self, keys: Sequence[Any], wanted: Ints) -> dict[int, list[int]]:
        """Return, by part, the last rows of those wanted ids that come more than once."""
        searches = self._client.map(tasks.occurrences, keys, wanted=self._shared(wanted), pure=False)
        last, times = {}, Counter[int]()
        for at, search in enumerate(searches):
            for key, row, count in search.result():
                last[key] = at, row
                times[key] += count
        places = defaultdict(list)
        for key, (at, row) in last.items():
            if times[key] > 1:
                places[at].append(row)
        return places

    def _shared(self, value: object) -> Any:
        """Send a value once. Unlike a scattered one, a task's result outlives the worker that holds it."""
        return self._client.submit(_same, value, pure=False)


def _same(value: T) -> T:
    return value


def _kept_keys(summary: LiveSummary) -> Ints:
    return id_keys(summary.contents().kept.ids)
