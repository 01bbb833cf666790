"""Which id a tombstone deletes, given the live messages before it."""

import json

import pytest

from streamer._consumer.decode import decode
from streamer._kafka.records import KafkaRecord
from streamer._model.batch import Schema
from tests.support.ingest import element

NUMBER = (17).to_bytes(4), "17"


@pytest.mark.parametrize(
    ("live", "key", "deleted"),
    [
        ([], b'"a"', '"a"'),
        ([(b'"a"', '"a"')], b'"a"', '"a"'),
        ([(b"1234", "1234")], b"1234", "1234"),
        ([(b'"a"', "a")], b'"caf\\u00e9"', "café"),
        ([(b'"a"', "a")], b"bare", "bare"),
        ([(b'{"sku": 5}', "5")], b'{"sku": 6}', "6"),
        ([NUMBER], (-2).to_bytes(8, signed=True), "-2"),
        ([NUMBER], b"1234", "825373492"),
        ([NUMBER, (b"a", "a")], b"1234", "1234"),
        ([NUMBER, (b"a", "a")], (200).to_bytes(4), "200"),
    ],
)
def test_key_is_read_only_in_a_form_that_live_messages_have_shown(live, key, deleted):
    pairs = [(live_key, json.dumps(element(name)).encode()) for live_key, name in live] + [(key, None)]
    records = [KafkaRecord("topic", 0, offset, 0, *pair, []) for offset, pair in enumerate(pairs)]
    assert [found.id for found in decode(records, Schema(), "", frozenset()).tombstones] == [deleted]
