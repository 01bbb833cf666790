import random

import pytest
from kafka.partitioner.default import murmur2

from producers._generated import skewed
from streamer._formats.wire.decoder import decode_messages
from streamer._formats.wire.partitioning import partitions_for
from streamer._formats.wire.splitting import batch_messages, single_messages
from streamer._model.batch import Texts
from streamer._model.limits import MAX_BATCH_ELEMENTS
from streamer._model.validation.validate import build_batches
from tests.support.fuzzing.wire import ELEMENTS, GOOD, canonical, rows


@pytest.mark.parametrize("count", [1, 3, 2**31 - 1])
def test_ids_go_where_kafkas_default_partitioner_sends_them(count):
    rng = random.Random(0)
    keys = [rng.randbytes(rng.randint(0, 40)) for _ in range(500)]
    wanted = [(murmur2(key) & 0x7FFFFFFF) % count for key in keys]
    assert partitions_for(Texts.of(keys), count).tolist() == wanted


def test_a_batch_of_uneven_elements_is_cut_to_fit_and_keeps_its_order():
    batch = next(skewed(1000))
    messages = list(batch_messages(batch, 1, 2000))
    assert all(message.size <= 2000 or message.elements == 1 for message in messages)
    assert sum(message.elements for message in messages) == 1000
    assert len(messages) < 150
    assert rows(decode_messages([message.value for message in messages]).batches) == rows([batch])


def test_no_message_holds_more_elements_than_a_consumer_takes():
    (batch,), _ = build_batches([{"id": 1, "features": []}] * (MAX_BATCH_ELEMENTS + 1))
    decoded = decode_messages([message.value for message in batch_messages(batch, 1, 10**6)])
    assert sum(map(len, decoded.batches)) == MAX_BATCH_ELEMENTS + 1


def test_single_messages_are_keyed_by_id_and_lose_nothing():
    elements = [*ELEMENTS, GOOD | {"meta": 10**30}]
    messages = [message for batch in build_batches(elements)[0] for message in single_messages(batch, 1)]
    assert [message.key.decode() for message in messages] == [str(element["id"]) for element in elements]
    assert rows(decode_messages([m.value for m in messages]).batches) == list(map(canonical, elements))
