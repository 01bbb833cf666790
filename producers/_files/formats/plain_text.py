"""Plain text: each line is an element, and its words are its labels."""

from collections.abc import Iterator

from producers._files.formats.delimited import COMMENT_STARTS
from producers._files.formats.detection import kind_of
from producers._files.rows.batching import Reading, checked_batches, chunked
from producers._files.rows.layout import KEPT_CHARACTERS
from producers._files.rows.row_ids import note_numbering
from producers._files.rows.words import words_in
from producers._files.source import Source
from producers._files.text import numbered_lines, text_blocks
from producers._model.batch import Batch
from producers._model.errors import InputError
from producers._model.names import spelled_in
from producers._model.wording import quoted

_COSTS = ("words", "characters")


def line_batches(source: Source, reading: Reading) -> Iterator[Batch]:
    if kind_of(source, reading.options.encoding) in ("parquet", "xlsx", "npy"):
        raise InputError(
            f"{source.name} is not plain text. For a column's words, pass --text-column instead."
        )
    if reading.options.names_columns:
        raise InputError("--format text reads whole lines, which have no columns. For a table, leave it out.")
    for name in reading.schema.costs or ():
        if spelled_in(_COSTS, name) is None:
            raise InputError(f'A line of text has the costs "words" and "characters", but no {quoted(name)}.')
    note_numbering(reading, unit="lines")
    return checked_batches(chunked(_lines(source, reading)), reading)


def _lines(source: Source, reading: Reading) -> Iterator[tuple[int, object, int]]:
    costs = {name: spelled_in(_COSTS, name) for name in reading.schema.costs or _COSTS}
    for number, line in numbered_lines(text_blocks(source, reading.options.encoding)):
        # Empty lines are counted too, so that an id finds its line in the file.
        id_, text = reading.numbering.take(), line.strip()
        if text and not (reading.options.comments and text.startswith(COMMENT_STARTS)):
            words = words_in(text)
            element = {
                "id": id_,
                "costs": {name: len(words if cost == "words" else text) for name, cost in costs.items()},
                "features": list(dict.fromkeys(words)),
                "meta": {"text": text[:KEPT_CHARACTERS]},
            }
            yield number, element, len(text)
