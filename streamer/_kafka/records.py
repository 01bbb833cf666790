"""Reads one of Kafka's record batches a piece at a time, since a megabyte may expand to gigabytes."""

import gzip
import io
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import lz4.frame
import zstandard
from kafka.codec import snappy_decode
from kafka.errors import CorruptRecordError
from kafka.record.util import decode_varint

from streamer._model.limits import MAX_MESSAGE_BYTES

OMITTED = "streamer-omitted"
"""The header of a record whose key and value were left out for their size."""

_MOST_HELD_BYTES = 2 * MAX_MESSAGE_BYTES
_MOST_HEADERS = 1000
_PIECE_BYTES = 2**20
_PREFIX_BYTES = 32  # A record's length, attributes, timestamp and offset take less.
_STREAMS: dict[int, Callable[[bytes], Any]] = {
    0: io.BytesIO,
    1: lambda data: gzip.open(io.BytesIO(data)),  # noqa: SIM115
    2: lambda data: io.BytesIO(snappy_decode(data)),  # Snappy cannot expand more than about twentyfold.
    3: lambda data: lz4.frame.open(io.BytesIO(data)),
    4: lambda data: zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True),
}


class KafkaRecord(NamedTuple):
    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]


def read_records(topic: str, partition: int, batch: Any, body: bytes) -> Iterator[tuple[KafkaRecord, int]]:
    """Yield each record with its size. `batch` gives the header's fields, and `body` is what follows them."""
    base, appended = batch.base_offset, batch.timestamp_type == batch.LOG_APPEND_TIME
    time = batch.max_timestamp if appended else batch.first_timestamp
    try:
        stream, data, end = _STREAMS[batch.compression_type](body), b"", 0
        for _ in range(batch.records_count):
            if len(data) - end < _PREFIX_BYTES:
                data, end = data[end:] + stream.read(_PIECE_BYTES), 0
            size, at = decode_varint(data, end)
            end = at + size
            delay, at = decode_varint(data, at + 1)
            step, at = decode_varint(data, at)
            if size > _MOST_HELD_BYTES:
                for unread in range(end - len(data), 0, -_PIECE_BYTES):
                    stream.read(min(unread, _PIECE_BYTES))
                data, end = data[end:], 0
                content: tuple[Any, Any, Any] = None, None, [(OMITTED, b"%d" % size)]
            else:
                if end > len(data):
                    data += stream.read(end - len(data))
                content = _content(data, at, end)
            yield (
                KafkaRecord(topic, partition, base + step, time if appended else time + delay, *content),
                size,
            )
    except (LookupError, ValueError, OSError, EOFError, RuntimeError, zstandard.ZstdError) as error:
        raise CorruptRecordError(f"partition {partition}, the batch at offset {base}: {error!r}") from None


def _content(data: bytes, at: int, end: int) -> tuple[bytes | None, bytes | None, list[tuple[str, Any]]]:
    key, at = _field(data, at)
    value, at = _field(data, at)
    count, at = decode_varint(data, at)
    headers = []
    for _ in range(min(count, _MOST_HEADERS)):
        name, at = _field(data, at)
        text, at = _field(data, at)
        headers.append(((name or b"").decode(errors="replace"), text))
    if not at <= end <= len(data):
        raise ValueError("a record is cut short")
    return key, value, headers


def _field(data: bytes, at: int) -> tuple[bytes | None, int]:
    size, at = decode_varint(data, at)
    return (None, at) if size < 0 else (data[at : at + size], at + size)
