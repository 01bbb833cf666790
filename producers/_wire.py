"""Messages to batches, a poll at a time. This is the service's hot path."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

import msgspec
import numpy as np

from producers._batch import Batch, Ints, Schema
from producers._columns import Columns
from producers._limits import MAX_MESSAGE_BYTES
from producers._normalize import normalize
from producers._records import Record, record_type
from producers._rejections import Invalid, Rejection, too_large
from producers._validate import ANY_BUDGETS, check_batch
from producers._wire_batch import encode_batch as encode_batch
from producers._wire_batch import unpack_batch
from producers._wire_single import LARGE_BYTES, looks_like_json, parse_json, parse_msgpack

_Decode = Callable[[bytes], Record]


class Decoded(NamedTuple):
    """`origins[b][row]` and a rejection's `index` are positions in the input. Both only rise."""

    batches: list[Batch]
    origins: list[Ints]
    rejections: list[Rejection]


def decode_messages(values: Sequence[bytes], schema: Schema = ANY_BUDGETS) -> Decoded:
    """Decode any mix of msgpack, JSON and batch messages. Tombstones are for the caller. Never raises."""
    reader = _Reader(schema)
    reader.read(values, reader.from_msgpack, reader.read_message)
    return reader.finish()


def decode_json_lines(lines: Sequence[bytes], schema: Schema = ANY_BUDGETS) -> Decoded:
    """Decode one JSON element a line, in UTF-8. Line ends may be left on, and blank lines are skipped."""
    reader = _Reader(schema)
    reader.read(lines, reader.from_json, reader.read_line)
    return reader.finish()


@lru_cache(maxsize=64)
def _decoders(costs: tuple[str, ...] | None) -> tuple[_Decode, _Decode]:
    return (
        msgspec.msgpack.Decoder(record_type(costs)).decode,
        msgspec.json.Decoder(record_type(costs, text_keys=True)).decode,
    )


class _Reader:
    def __init__(self, schema: Schema) -> None:
        self.from_msgpack, self.from_json = _decoders(schema.costs)
        self._schema = schema
        self._columns = Columns(schema)
        self._records: list[Record] = []
        self._origins: list[int] = []

    def read(self, values: Sequence[bytes], decode: _Decode, other: Callable[[int, bytes], _Decode]) -> None:
        """Try `decode` on each value. `other` reads what it cannot, and says which decoder to try next."""
        records, origins = self._records, self._origins
        for index, value in enumerate(values):
            if len(value) <= LARGE_BYTES:
                try:
                    records.append(decode(value))
                except (ValueError, RecursionError):
                    pass
                else:
                    origins.append(index)
                    continue
            try:
                if len(value) > MAX_MESSAGE_BYTES:
                    raise too_large(None, "it", len(value), "bytes", MAX_MESSAGE_BYTES)
                decode = other(index, value)
            except Invalid as error:
                self._columns.rejections.append(error.at(index))

    def read_line(self, index: int, line: bytes) -> _Decode:
        if line.strip():
            self._add_single(index, line, self.from_json, parse_json)
        return self.from_json

    def read_message(self, index: int, value: bytes) -> _Decode:
        if looks_like_json(value):
            self._add_single(index, value, self.from_json, parse_json)
            return self.from_json
        if (batch := unpack_batch(value)) is not None:
            self._add_batch(index, batch)
        else:
            self._add_single(index, value, self.from_msgpack, parse_msgpack)
        return self.from_msgpack

    def finish(self) -> Decoded:
        self._flush()
        columns = self._columns
        return Decoded(columns.batches, columns.origins, sorted(columns.rejections, key=attrgetter("index")))

    def _add_single(self, index: int, value: bytes, typed: _Decode, parse: Callable[[bytes], object]) -> None:
        try:
            record = typed(value) if len(value) <= LARGE_BYTES else None
        except (ValueError, RecursionError):
            record = None
        self._records.append(normalize(parse(value), self._schema) if record is None else record)
        self._origins.append(index)

    def _add_batch(self, index: int, unchecked: Batch) -> None:
        batch, rejections = check_batch(unchecked, self._schema)
        self._flush()
        self._columns.add_batch(batch, np.full(len(batch), index))
        self._columns.rejections += [
            found._replace(index=index, detail=f"{found.detail} (row {found.index} of the batch)")
            for found in rejections
        ]

    def _flush(self) -> None:
        self._columns.add_records(self._records, np.array(self._origins, np.int64))
        self._records.clear()
        self._origins.clear()
