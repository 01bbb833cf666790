"""What runs on the workers. Each result depends on the arguments alone, so a task may be run again."""

import os
import secrets
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from streamer._api.elements import first_rows
from streamer._api.two_round.notes import Notes
from streamer._api.two_round.pages import Output, paginate
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.parts import Part, read_part
from streamer._formats.files.report import Report
from streamer._model.batch import Batch, Ints
from streamer._model.errors import InputError
from streamer._model.problem import Problem
from streamer._summary.ladder import Dropped, Ladder
from streamer._summary.screening import NOTHING, combined, id_keys
from streamer._summary.state.max_dropped import ByLabel

_thread = threading.local()


@dataclass(frozen=True)
class Job:
    problem: Problem
    options: ReadOptions
    file_sizes: Mapping[str, int]

    def read(self, part: Part, report: Report | None = None) -> Iterator[Batch]:
        expected = self.file_sizes.get(part.path)
        if expected is not None and not os.path.isfile(part.path):
            raise InputError(f"A worker cannot find {part.path}. Every worker needs the files at that path.")
        if expected is not None and (size := os.path.getsize(part.path)) != expected:
            raise InputError(
                f"{part.path} has {size:,} bytes on a worker, and had {expected:,} here at the start. "
                "The files must be the same everywhere, and must not change during a run."
            )
        return read_part(part, self.options, self.problem.schema, report or Notes())


@dataclass(frozen=True)
class SampleLadder:
    """The ladder after the sample."""

    state: Mapping[str, Any]
    token: str = field(default_factory=secrets.token_hex)

    def ladder(self, problem: Problem) -> Ladder:
        # Restoring builds the index again, which can take longer than screening a part.
        if getattr(_thread, "token", None) != self.token:
            _thread.ladder, _thread.token = Ladder.restore(problem, self.state), self.token
        ladder: Ladder = _thread.ladder
        return ladder


class Screened(NamedTuple):
    dropped: Dropped
    ceilings: ByLabel | None
    notes: Notes


def count(job: Job, part: Part) -> int:
    """Return about how many elements the part has."""
    return _start(job, part, 1)[1] if part.size else sum(map(len, job.read(part)))


def sample(job: Job, part: Part, share: float) -> Output[None]:
    """Return this share of the part's elements, from its start."""
    batches, total = _start(job, part, share * part.size) if part.size else (job.read(part), count(job, part))
    return Output(None, paginate(first_rows(batches, int(share * total))))


def screen(job: Job, part: Part, sampled: int, stale: SampleLadder) -> Output[Screened]:
    """Return, of the elements after the first `sampled`, those that the ladder could still accept."""
    ladder, notes = stale.ladder(job.problem), Notes()
    passed, keys, dropped = [], [np.zeros(0, np.int64)], NOTHING
    for whole in job.read(part, notes):
        keys.append(id_keys(whole.ids))
        batch = whole.take(np.arange(sampled, len(whole))) if sampled else whole
        sampled = max(0, sampled - len(whole))
        rows, refused = ladder.screen_and_record(batch)
        dropped = combined(dropped, refused)
        if len(rows):
            passed.append(batch.take(rows))
    return Output(Screened(dropped, ladder.ceilings, notes), paginate(passed), np.concatenate(keys))


def occurrences(keys: Ints, wanted: Ints) -> list[tuple[int, int, int]]:
    """Return each wanted key that is among a part's, with its last row and how often it comes."""
    rows = np.flatnonzero(np.isin(keys, wanted))[::-1]
    found, firsts, counts = np.unique(keys[rows], return_index=True, return_counts=True)
    return list(zip(found.tolist(), rows[firsts].tolist(), counts.tolist(), strict=True))


def pick(job: Job, part: Part, rows: Ints) -> Output[None]:
    """Return the elements in these rows, which rise."""
    picked = []
    for batch in job.read(part):
        if len(here := rows[rows < len(batch)]):
            picked.append(batch.take(here))
        if not len(rows := rows[len(here) :] - len(batch)):
            break
    return Output(None, paginate(picked))


def _start(job: Job, part: Part, size: float) -> tuple[list[Batch], int]:
    """Return the elements in the first `size` bytes or more, and the count that they suggest for the part."""
    notes, batches, covered = Notes(), list[Batch](), 0
    for batch in job.read(part, notes):
        # The reader is ahead of its batches, so bytes are known to be used up only once it asks for more.
        if size <= covered < notes.bytes_read:
            return batches, sum(map(len, batches)) * part.size // covered
        batches.append(batch)
        covered = notes.bytes_read
    return batches, sum(map(len, batches))
