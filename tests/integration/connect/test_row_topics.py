"""The consumer on topics of rows, on Apache Kafka: restarts, rebuilds, truncations and outages."""

import random
from contextlib import closing

import pytest
from kafka import KafkaProducer

from producers import InputError
from streamer._formats.files.options import ReadOptions
from streamer._formats.messages.options import MessageOptions
from streamer._kafka.tether import free_port
from streamer._model.problem import Problem
from tests.support.connect import samples
from tests.support.connect.registry import Registry
from tests.support.connect.rows import change, encoded, event, history
from tests.support.environment import wait_for
from tests.support.ingest import admin, answerable, ingesting, metas_in, publish, read_topic, rebuild
from tests.support.service import running, running_service

PROBLEM = Problem(budgets={"price": 2000}, max_items=10)
COLUMNS = ReadOptions(id_column="sku", features_column="tags")
FLAGS = ["--id-column", "sku", "--features-column", "tags"]


def reading(kafka, topic, folder, format="debezium", registry=None, columns=COLUMNS):
    return ingesting(
        kafka, topic, folder, problem=PROBLEM, messages=MessageOptions(format, columns, registry)
    )


def send(kafka, topic, messages):
    """Each is a partition, a key and a value. Their times follow their order."""
    with closing(KafkaProducer(bootstrap_servers=kafka.address, linger_ms=20)) as producer:
        for partition, key, value in messages:
            send.clock += 1
            producer.send(topic, value, key, partition=partition, timestamp_ms=send.clock)


send.clock = 1_700_000_000_000


def versions(ingest):
    entry = ingest.request_snapshot()
    return {name: meta["version"] for name, meta in metas_in(ingest.snapshots.load(entry).contents).items()}


def test_summary_follows_a_table_through_truncations_a_restart_and_a_rebuild(apache_kafka, topic, tmp_path):
    rng, table = random.Random(4), {}
    apache_kafka.create_topic(topic, 3, {"retention.ms": "-1"})

    def expected():
        return dict(table.values())

    send(apache_kafka, topic, history(rng, table, 1, 130))
    with reading(apache_kafka, topic, tmp_path) as ingest:
        assert versions(ingest) == expected() != {}
    send(apache_kafka, topic, history(rng, table, 131, 40))
    with reading(apache_kafka, topic, tmp_path) as ingest:
        assert versions(ingest) == expected()
        assert rebuild(ingest).phase == "done"
        assert versions(ingest) == expected()
        before = ingest.request_snapshot()
        send(apache_kafka, topic, history(rng, table, 171, 40))
        assert versions(ingest) == expected()
        assert answerable(ingest, before) == set()
    other = ReadOptions(id_column="pk", features_column="tags")
    with (
        pytest.raises(InputError, match="--id-column is pk here and sku there"),
        reading(apache_kafka, topic, tmp_path, columns=other),
    ):
        pass


def test_wrong_format_is_named_and_mended_in_the_same_state_folder(apache_kafka, topic, tmp_path):
    publish(apache_kafka, apache_kafka.create_topic(topic), change("c", 1, "a"))
    with ingesting(apache_kafka, topic, tmp_path, problem=PROBLEM) as ingest:
        assert answerable(ingest) == set()
        assert "--message-format debezium" in ingest.status().recent_rejections[0].detail
    with reading(apache_kafka, topic, tmp_path) as ingest:
        assert answerable(ingest) == {"a"}


