"""Dicts, as checked batches."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from producers._model.batch import Batch, Schema
from producers._model.errors import InputError
from producers._model.rejections import Rejection
from producers._validation.validate import build_batches
from streamer._api.tables import table_elements

CHUNK_SIZE = 2048


class CheckedChunk(NamedTuple):
    """The valid elements of a stretch of input that begins at `position`, and the faults of the others."""

    position: int
    batches: list[Batch]
    rejections: list[Rejection]

    def faults(self) -> list[str]:
        return [f"At position {self.position + found.index:,}, {found}." for found in self.rejections]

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
            self.position, batches, sorted(self.rejections + refusals, key=lambda found: found.index)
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


def element_chunks(elements: Any, schema: Schema) -> Iterator[CheckedChunk]:
    if is_table(elements):
        elements = table_elements(elements, schema, CHUNK_SIZE)
    elif isinstance(elements, Mapping):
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
