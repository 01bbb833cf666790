"""From rows to checked batches, with each bad row told by its place."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from streamer._formats.files.options import ReadOptions
from streamer._formats.files.report import Report
from streamer._formats.files.text import Places
from streamer._model.batch import Batch, Features, Schema, Texts
from streamer._model.errors import BadRow
from streamer._model.validation.structure_checks import pieces
from streamer._model.validation.validate import Rejection, build_batches, check_batch
from streamer._model.wording import listed, suggestion

_CHUNK_ROWS = 2048
_CHUNK_SIZE = 1 << 20
_OTHER_SPACE = re.compile(r"[^\S\x00-\x7f]")


class Chunk(NamedTuple):
    """Unchecked elements and their rows' numbers. A `BadRow` stands for each that could not be read."""

    numbers: Sequence[int]
    items: list[object]


@dataclass
class Numbering:
    """Numbers the rows that have no ids. It goes on through several files, whose rows must not share one."""

    next: int = 0
    has_several_files: bool = False

    def take(self, count: int = 1) -> int:
        self.next += count
        return self.next - count


@dataclass(frozen=True)
class Reading:
    """What every step of reading one file needs."""

    options: ReadOptions
    schema: Schema
    report: Report
    places: Places
    numbering: Numbering = field(default_factory=Numbering)

    def about(self, name: str) -> "Reading":
        return replace(self, places=Places(name))

    def counting(self, unit: str) -> "Reading":
        return replace(self, places=replace(self.places, unit=unit))

    def in_silence(self) -> "Reading":
        """For rows that are read a second time: nothing is told, counted or numbered twice."""
        return replace(self, report=Report(lambda _: None), numbering=Numbering())

    def bad_row(self, number: int, cause: str) -> None:
        self.report.bad_row(partial(self.places, number), cause, self.options.skip_invalid)

    def note_vector(self, names: Sequence[str]) -> None:
        """Tell the report which columns make the vector."""
        report, names = self.report, tuple(names)
        report.vector_names = report.vector_names or names
        if names != report.vector_names and set(names) == set(report.vector_names):
            report.warn_once(
                "vector order",
                f"{self.places.name} has the vector's columns in another order than the file before, so "
                "its vectors do not match. Name them in --vector-columns, as in a,b,c.",
            )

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
        # A bad row may end the reading, and the user should not wait for the rows behind it.
        if isinstance(item, BadRow) or total >= _CHUNK_SIZE or len(items) >= _CHUNK_ROWS:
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
        yield from map(with_tidy_labels, batches)
        for rejection in rejections:
            reading.bad_row(
                numbers[rejection.index], _cause(items[rejection.index], rejection, reading.schema)
            )


def valid_rows(unchecked: Batch, first_number: int, reading: Reading) -> Iterator[Batch]:
    """Like `checked_batches`, for rows that are already columns."""
    batch, rejections = check_batch(unchecked, reading.schema)
    if rejections and not reading.options.skip_invalid:
        batch = batch.take(np.arange(rejections[0].index))
    if len(batch):
        yield batch
    for rejection in rejections:
        reading.bad_row(first_number + rejection.index, _cause(None, rejection, reading.schema))


def _cause(item: object, rejection: Rejection, schema: Schema) -> str:
    if isinstance(item, BadRow):
        return str(item)
    costs = item.get("costs") if isinstance(item, dict) else None
    name = (rejection.field or "").removeprefix("costs.")
    if rejection.reason == "missing_cost" and isinstance(costs, dict) and costs and name not in costs:
        return f"{rejection.detail}.{suggestion(name, costs)} The costs here are {listed(costs)}"
    if rejection.reason == "bad_cost" and schema.costs is None:
        return f"{rejection.detail}. If it is no cost that a budget uses, name those with --budget"
    if rejection.detail.endswith("need targets)"):
        return f"{rejection.detail}. To pick representatives of such vectors, pass --targets auto"
    return rejection.detail


def with_tidy_labels(batch: Batch) -> Batch:
    """Trim the labels and drop empty ones. "é" is one label, with its accent apart or not."""
    content = batch.content
    if not isinstance(content, Features) or not content.names.size or _are_tidy(content.names):
        return batch
    names = Texts.of(
        [unicodedata.normalize("NFC", name.decode()).strip().encode() for name in pieces(content.names)]
    )
    kept = ~np.isin(content.labels, -1 - np.flatnonzero(np.diff(names.offsets) == 0))
    weights = None if content.weights is None else content.weights[kept]
    indptr = np.append(0, np.cumsum(kept))[content.indptr]
    return replace(batch, content=Features(indptr, content.labels[kept], weights, names))


def _are_tidy(names: Texts) -> bool:
    starts, ends = names.offsets[:-1], names.offsets[1:]
    if (starts == ends).any() or min(names.data[starts].min(), names.data[ends - 1].min()) <= ord(" "):
        return False
    if names.data.max() < 0x80:
        return True
    text = names.data.tobytes().decode()
    return unicodedata.is_normalized("NFC", text) and not _OTHER_SPACE.search(text)
