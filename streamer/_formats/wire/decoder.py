"""Messages to batches, a poll at a time. This is the service's hot path."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache

import msgspec

from streamer._formats.wire.batch_message import unpack_batch
from streamer._formats.wire.single_message import LARGE_BYTES, looks_like_json, parse_json, parse_msgpack
from streamer._model.batch import Batch, Schema
from streamer._model.limits import MAX_MESSAGE_BYTES
from streamer._model.records import Record, record_type
from streamer._model.rejections import Invalid, too_large
from streamer._model.validation.columns import Collector
from streamer._model.validation.columns import Decoded as Decoded
from streamer._model.validation.normalize import normalize
from streamer._model.validation.validate import ANY_BUDGETS, check_batch, spells_costs_otherwise

_Decode = Callable[[bytes], Record]
_Other = Callable[[int, bytes], _Decode]
_CHUNK_BYTES, _MOST_CHUNK_BYTES = 48_000, 2**20


def decode_messages(values: Sequence[bytes], schema: Schema = ANY_BUDGETS) -> Decoded:
    """Decode any mix of msgpack, JSON and batch messages. Tombstones are for the caller. Never raises."""
    reader = _Reader(schema)
    decoded = reader.read(values, reader.from_msgpack, reader.read_message)
    lacking = dict.fromkeys(found.index for found in decoded.rejections if found.reason == "missing_cost")
    if not any(_spells_costs_otherwise(values[index], schema) for index in lacking):
        return decoded
    reader = _Reader(schema, is_typed=False)
    return reader.read(values, reader.from_msgpack, reader.read_message)


def _spells_costs_otherwise(value: bytes, schema: Schema) -> bool:
    try:
        return spells_costs_otherwise(
            (parse_json if looks_like_json(value) else parse_msgpack)(value), schema
        )
    except Invalid:
        return False


def decode_json_lines(lines: Sequence[bytes], schema: Schema = ANY_BUDGETS) -> Decoded:
    """Decode one JSON element a line, in UTF-8. Line ends may be left on, and blank lines are skipped."""
    reader = _Reader(schema)
    return reader.read(lines, reader.from_json, reader.read_line)


@lru_cache(maxsize=64)
def _decoders(costs: tuple[str, ...] | None) -> tuple[_Decode, _Decode, _Decode]:
    # msgspec reuses short keys only where every key is text, so integer keys get a decoder of their own.
    return (
        msgspec.json.Decoder(record_type(costs, text_keys=True)).decode,
        msgspec.msgpack.Decoder(record_type(costs, text_keys=True)).decode,
        msgspec.msgpack.Decoder(record_type(costs)).decode,
    )


class _Reader:
    def __init__(self, schema: Schema, is_typed: bool = True) -> None:
        self._typed_bytes = LARGE_BYTES if is_typed else -1
        """The typed decoders get messages up to this size."""
        self.from_json, self.from_msgpack, self._with_integer_keys = _decoders(schema.costs)
        self._schema = schema
        self._collector = Collector(schema)
        self._records: list[Record] = []
        self._origins: list[int] = []

    def read(self, values: Sequence[bytes], decode: _Decode, other: _Other) -> Decoded:
        """Try `decode` on each value. `other` reads what it cannot, and says which decoder to try next."""
        size = 1 + sum(map(len, values)) // max(1, len(values))
        # Small chunks stay in the cache, and a few large messages at a time bound the Python objects.
        step = max(1, min(512, max(32, _CHUNK_BYTES // size), _MOST_CHUNK_BYTES // size))
        for start in range(0, len(values), step):
            decode = self._read_chunk(values[start : start + step], start, decode, other)
            self._flush()
        return self._collector.finish()

    def read_line(self, index: int, line: bytes) -> _Decode:
        return self._add_single(index, line, [self.from_json], parse_json) if line.strip() else self.from_json

    def read_message(self, index: int, value: bytes) -> _Decode:
        if looks_like_json(value):
            return self._add_single(index, value, [self.from_json], parse_json)
        if (batch := unpack_batch(value)) is not None:
            self._add_batch(index, batch)
            return self.from_msgpack
        return self._add_single(index, value, [self.from_msgpack, self._with_integer_keys], parse_msgpack)

    def _read_chunk(self, values: Sequence[bytes], start: int, decode: _Decode, other: _Other) -> _Decode:
        records, origins, typed_bytes = self._records, self._origins, self._typed_bytes
        for index, value in enumerate(values, start):
            if len(value) <= typed_bytes:
                try:
                    records.append(decode(value))
                except (ValueError, RecursionError):
                    pass
                else:
                    origins.append(index)
                    continue
            try:
                if len(value) > MAX_MESSAGE_BYTES:
                    raise too_large(None, "the message or line", len(value), "bytes", MAX_MESSAGE_BYTES)
                decode = other(index, value)
            except Invalid as error:
                self._collector.reject(error.at(index))
        return decode

    def _add_single(
        self, index: int, value: bytes, decoders: list[_Decode], parse: Callable[[bytes], object]
    ) -> _Decode:
        for decode in decoders if len(value) <= self._typed_bytes else ():
            with suppress(ValueError, RecursionError):
                record = decode(value)
                break
        else:
            decode, record = decoders[0], normalize(parse(value), self._schema)
        self._records.append(record)
        self._origins.append(index)
        return decode

    def _add_batch(self, index: int, unchecked: Batch) -> None:
        batch, rejections = check_batch(unchecked, self._schema)
        self._flush()
        self._collector.add_checked(batch, index)
        for found in rejections:
            detail = f"{found.detail} (row {found.index} of the batch)"
            self._collector.reject(found._replace(index=index, detail=detail))

    def _flush(self) -> None:
        self._collector.add_records(self._records, self._origins)
        self._records.clear()
        self._origins.clear()
