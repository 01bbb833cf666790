"""Plain text: each line is an element, and its labels are its words, or what a separator parts."""

from collections.abc import Iterator

from streamer._formats.files.formats.delimited import COMMENT_STARTS
from streamer._formats.files.formats.detection import kind_of
from streamer._formats.files.rows.batching import Reading, checked_batches, chunked
from streamer._formats.files.rows.layout import KEPT_CHARACTERS
from streamer._formats.files.rows.row_ids import note_numbering
from streamer._formats.files.rows.words import TEXT_COSTS, words_in
from streamer._formats.files.source import Source
from streamer._formats.files.text import numbered_lines, text_blocks
from streamer._model.batch import Batch
from streamer._model.errors import InputError
from streamer._model.names import spelled_in
from streamer._model.wording import quoted


def line_batches(source: Source, reading: Reading) -> Iterator[Batch]:
    if kind_of(source, reading.options.encoding) in ("parquet", "arrow", "xlsx", "npy"):
        raise InputError(
            f"{source.name} is not plain text. For a column's words, pass --text-column instead."
        )
    if reading.options.names_columns:
        raise InputError("--format text reads whole lines, which have no columns. For a table, leave it out.")
    for name in reading.schema.costs or ():
        if spelled_in(TEXT_COSTS, name) is None:
            raise InputError(f'A line of text has the costs "words" and "characters", but no {quoted(name)}.')
    note_numbering(reading, unit="lines")
    return checked_batches(chunked(_lines(source, reading)), reading)


def _lines(source: Source, reading: Reading) -> Iterator[tuple[int, object, int]]:
    costs = {name: spelled_in(TEXT_COSTS, name) for name in reading.schema.costs or TEXT_COSTS}
    separator = reading.options.label_separator
    for number, line in numbered_lines(text_blocks(source, reading.options.encoding)):
        # Empty lines are counted too, so that an id finds its line in the file.
        id_, text = reading.numbering.take(), line.strip()
        if text and not (reading.options.comments and text.startswith(COMMENT_STARTS)):
            words = words_in(text)
            labels = filter(None, map(str.strip, text.split(separator))) if separator else words
            element = {
                "id": id_,
                "costs": {name: len(words if cost == "words" else text) for name, cost in costs.items()},
                "features": list(dict.fromkeys(labels)),
                "meta": {"text": text[:KEPT_CHARACTERS]},
            }
            yield number, element, len(text)
