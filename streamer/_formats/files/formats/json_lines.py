"""JSON Lines: one value to a line."""

import json
from collections.abc import Iterator

import msgspec
import numpy as np

from streamer._formats.files.rows.batching import Chunk, checked_batches, with_tidy_labels
from streamer._formats.files.rows.nested import MAY_HAVE_WRAPPERS, unwrapped
from streamer._formats.files.rows.records import Records
from streamer._formats.files.source import Source
from streamer._formats.files.text import UNKNOWN_ENCODING, text_blocks
from streamer._formats.wire.decoder import decode_json_lines
from streamer._model.batch import Batch, Schema
from streamer._model.errors import BadRow

_decode = msgspec.json.Decoder().decode


def json_line_batches(source: Source, records: Records) -> Iterator[Batch]:
    reading = records.reading
    for first, data in text_blocks(source, reading.options.encoding, reading.places, keep_undecoded=True):
        lines = data[:-1].split(b"\n")
        sample = _value(lines[0])
        is_promising = records.is_element(sample) and b'"costs"' in lines[0] and reading.schema.costs != ()
        if is_promising and (batches := _plain_elements(lines, reading.schema)):
            records.numbered = False
            yield from map(with_tidy_labels, batches)
        else:
            chunk = _chunk(first, lines)
            if MAY_HAVE_WRAPPERS(data):
                chunk = Chunk(chunk.numbers, list(map(unwrapped, chunk.items)))
            yield from checked_batches([records.elements(chunk)], reading)


def _plain_elements(lines: list[bytes], schema: Schema) -> list[Batch] | None:
    """Decode straight to columns, twice as fast, if every line is a valid element.

    That decoder passes over unknown fields, so each row must show by a cost that it is no row of a table.
    """
    decoded = decode_json_lines(lines, schema)
    for batch in decoded.batches:
        if not batch.costs or np.isnan(list(batch.costs.values())).all(axis=0).any():
            return None
    return None if decoded.rejections else decoded.batches


def _chunk(first: int, lines: list[bytes]) -> Chunk:
    try:
        return Chunk(range(first, first + len(lines)), list(map(_decode, lines)))
    except (ValueError, RecursionError):
        rows = [(number, line) for number, line in enumerate(lines, first) if not _is_filler(line)]
        return Chunk([number for number, _ in rows], [_value(line) for _, line in rows])


def _is_filler(line: bytes) -> bool:
    line = line.strip()
    return not line or line.startswith((b"#", b"//", b"```"))


def _value(line: bytes) -> object:
    try:
        return _decode(line)
    except (ValueError, RecursionError):
        pass
    # The standard parser explains itself better, and reads NaN, which is then refused by its field's name.
    try:
        return json.loads(line.decode().rstrip().removesuffix(","))
    except UnicodeDecodeError:
        return BadRow(UNKNOWN_ENCODING)
    except json.JSONDecodeError as error:
        return BadRow(f"not valid JSON at column {error.colno}: {error.msg.removesuffix(' at')}")
    except ValueError:
        return BadRow("a number has too many digits")
    except RecursionError:
        return BadRow("the JSON is nested too deeply")
