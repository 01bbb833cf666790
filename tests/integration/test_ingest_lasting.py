"""What an operator must hear of in time, and what a stop must not lose."""

import logging

import psutil
import pytest
from kafka import TopicPartition

from producers import Producer
from streamer._consumer.errors import DiskError
from streamer._kafka.retention import Retention
from streamer._kafka.topics import topic_configs
from streamer._model.problem import Problem
from tests.support.environment import wait_for
from tests.support.ingest import PATIENCE, admin, answerable, element, failure_of, ingesting, publish, rebuild
from tests.support.kafka import brokers


@pytest.mark.parametrize(
    ("policy", "age", "size", "expected"),
    [
        ("delete", "604800000", "-1", "after 7 days"),
        ("compact,delete", "1500", "2048", "after 1.5 s or past 2,048 bytes in a partition"),
        ("delete", "-1", "-1", None),
        ("compact", "604800000", "2048", None),
        (None, None, None, None),
    ],
)
def test_retention_is_told_only_where_it_drops_messages(policy, age, size, expected):
    configs = {"cleanup.policy": policy, "retention.ms": age, "retention.bytes": size}
    assert Retention.of(configs).limit == expected


@pytest.mark.parametrize(
    ("options", "milliseconds", "said"),
    [
        ({}, "-1", "keeps its messages for ever"),
        ({"retention": "36h"}, "129600000", "drops messages after 36 hours"),
    ],
)
def test_new_topic_gets_its_retention_and_a_line_in_the_log(
    apache_kafka, topic, caplog, options, milliseconds, said
):
    with caplog.at_level(logging.INFO, "streamer.topics"), admin(apache_kafka) as kafka:
        Producer(apache_kafka.address, topic, **options).close()
        assert topic_configs(kafka, topic)["retention.ms"] == milliseconds
    assert f"Created the topic {topic}, which {said}." in caplog.text


def test_automatic_rebuilds_warn_before_retention_sets_in_and_after(apache_kafka, topic, tmp_path, caplog):
    options = {"auto_rebuild": True, "retention": "7d"}
    with ingesting(apache_kafka, topic, tmp_path, **options) as ingest, admin(apache_kafka) as kafka:
        warning = wait_for(lambda: ingest.status().rebuild.warning, "the warning")
        assert "drops messages after 7 days" in warning
        assert "retention.ms=-1" in warning
        assert "Publish the live catalogue again" in warning
        publish(apache_kafka, topic, element("a"), element("b"))
        ingest.request_snapshot(PATIENCE)
        for start in 1, 2:
            kafka.delete_records({TopicPartition(topic, 0): start})
            ingest.request_snapshot(PATIENCE)
            assert f"before offset {start}" in ingest.status().rebuild.warning
    said = [text for _, level, text in caplog.record_tuples if level == logging.WARNING]
    assert sum(text.startswith("Automatic rebuilds") for text in said) == 2


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="needs a file size limit on another process")
def test_own_broker_is_read_to_its_end_at_a_stop_and_no_unsaved_deletion_is_confirmed(topic, tmp_path):
    options = {"embedded": True, "problem": Problem(max_items=10, robustness=200)}
    with brokers.embedded() as broker, ingesting(broker, topic, tmp_path, **options) as ingest:
        ingest.request_snapshot(PATIENCE)
        publish(broker, topic, element("deleted"), element("buried"))
        ingest.request_snapshot(PATIENCE)
        consumer = psutil.Process(ingest.status().consumer.pid)
        limits = consumer.rlimit(psutil.RLIMIT_FSIZE)
        consumer.rlimit(psutil.RLIMIT_FSIZE, (64, limits[1]))
        for _ in range(2):
            with pytest.raises(DiskError):
                ingest.delete("deleted", PATIENCE)
        consumer.rlimit(psutil.RLIMIT_FSIZE, limits)
        # A backlog of many polls, which the consumer meets only together with the request to stop.
        consumer.suspend()
        try:
            publish(broker, topic, *[(None, b" " * 500_000)] * 30, "buried", element("last"))
        finally:
            consumer.resume()
    with brokers.embedded() as broker, ingesting(broker, topic, tmp_path, **options) as ingest:
        assert answerable(ingest) == {"last"}


def artists(elements):
    return len({found.meta["artist"] for found in elements})


def mended_artists(elements):
    return len({found.meta["artist"] for found in elements if found.meta})


def test_objective_that_raises_names_the_place_and_loses_nothing(embedded, topic, tmp_path):
    def problem(name):
        return Problem(objective="custom", function=f"{__name__}:{name}", max_items=10)

    embedded.create_topic(topic)
    with ingesting(embedded, topic, tmp_path, problem=problem("artists")) as ingest:
        publish(embedded, topic, element("a", meta={"artist": 1}))
        ingest.request_snapshot(PATIENCE)
        publish(embedded, topic, element("bare"), element("b", meta={"artist": 2}))
        cause = failure_of(ingest)
    assert "'bare', raised TypeError" in cause
    assert "partition 0, at or after offset 1" in cause
    with ingesting(embedded, topic, tmp_path, problem=problem("mended_artists")) as ingest:
        assert answerable(ingest) == {"a", "b"}


def artists_unless_broken(elements):
    assert not any(found.meta["artist"] == "breaks" for found in elements) or BROKEN.append(True)
    assert not BROKEN
    return artists(elements)


BROKEN = []


def test_element_that_the_objective_fails_on_is_rejected_until_it_fails_on_all(embedded, topic, tmp_path):
    problem = Problem(objective="custom", function=f"{__name__}:artists_unless_broken", max_items=10)
    good = [element(name, meta={"artist": name}) for name in "ab"]
    publish(embedded, embedded.create_topic(topic), element("bare"), good[0], element("bare too"), good[1])
    with ingesting(embedded, topic, tmp_path, problem=problem, on_objective_error="reject") as ingest:
        assert answerable(ingest) == {"a", "b"}
        assert ingest.status().consumer.rejected == {"objective_failed": 2}
        assert rebuild(ingest).phase == "done"
        assert answerable(ingest) == {"a", "b"}
        publish(embedded, topic, element("c", meta={"artist": "breaks"}))
        assert "It fails on all elements" in failure_of(ingest)
