"""What the consumer reads, and what a requested snapshot has seen."""

import json
import logging
from contextlib import closing

import msgpack
import pytest
from kafka import KafkaProducer, TopicPartition

from producers import Producer
from producers._generated import catalogue
from streamer._consumer.errors import LagTimeout
from streamer._formats.wire.batch_message import encode_batch
from streamer._model.problem import Problem
from streamer._model.validation.validate import build_batches
from tests.support.environment import wait_for
from tests.support.ingest import PATIENCE, admin, answerable, element, ingesting, publish, raw, read_topic


def test_requested_snapshot_has_seen_all_that_was_published_on_every_partition(broker, topic, tmp_path):
    with ingesting(broker, topic, tmp_path, partitions=3) as ingest:
        assert ingest.snapshots.entry().description["size"] == 0
        assert ingest.request_snapshot(PATIENCE).description["offsets"] == {"0": 0, "1": 0, "2": 0}
        published = 0
        for seed, (single, count) in enumerate([(True, 150), (False, 20_000), (True, 1), (True, 2000)]):
            with Producer(broker.address, topic, single=single) as producer:
                for batch in catalogue(count, seed=seed):
                    producer.send_batch(batch)
            published += count
            assert ingest.request_snapshot(PATIENCE).description["elements_seen"] == published
        assert ingest.status().lag == 0


def test_bad_messages_are_counted_logged_and_dead_lettered_and_the_rest_is_kept(
    broker, topic, tmp_path, caplog
):
    broker.create_topic(topic)
    priced = {"costs": {"price": 1}}
    (batch,), _ = build_batches([element("b1", **priced), element("unpriced"), element("b2", **priced)])
    publish(
        broker,
        topic,
        element("json", **priced),
        (b"key", b"\xc1 broken"),
        (None, encode_batch(batch)),
        (b"\xff", None),
        element("negative", costs={"price": -1}),
        (None, msgpack.packb(element("msgpack", **priced))),
        *[(None, b"junk")] * 200,
    )
    options = {"problem": Problem(budgets={"price": 10}), "dead_letter_topic": f"{topic}-dead"}
    with caplog.at_level(logging.INFO), ingesting(broker, topic, tmp_path, **options) as ingest:
        assert answerable(ingest) == {"json", "b1", "b2", "msgpack"}
        assert ingest.status().consumer.rejected == {
            "malformed": 201,
            "missing_cost": 1,
            "bad_id": 1,
            "bad_cost": 1,
        }
        wait_for(lambda: ingest.status().consumer.dead_letters == 204, "the dead letters")
        assert ingest.status().recent_rejections[-1].offset == 205
    assert "partition 0, offset 1 (malformed)" in caplog.text
    assert caplog.text.count("Rejected at") <= 20
    assert f"could keep at most {ingest.status().capacity:,} elements" in caplog.text
    first, second, *_ = read_topic(broker, f"{topic}-dead", 204)
    assert (first.key, first.value) == (b"key", b"\xc1 broken")
    assert {("streamer-reason", b"malformed"), ("streamer-offset", b"1")} <= set(first.headers)
    assert [found["id"] for found in json.loads(dict(second.headers)["streamer-rejections"])] == ["unpriced"]


def test_bad_message_too_large_for_the_dead_letter_topic_still_leaves_its_reason(
    apache_kafka, topic, tmp_path
):
    dead = apache_kafka.create_topic(f"{topic}-dead", configs={"max.message.bytes": "2000"})
    publish(apache_kafka, apache_kafka.create_topic(topic), (None, b"x" * 5000))
    with ingesting(apache_kafka, topic, tmp_path, dead_letter_topic=dead):
        (letter,) = read_topic(apache_kafka, dead, 1)
    assert letter.value == b""
    assert {"streamer-reason", "streamer-omitted"} <= dict(letter.headers).keys()


def test_only_committed_transactions_are_read_and_their_markers_stall_nothing(apache_kafka, topic, tmp_path):
    apache_kafka.create_topic(topic)
    producer = KafkaProducer(bootstrap_servers=apache_kafka.address, transactional_id=topic)

    def begin(name):
        producer.begin_transaction()
        producer.send(topic, **raw(element(name))).get(PATIENCE)

    with closing(producer), ingesting(apache_kafka, topic, tmp_path) as ingest:
        producer.init_transactions()
        begin("committed")
        producer.commit_transaction()
        begin("aborted")
        producer.abort_transaction()
        assert answerable(ingest) == {"committed"}
        begin("open")
        assert answerable(ingest) == {"committed"}

        publish(apache_kafka, topic, element("behind"))
        with pytest.raises(LagTimeout, match="lag is 2 messages") as timeout:
            ingest.request_snapshot(0.3)
        assert timeout.value.lag == 2
        producer.abort_transaction()
        assert answerable(ingest) == {"committed", "behind"}


def test_added_partition_is_read_and_offsets_are_committed(apache_kafka, topic, tmp_path):
    publish(apache_kafka, apache_kafka.create_topic(topic), element("first"))
    with (
        ingesting(apache_kafka, topic, tmp_path, checkpoint_interval=0.2) as ingest,
        admin(apache_kafka) as kafka,
    ):
        ingest.delete("nobody", PATIENCE)
        kafka.create_partitions({topic: 2})
        wait_for(lambda: len(ingest.status().consumer.offsets) == 2, "the new partition")
        with closing(
            KafkaProducer(bootstrap_servers=apache_kafka.address, compression_type="snappy")
        ) as producer:
            producer.send(topic, partition=1, **raw(element("second", 50))).get(PATIENCE)
        assert answerable(ingest) == {"first", "second"}
        ingest.delete("second", PATIENCE)
        assert answerable(ingest) == {"first"}

        def committed():
            group = f"streamer-{topic}"
            return {named: at.offset for named, at in kafka.list_group_offsets(group)[group].items()}

        wait_for(lambda: committed() == {TopicPartition(topic, 0): 3, TopicPartition(topic, 1): 2}, "commits")


def test_snapshots_come_by_themselves_while_messages_do_and_only_a_few_stay(embedded, topic, tmp_path):
    options = {"snapshot_interval": 0.05, "keep_snapshots": 2, "keep_requested": 2}
    with ingesting(embedded, topic, tmp_path, **options) as ingest:
        requested = [ingest.request_snapshot(PATIENCE).id for _ in range(3)]
        for count in range(1, 4):
            publish(embedded, topic, element(f"e{count}"))
            wait_for(lambda: ingest.snapshots.entry().description["size"] == count, "a snapshot")  # noqa: B023
    entries = ingest.snapshots.entries
    assert [entry.id for entry in entries[:2]] == requested[1:]
    assert [entry.description["size"] for entry in entries[2:]] == [2, 3]
    assert {path.stem for path in tmp_path.glob("snapshots/*.snapshot")} == {entry.id for entry in entries}