def test_registry_that_is_down_is_waited_for(apache_kafka, topic, tmp_path):
    registry, port = Registry(samples.document("registry"), login="ada:hunter2"), free_port()
    publish(apache_kafka, apache_kafka.create_topic(topic), *[m[:2] for m in samples.captured("avro")[:9]])
    with reading(apache_kafka, topic, tmp_path, "avro", f"http://ada:hunter2@127.0.0.1:{port}") as ingest:
        error = wait_for(lambda: ingest.status().consumer.broker_error, "the outage to show")
        assert f"schema registry at http://127.0.0.1:{port} is unavailable" in error
        with registry.running(port):
            assert answerable(ingest) == {"a", "d"}
        consumer = ingest.status().consumer
        assert (consumer.rejected, consumer.broker_error) == ({}, None)
    assert not any(b"hunter2" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


def test_service_only_reads_a_topic_of_rows(apache_kafka, topic, tmp_path):
    flags = ["--bootstrap-servers", apache_kafka.address, "--topic", topic, "--budget", "price=10", *FLAGS]
    flags += ["--message-format", "rows", "--dead-letter-topic", f"{topic}-bad"]
    apache_kafka.allow_only(f"streamer-{topic}", "DELETE", kind="GROUP")
    with running_service(tmp_path, *flags) as service:
        service.wait_for(lambda: "does not exist" in (service.status()["consumer"]["broker_error"] or ""))
        with admin(apache_kafka) as client:
            assert topic not in client.list_topics()
        rows = [(name.encode(), encoded({"price": 1, "tags": [name]})) for name in "abc"]
        publish(apache_kafka, apache_kafka.create_topic(topic), *rows, "b", (b"x", b"{"))
        apache_kafka.allow_only(topic, "READ", "DESCRIBE")
        service.snapshot()
        refusal = service.http.delete("/v1/elements/a")
        assert (refusal.status_code, "at the source" in refusal.text) == (409, True)
        assert service.http.post("/v1/rebuilds").status_code == 202
        service.wait_for(lambda: service.status()["rebuild"]["phase"] == "done", "the rebuild")
        assert {item["id"] for item in service.recommend()["items"]} == {"a", "c"}
        assert service.status()["consumer"]["offsets"] == {"0": 5}
        assert read_topic(apache_kafka, f"{topic}-bad", 1)[0].value == b"{"
        assert service.terminate() == 0
        assert "Cannot commit" not in service.log()


def test_filter_worker_reads_as_its_service_does(apache_kafka, topic, tmp_path):
    raw = apache_kafka.create_topic(f"{topic}-raw", 2, {"retention.ms": "-1"})
    topics = ["--bootstrap-servers", apache_kafka.address, "--topic", topic, "--raw-topic", raw]
    flags = [*topics, "--message-format", "debezium"]

    def answer():
        service.snapshot()
        return {item["id"] for item in service.recommend()["items"]}

    with (
        running_service(tmp_path, *flags, *FLAGS, "--max-items", 3, "--budget", "price=10") as service,
        running("filter", *flags, "--service", service.url),
    ):
        strong = [
            (pk % 2, *change("c", pk, f"s{pk}", tags=[f"{pk}/{k}" for k in range(99)])) for pk in range(40)
        ]
        send(apache_kafka, raw, strong)
        first = answer()
        send(apache_kafka, raw, [(pk % 2, *change("c", pk, f"w{pk}", price=50)) for pk in range(40, 500)])
        gone = [int(name[1:]) for name in first]
        send(apache_kafka, raw, [(pk % 2, *change("d", pk, at=2)) for pk in gone])
        assert len(second := answer()) == 3
        assert not first & second
        assert service.status()["consumer"]["messages"] == 43
        send(apache_kafka, raw, [(0, None, encoded(event("t", at=3))), (1, *change("c", 1, "new", at=4))])
        assert answer() == {"new"}


def test_truncating_one_of_the_tables_in_a_topic_leaves_the_others(apache_kafka, topic, tmp_path):
    def row(partition, sku, table, at):
        cells = {"sku": sku, "price": 1.0, "tags": [sku], "version": at}
        return partition, encoded({"sku": sku}), encoded(event("c", cells, at, source={"table": table}))

    apache_kafka.create_topic(topic, 2, {"retention.ms": "-1"})
    send(
        apache_kafka, topic, [row(0, "grill", "us", 1), row(1, "cooler", "us", 2), row(1, "kettle", "eu", 3)]
    )
    with reading(apache_kafka, topic, tmp_path) as ingest:
        assert len(versions(ingest)) == 3
        emptied = 0, None, encoded(event("t", at=4, source={"table": "eu"}))
        send(apache_kafka, topic, [emptied, row(0, "pot", "eu", 5)])
        assert versions(ingest) == {"grill": 1, "cooler": 2, "pot": 5}
        assert answerable(ingest, ingest.request_snapshot()) == {"grill", "cooler", "pot"}
    with reading(apache_kafka, topic, tmp_path) as ingest:
        assert rebuild(ingest).phase == "done"
        assert versions(ingest) == {"grill": 1, "cooler": 2, "pot": 5}
