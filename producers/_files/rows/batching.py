"""From rows to checked batches, with each bad row told by its place."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from producers._files.options import ReadOptions
from producers._files.report import BadRow, Report
from producers._files.text import Places
from producers._model.batch import Batch, Features, Schema, Texts
from producers._model.wording import listed, suggestion
from producers._validation.validate import Rejection, build_batches

_CHUNK_ROWS = 2048
_CHUNK_SIZE = 1 << 20
_FIRST_COMBINING_BYTE = 0xCC


class Chunk(NamedTuple):
    """Unchecked elements and their rows' numbers. A `BadRow` stands for each that could not be read."""

    numbers: Sequence[int]
    items: list[object]


@dataclass(frozen=True)
class Reading:
    """What every step of reading one file needs."""

    options: ReadOptions
    schema: Schema
    report: Report
    places: Places

    def about(self, name: str) -> "Reading":
        return replace(self, places=Places(name))

    def counting(self, unit: str) -> "Reading":
        return replace(self, places=replace(self.places, unit=unit))

    def bad_row(self, number: int, cause: str) -> None:
        self.report.bad_row(partial(self.places, number), cause, self.options.skip_invalid)

    def warn(self, number: int, message: str) -> None:
        """Warn of the first row of each kind. The words in the middle differ, since they give values."""
        if (topic := (self.places.name, message.split()[0], message[-40:])) not in self.report.told:
            self.report.warn_once(topic, f"{self.places(number)}: {message}")


def chunked(rows: Iterable[tuple[int, object, int]]) -> Iterator[Chunk]:
    """Gather (number, item, rough size in bytes) into chunks of a bounded size."""
    numbers: list[int] = []
    items: list[object] = []
    total = 0
    for number, item, size in rows:
        numbers.append(number)
        items.append(item)
        total += size
        if total >= _CHUNK_SIZE or len(items) >= _CHUNK_ROWS:
            yield Chunk(numbers, items)
            numbers, items, total = [], [], 0
    if items:
        yield Chunk(numbers, items)


def checked_batches(chunks: Iterable[Chunk], reading: Reading) -> Iterator[Batch]:
    """Yield the valid elements. If a bad row stops the reading, all rows before it come first."""
    for numbers, items in chunks:
        batches, rejections = build_batches(items, reading.schema)
        if rejections and not reading.options.skip_invalid:
            batches, _ = build_batches(items[: rejections[0].index], reading.schema)
        yield from map(with_composed_labels, batches)
        for rejection in rejections:
            reading.bad_row(
                numbers[rejection.index], _cause(items[rejection.index], rejection, reading.schema)
            )


def _cause(item: object, rejection: Rejection, schema: Schema) -> str:
    if isinstance(item, BadRow):
        return str(item)
    costs = item.get("costs") if isinstance(item, dict) else None
    name = (rejection.field or "").removeprefix("costs.")
    if rejection.reason == "missing_cost" and isinstance(costs, dict) and costs and name not in costs:
        return f"{rejection.detail}.{suggestion(name, costs)} The costs here are {listed(costs)}"
    if rejection.reason == "bad_cost" and schema.costs is None:
        return f"{rejection.detail}. If it is no cost that a budget uses, name those with --budget"
    return rejection.detail


def with_composed_labels(batch: Batch) -> Batch:
    """Make "é" one label, whether it was saved as one character or as a letter and an accent."""
    content = batch.content
    if not isinstance(content, Features) or content.names.data.max(initial=0) < _FIRST_COMBINING_BYTE:
        return batch
    if unicodedata.is_normalized("NFC", content.names.data.tobytes().decode()):
        return batch
    names = [unicodedata.normalize("NFC", content.names.at(i).decode()) for i in range(content.names.size)]
    return replace(batch, content=content._replace(names=Texts.of([name.encode() for name in names])))
