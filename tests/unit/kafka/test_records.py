"""Kafka's record batches, as kafka-python writes them, read a piece at a time."""

import random
import tracemalloc
from types import SimpleNamespace

import pytest
import zstandard
from kafka.errors import CorruptRecordError
from kafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder
from kafka.record.util import encode_varint

from streamer._consumer.decode import decode
from streamer._kafka.records import read_records
from streamer._model.batch import Schema


def built(codec, records):
    builder = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, 2**30)
    for record in records:
        builder.append(*record)
    data = bytes(builder.build())
    return DefaultRecordBatch(data), data[DefaultRecordBatch.HEADER_STRUCT.size :]


@pytest.mark.parametrize("codec", range(5))
def test_records_come_back_as_written_under_every_codec(codec):
    rng = random.Random(codec)

    def field():
        return rng.choice([None, b"", rng.randbytes(3) * rng.choice([1, 50, 50, 5000])])

    written = [
        (3 * n, 10**12 + rng.randrange(-(10**6), 10**6), field(), field(), [("näme", field())] * (n % 3))
        for n in range(1500)
    ]
    written.append((5000, 1, b"key", b"larger than a piece" * 200_000, []))
    assert [record[2:] for record, _ in read_records("topic", 0, *built(codec, written))] == written


@pytest.mark.parametrize("codec", [0, 1, 3, 4])
def test_batch_that_is_cut_short_is_corrupt(codec):
    batch, body = built(codec, [(n, 0, None, b"value %d" % n * 20, []) for n in range(50)])
    with pytest.raises(CorruptRecordError):
        list(read_records("topic", 0, batch, body[: len(body) // 2]))


def varints(*numbers):
    data = bytearray()
    for number in numbers:
        encode_varint(number, data.append)
    return bytes(data)


def test_record_of_half_a_gigabyte_is_rejected_without_being_held_and_the_next_is_read():
    compressor, size = zstandard.ZstdCompressor().compressobj(), 2**29
    huge, small = varints(0, 0, 0, -1, size), varints(0, 0, 1, 1) + b"a" + varints(-1, 0)
    parts = [varints(len(huge) + size + 1) + huge, *[bytes(2**20)] * 512, varints(0, len(small)) + small]
    body = b"".join(map(compressor.compress, parts)) + compressor.flush()
    batch = SimpleNamespace(
        base_offset=0,
        timestamp_type=0,
        LOG_APPEND_TIME=1,
        first_timestamp=0,
        compression_type=4,
        records_count=2,
    )
    tracemalloc.start()
    records = [record for record, _ in read_records("topic", 0, batch, body)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    messages = decode(records, Schema(), "")
    assert peak < 2**24
    assert [(found.reason, found.detail[:28]) for found in messages.rejections] == [
        ("too_large", "the message has 536,870,922 ")
    ]
    assert [found.id for found in messages.tombstones] == ["a"]
