"""Dicts, as checked batches."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import msgspec
import numpy as np

from streamer._api.frames import as_frame
from streamer._api.progress import Progress
from streamer._api.tables import table_elements, warn
from streamer._formats.files.report import Report
from streamer._formats.files.rows.batching import with_tidy_labels
from streamer._formats.files.rows.likely_mistakes import ignored_weights
from streamer._formats.files.rows.merging import merged_rows
from streamer._model.batch import Batch, Schema
from streamer._model.errors import BadRow, InputError
from streamer._model.problem import Problem
from streamer._model.records import Record
from streamer._model.rejections import Rejection
from streamer._model.validation.validate import build_batches
from streamer._model.wording import listed, suggestion

CHUNK_SIZE = 2048
_CHUNK_BYTES = 4 << 20
_WEIGHED_AT_ONCE = 16
_KEYS = frozenset(Record.__struct_fields__)


class CheckedChunk(NamedTuple):
    """The valid elements of a stretch of input that begins at `position`, and the faults of the others."""

    position: int
    batches: list[Batch]
    rejections: list[Rejection]
    positions: Sequence[int] | None = None
    """Each element's position, if some of the input was left out."""

    def faults(self) -> list[str]:
        positions = self.positions or range(self.position, sys.maxsize)
        return [f"At position {positions[found.index]:,}, {found}." for found in self.rejections]

    def admitted(self, admit: Callable[[Batch], tuple[Batch, list[Rejection]]]) -> "CheckedChunk":
        """Move the rows that `admit` refuses from the batches to the faults."""
        batches, refusals, start = [], [], 0
        for batch in self.batches:
            fit, refused = admit(batch)
            batches.append(fit)
            refusals += [found._replace(index=start + found.index) for found in refused]
            start += len(batch)
        if refusals:
            places = np.delete(np.arange(start + len(self.rejections)), [r.index for r in self.rejections])
            refusals = [found._replace(index=int(places[found.index])) for found in refusals]
        return CheckedChunk(
            self.position,
            batches,
            sorted(self.rejections + refusals, key=lambda found: found.index),
            self.positions,
        )

    def before_first_fault(self) -> Iterator[Batch]:
        return first_rows(self.batches, self.rejections[0].index if self.rejections else sys.maxsize)


def first_rows(batches: Iterable[Batch], rows: int) -> Iterator[Batch]:
    for batch in batches:
        if rows <= 0:
            return
        yield batch if len(batch) <= rows else batch.take(np.arange(rows))
        rows -= len(batch)


def with_progress(chunks: Iterable[CheckedChunk]) -> Iterator[CheckedChunk]:
    with Progress() as bar:
        for chunk in chunks:
            bar.count("Adding", chunk.position)
            yield chunk


def _chunks(elements: Iterator[Any]) -> Iterator[list[Any]]:
    """Cut by count and by bytes, since a chunk is held in several forms at once."""
    chunk, size = [], 0
    while some := list(islice(elements, _WEIGHED_AT_ONCE)):
        chunk += some
        size += _rough_bytes(some)
        if len(chunk) >= CHUNK_SIZE or size >= _CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


def _rough_bytes(elements: list[Any]) -> int:
    arrays = 0

    def weigh(value: object) -> object:
        nonlocal arrays
        arrays += getattr(value, "nbytes", 0)
        return dict(value) if isinstance(value, Mapping) else None

    try:
        return len(msgspec.msgpack.encode(elements, enc_hook=weigh)) + arrays
    except Exception:  # The checks will say what is wrong with it.
        return _CHUNK_BYTES


def table_chunks(table: Any, problem: Problem, options: Mapping[str, Any]) -> Iterator[CheckedChunk]:
    rows = table_elements(as_frame(table), problem, options, CHUNK_SIZE)
    checks_weights = problem.objective == "coverage"
    if options.get("repeated_ids") == "merge":
        rows = merged_rows(rows, partial(Report(warn).warn_once, "merged"))
    for chunk in _chunks(rows):
        positions, items = zip(*chunk, strict=True)
        batches, rejections = build_batches(items, problem.schema)
        for at, found in enumerate(rejections):
            if isinstance(items[found.index], BadRow):
                rejections[at] = found._replace(detail=str(items[found.index]))
        if checks_weights and (warning := next(filter(None, map(ignored_weights, batches)), None)):
            checks_weights = False
            warn(warning)
        yield CheckedChunk(positions[0], list(map(with_tidy_labels, batches)), rejections, positions)


class UnknownKeys:
    """Warns of the first dicts that have keys which are no part of an element."""

    def __init__(self) -> None:
        self._has_warned = False

    def check(self, elements: list[Any]) -> None:
        if self._has_warned:
            return
        maps = [one for one in elements if type(one) is dict or isinstance(one, Mapping)]
        if unknown := sorted(map(str, set().union(*maps) - _KEYS)):
            self._has_warned = True
            warnings.warn(
                f"These keys are ignored: {listed(unknown)}.{suggestion(unknown[0], _KEYS, 0.8)} "
                'To keep other fields, put them in "meta".',
                stacklevel=6,
            )


def element_chunks(elements: Any, schema: Schema, unknown_keys: UnknownKeys) -> Iterator[CheckedChunk]:
    if isinstance(elements, Mapping):
        elements = [elements]
    elif len(getattr(elements, "shape", ())) == 2:
        raise InputError("add takes dicts or a table. Give a matrix to add_matrix, with its ids.")
    elif isinstance(elements, str | bytes) or not isinstance(elements, Iterable):
        raise InputError(
            f"add takes a dict, an iterable of dicts or a table, not a {type(elements).__name__}."
        )
    position = 0
    for chunk in _chunks(iter(elements)):
        unknown_keys.check(chunk)
        yield CheckedChunk(position, *build_batches(chunk, schema))
        position += len(chunk)
