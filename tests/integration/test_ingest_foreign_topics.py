"""Topics as other clients, the log cleaner and an administrator leave them."""

import json
import sys
from contextlib import closing
from pathlib import Path

import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from tests.support.environment import wait_for
from tests.support.ingest import (
    COMPACT_AT_ONCE,
    PATIENCE,
    answerable,
    element,
    failure_of,
    ingesting,
    publish,
    raw,
    read_topic,
    rebuild,
    transaction,
)


def stock_consumer_fails(broker, topic):
    with closing(KafkaConsumer(bootstrap_servers=broker.address, isolation_level="read_committed")) as stock:
        stock.assign([TopicPartition(topic, 0)])
        stock.seek(TopicPartition(topic, 0), 0)
        try:
            stock.poll(500), stock.poll(10)
        except RuntimeError:
            return True
        return False


def test_transaction_markers_that_the_cleaner_emptied_are_passed_over(apache_kafka, topic, tmp_path):
    apache_kafka.create_topic(topic, configs=COMPACT_AT_ONCE)
    # The cleaner keeps a marker's empty batch if it ended an epoch, as each of the Java client's does.
    with transaction(apache_kafka, topic) as fenced:
        fenced.send(topic, **raw(element("aborted"))).get(PATIENCE)
        with closing(KafkaProducer(bootstrap_servers=apache_kafka.address, transactional_id=topic)) as heir:
            heir.init_transactions()
    wait_for(
        lambda: publish(apache_kafka, topic, element("a")) and stock_consumer_fails(apache_kafka, topic),
        "the cleaner to empty the marker",
    )
    with ingesting(apache_kafka, topic, tmp_path) as ingest:
        assert answerable(ingest) == {"a"}
        assert rebuild(ingest).phase == "done"


def keyed(key, name):
    return key, json.dumps(element(name)).encode()


def test_tombstones_delete_by_keys_that_are_serialised(apache_kafka, topic, tmp_path, caplog):
    keys = {
        "quoted": b'"quoted"',
        "200": (200).to_bytes(4),
        "7": (7).to_bytes(8),
        "wrapped": b'{"schema": {"type": "string"}, "payload": "wrapped"}',
    }
    apache_kafka.create_topic(topic)
    publish(apache_kafka, topic, *(keyed(key, name) for name, key in keys.items()), element("stays"))
    with ingesting(apache_kafka, topic, tmp_path) as ingest:
        old = ingest.request_snapshot(PATIENCE)
    publish(apache_kafka, topic, *((key, None) for key in keys.values()))
    with ingesting(apache_kafka, topic, tmp_path) as ingest:
        assert answerable(ingest) == answerable(ingest, old) == {"stays"}
        assert rebuild(ingest).phase == "done"
        assert answerable(ingest) == {"stays"}

        publish(apache_kafka, topic, keyed(b"sku:9", "9"), (b"sku:9", None))
        assert answerable(ingest) == {"stays", "9"}
        assert ingest.status().consumer.unmatched_tombstones == 1
    assert 'a tombstone (such as "sku:9") removed nothing' in caplog.text


def test_no_bad_message_blocks_the_dead_letters_behind_it(apache_kafka, topic, tmp_path):
    # A compacted topic also refuses every message that has no key.
    dead = apache_kafka.create_topic(f"{topic}-dead", configs={"cleanup.policy": "compact"})
    apache_kafka.create_topic(topic)
    apache_kafka.tool("console-producer", "--topic", topic, "--property", "null.marker=NULL", input="NULL\n")
    publish(apache_kafka, topic, (None, b"no key"), (b"key", b"behind"))
    with ingesting(apache_kafka, topic, tmp_path, dead_letter_topic=dead) as ingest:
        wait_for(lambda: ingest.status().consumer.dead_letters == 3, "the dead letters", timeout=25)
    assert [letter.value for letter in read_topic(apache_kafka, dead, 3)] == [b"", b"no key", b"behind"]


def test_topic_that_may_be_described_but_not_read_stops_the_start(apache_kafka, topic, tmp_path):
    apache_kafka.allow_only(apache_kafka.create_topic(topic), "DESCRIBE")
    with ingesting(apache_kafka, topic, tmp_path) as ingest:
        wait_for(lambda: not ingest.healthy, "the refusal", timeout=20)
        assert f"may not read the topic {topic}" in failure_of(ingest)


@pytest.mark.skipif(sys.platform != "linux", reason="reads a process's peak memory from /proc")
def test_messages_that_expand_a_thousandfold_are_all_read_in_bounded_memory(apache_kafka, topic, tmp_path):
    apache_kafka.create_topic(topic)
    padding, names = b" " * 15_000_000, [f"e{number}" for number in range(75)]
    options = {"compression_type": "zstd", "max_request_size": 2**25}
    with closing(KafkaProducer(bootstrap_servers=apache_kafka.address, **options)) as producer:
        for name in names:
            producer.send(topic, json.dumps(element(name)).encode() + padding).get(PATIENCE)
    with ingesting(apache_kafka, topic, tmp_path) as ingest:
        assert ingest.request_snapshot(PATIENCE).description["elements_seen"] == len(names)
        status = Path(f"/proc/{ingest.status().consumer.pid}/status").read_text()
    assert int(status.partition("VmHWM:")[2].split()[0]) * 1024 < 2**30
