"""Restarts, damaged files, a full disk, and topics that do not go on where they left off."""

from dataclasses import replace

import psutil
import pytest
from kafka import TopicPartition

from streamer._consumer.errors import BrokerUnavailable, DiskError, RebuildRefused
from streamer._consumer.process.client import Ingest
from streamer._kafka.embedded import embedded_broker
from streamer._model.errors import InputError
from streamer._model.problem import Problem
from tests.support.environment import wait_for
from tests.support.ingest import PATIENCE, admin, answerable, element, failure_of, ingesting, publish
from tests.support.kafka import brokers


def test_damaged_checkpoint_falls_back_and_the_replay_spares_newer_snapshots(
    embedded, topic, tmp_path, caplog
):
    with ingesting(embedded, topic, tmp_path) as ingest:
        ingest.request_snapshot(PATIENCE)
        first = min(tmp_path.glob("checkpoints/*.checkpoint")).read_bytes()
        publish(embedded, topic, element("a"), "a", element("a"), element("b"))
        before = ingest.request_snapshot(PATIENCE)
    older, newer = sorted(tmp_path.glob("checkpoints/*"))
    older.write_bytes(first)
    newer.write_bytes(newer.read_bytes()[:-9])
    with ingesting(embedded, topic, tmp_path) as ingest:
        assert ingest.snapshots.entry().description["elements_seen"] == 3
        assert ingest.request_snapshot(PATIENCE).description["elements_seen"] == 3
        assert ingest.status().consumer.messages == 4
        assert answerable(ingest, before) == {"a", "b"}
    assert f"Falling back to the checkpoint before it, {older.name}" in caplog.text
    assert not newer.exists()


def test_second_process_and_changed_settings_are_refused_with_the_reason(embedded, topic, tmp_path):
    with ingesting(embedded, topic, tmp_path) as ingest, pytest.raises(InputError, match="another process"):
        Ingest(ingest.settings).start()
    changed = replace(ingest.settings, problem=Problem(max_items=10, robustness=3))
    with pytest.raises(InputError, match="robustness is 3, and was 20"):
        Ingest(changed).start()


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="needs a file size limit on another process")
def test_full_disk_keeps_old_files_whole_and_deletions_in_force(embedded, topic, tmp_path):
    def files():
        return {path: path.read_bytes() for path in tmp_path.glob("*/[!.]*")}

    publish(embedded, embedded.create_topic(topic), element("a"), element("b"))
    with ingesting(embedded, topic, tmp_path, checkpoint_interval=0, snapshot_interval=0) as ingest:
        old, before = ingest.request_snapshot(PATIENCE), files()
        consumer = psutil.Process(ingest.status().consumer.pid)
        limits = consumer.rlimit(psutil.RLIMIT_FSIZE)
        consumer.rlimit(psutil.RLIMIT_FSIZE, (64, limits[1]))
        publish(embedded, topic, element("c"))
        ingest.delete("a", PATIENCE)
        with pytest.raises(DiskError, match="Cannot write a snapshot"):
            ingest.request_snapshot(PATIENCE)
        assert answerable(ingest, old) == {"b"}
        assert ingest.status().consumer.disk_errors >= 2
        assert ingest.status().consumer.disk_error
        assert files() == before

        consumer.rlimit(psutil.RLIMIT_FSIZE, limits)
        assert answerable(ingest) == {"b", "c"}
        wait_for(lambda: ingest.status().consumer.disk_error is None, "the disk error to clear")
    assert not list(tmp_path.glob("*/.*"))


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="needs a file size limit on another process")
def test_restart_gives_no_answer_before_it_has_read_deletions_that_a_full_disk_lost(
    embedded, topic, tmp_path
):
    publish(embedded, embedded.create_topic(topic), element("deleted"), element("stays"))
    with ingesting(embedded, topic, tmp_path) as ingest:
        old = ingest.request_snapshot(PATIENCE)
        psutil.Process(ingest.status().consumer.pid).rlimit(psutil.RLIMIT_FSIZE, (64, 64))
        ingest.delete("deleted", PATIENCE)
    # No filter worker can help, since none gets a ladder before the service answers.
    with ingesting(embedded, topic, tmp_path, filtered_topic=f"{topic}-filtered") as ingest:
        assert answerable(ingest, old) == {"stays"}
    assert not (tmp_path / "deletions-unsaved").exists()


def test_offsets_lost_to_retention_stop_the_consumer_unless_accepted(apache_kafka, topic, tmp_path):
    publish(apache_kafka, apache_kafka.create_topic(topic), element("read"))
    with ingesting(apache_kafka, topic, tmp_path) as ingest:
        ingest.request_snapshot(PATIENCE)
    publish(apache_kafka, topic, element("lost"), element("lost too"), element("left"))
    with admin(apache_kafka) as kafka:
        kafka.delete_records({TopicPartition(topic, 0): 3})
    with ingesting(apache_kafka, topic, tmp_path) as ingest:
        assert "retention: offsets 1 to 2 of partition 0" in failure_of(ingest)
        assert not ingest.healthy
    with ingesting(apache_kafka, topic, tmp_path, accept_gaps=True) as ingest:
        assert answerable(ingest) == {"read", "left"}
        assert ingest.status().consumer.gaps_accepted == 1


def test_topic_made_anew_stops_the_consumer_even_if_it_is_longer(apache_kafka, topic, tmp_path):
    publish(apache_kafka, apache_kafka.create_topic(topic), element("old"))
    with ingesting(apache_kafka, topic, tmp_path) as ingest, admin(apache_kafka) as kafka:
        ingest.request_snapshot(PATIENCE)
        kafka.delete_topics([topic])
        wait_for(lambda: topic not in kafka.list_topics(), "the topic to go")
        publish(apache_kafka, apache_kafka.create_topic(topic), element("new"), element("newer"))
        assert "was deleted" in failure_of(ingest)
    with ingesting(apache_kafka, topic, tmp_path, accept_gaps=True) as ingest:
        assert answerable(ingest) == {"old", "new", "newer"}
        with pytest.raises(RebuildRefused, match="made anew"):
            ingest.request_rebuild(PATIENCE)


def test_broker_that_is_down_at_the_start_is_waited_for(topic, tmp_path):
    with brokers.embedded() as broker:
        port = int(broker.address.rpartition(":")[2])
    with ingesting(broker, topic, tmp_path) as ingest:
        assert answerable(ingest, ingest.snapshots.entry()) == set()
        with pytest.raises(BrokerUnavailable, match="lag is unknown"):
            ingest.request_snapshot(0)
        assert (ingest.status().consumer.broker_connected, ingest.healthy) == (False, True)
        with embedded_broker(port):
            ingest.request_snapshot(PATIENCE)
            publish(broker, topic, element("a"))
            assert answerable(ingest) == {"a"}
            assert (ingest.status().consumer.broker_connected, ingest.status().consumer.broker_error) == (
                True,
                None,
            )
