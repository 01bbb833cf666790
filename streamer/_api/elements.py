"""Dicts, as checked batches."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from producers._files.report import BadRow
from producers._files.rows.batching import with_tidy_labels
from producers._files.rows.likely_mistakes import ignored_weights
from producers._model.batch import Batch, Schema
from producers._model.errors import InputError
from producers._model.rejections import Rejection
from producers._validation.validate import build_batches
from streamer._api.tables import table_elements, warn
from streamer._problem import Problem

CHUNK_SIZE = 2048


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
        left = self.rejections[0].index if self.rejections else sys.maxsize
        for batch in self.batches:
            if left > 0:
                yield batch if len(batch) <= left else batch.take(np.arange(left))
            left -= len(batch)


def is_table(value: object) -> bool:
    """Whoever has a DataFrame has imported pandas, so we need not."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def table_chunks(table: Any, problem: Problem, options: Mapping[str, Any]) -> Iterator[CheckedChunk]:
    rows = table_elements(table, problem, options, CHUNK_SIZE)
    checks_weights = problem.objective == "coverage"
    while chunk := list(islice(rows, CHUNK_SIZE)):
        positions, items = zip(*chunk, strict=True)
        batches, rejections = build_batches(items, problem.schema)
        for at, found in enumerate(rejections):
            if isinstance(items[found.index], BadRow):
                rejections[at] = found._replace(detail=str(items[found.index]))
        if checks_weights and (warning := next(filter(None, map(ignored_weights, batches)), None)):
            checks_weights = False
            warn(warning)
        yield CheckedChunk(positions[0], list(map(with_tidy_labels, batches)), rejections, positions)


def element_chunks(elements: Any, schema: Schema) -> Iterator[CheckedChunk]:
    if isinstance(elements, Mapping):
        elements = [elements]
    elif len(getattr(elements, "shape", ())) == 2:
        raise InputError("add takes dicts or a pandas table. Give a matrix to add_matrix, with its ids.")
    elif isinstance(elements, str | bytes) or not isinstance(elements, Iterable):
        raise InputError(
            f"add takes a dict, an iterable of dicts or a table, not a {type(elements).__name__}."
        )
    remaining, position = iter(elements), 0
    while chunk := list(islice(remaining, CHUNK_SIZE)):
        yield CheckedChunk(position, *build_batches(chunk, schema))
        position += len(chunk)
