"""Tombstones, deletions by request, and rebuilds."""

import shutil

import pytest
from kafka import TopicPartition

from streamer._consumer.errors import RebuildRefused
from streamer._formats.wire.batch_message import encode_batch
from streamer._model.problem import Problem
from streamer._model.validation.validate import build_batches
from streamer._summary.ladder import Ladder
from streamer._summary.snapshots.snapshot import StoredSnapshot
from tests.support.environment import wait_for
from tests.support.ingest import (
    COMPACT_AT_ONCE,
    PATIENCE,
    admin,
    answerable,
    element,
    ingesting,
    metas_in,
    publish,
    read_topic,
    rebuild,
    transaction,
)


def files_hold(folder, text, pattern="*/*"):
    try:
        return any(text in path.read_bytes() for path in folder.glob(pattern))
    except FileNotFoundError:
        return True


def test_deleted_ids_stay_out_of_old_snapshots_and_live_again_once_published(broker, topic, tmp_path):
    broker.create_topic(topic, partitions=3)
    folder = tmp_path / "state"
    publish(broker, topic, element("kept"), element("tombstoned", meta="PRIVATE"), partition=0)
    publish(broker, topic, element("deleted", meta="PRIVATE"), partition=1)
    publish(broker, topic, element("reborn"), partition=2)
    with ingesting(broker, topic, folder, checkpoint_interval=0.05) as ingest:
        old = ingest.request_snapshot(PATIENCE)
        wait_for(lambda: files_hold(folder, b"PRIVATE", "checkpoints/*"), "a checkpoint")
        for name in "deleted", "reborn", "unknown":
            ingest.delete(name, PATIENCE)
        assert answerable(ingest, old) == {"kept", "tombstoned"}
        assert ingest.snapshots.download(ingest.snapshots.entry(old.id)).count(b"PRIVATE") == 1
        publish(broker, topic, "tombstoned", element("reborn", 4), partition=0)
        new = ingest.request_snapshot(PATIENCE)
        assert (answerable(ingest, old), answerable(ingest, new)) == ({"kept"}, {"kept", "reborn"})
        assert ingest.status().summary.robustness_left == 17
        assert b"PRIVATE" not in ingest.snapshots.read(new)
        wait_for(lambda: not files_hold(folder, b"PRIVATE"), "the data to leave the disk", timeout=60)
        wait_for(lambda: not files_hold(folder, b"unknown"), "an id that was never kept to be forgotten")

        assert rebuild(ingest).phase == "done"
        assert answerable(ingest) == {"kept", "reborn"}
        assert (ingest.status().summary.robustness_left, ingest.status().summary.elements_seen) == (20, 5)

    shutil.rmtree(folder / "checkpoints")
    with ingesting(broker, topic, folder) as ingest:
        assert answerable(ingest, old) == {"kept"}
        assert answerable(ingest) == {"kept", "reborn"}


def test_deletion_holds_while_its_element_is_unread_across_a_restart(apache_kafka, topic, tmp_path):
    apache_kafka.create_topic(topic, partitions=2)
    with transaction(apache_kafka, topic) as blocker:
        # An open transaction keeps the consumer from reading on in its partition.
        blocker.send(topic, b"never committed", partition=1).get(PATIENCE)
        publish(apache_kafka, topic, element("late"), element("other"), partition=1)
        with ingesting(apache_kafka, topic, tmp_path, snapshot_interval=0.05) as ingest:
            ingest.delete("late", PATIENCE)
            publish(apache_kafka, topic, element("late", meta="new"), partition=0)
            wait_for(lambda: ingest.snapshots.entry().description["size"] == 1, "the new version")
        blocker.abort_transaction()
    with ingesting(apache_kafka, topic, tmp_path) as ingest:
        for _ in range(2):
            snapshot = ingest.snapshots.load(ingest.request_snapshot(PATIENCE))
            assert metas_in(snapshot.contents) == {"late": "new", "other": None}
            assert snapshot.contents.elements_seen == 3
            assert rebuild(ingest).phase == "done"


def test_worn_summary_is_rebuilt_by_itself(embedded, topic, tmp_path):
    options = {
        "problem": Problem(max_items=10, robustness=0),
        "auto_rebuild": True,
        "rebuild_on": "robustness",
    }
    with ingesting(embedded, topic, tmp_path, **options) as ingest:
        ingest.request_snapshot(PATIENCE)
        publish(embedded, topic, element("strong", 1000), element("weak", 1))
        assert "strong" in answerable(ingest)
        assert ingest.status().rebuild.phase == "idle"
        publish(embedded, topic, "strong")
        wait_for(lambda: ingest.status().rebuild.completed, "a rebuild")
        assert answerable(ingest) == {"weak"}
        assert (ingest.status().rebuild.automatic, ingest.status().summary.spent) == (True, 0)
        assert not list(tmp_path.glob("rebuild*"))


def test_rebuild_is_refused_once_retention_has_taken_history(apache_kafka, topic, tmp_path):
    publish(apache_kafka, apache_kafka.create_topic(topic), element("a"), element("b"))
    with ingesting(apache_kafka, topic, tmp_path) as ingest, admin(apache_kafka) as kafka:
        ingest.request_snapshot(PATIENCE)
        kafka.delete_records({TopicPartition(topic, 0): 1})
        with pytest.raises(
            RebuildRefused, match="retention has taken partition 0's messages before offset 1"
        ):
            ingest.request_rebuild(PATIENCE)
        assert ingest.status().rebuild.phase == "refused"
        assert answerable(ingest) == {"a", "b"}


def test_compacted_topic_stalls_nothing_and_is_rebuilt_only_if_keyed_by_id(apache_kafka, topic, tmp_path):
    apache_kafka.create_topic(topic, configs=COMPACT_AT_ONCE)
    publish(apache_kafka, topic, element("gone"), element("a"), element("a", 5), "gone")
    publish(apache_kafka, topic, "this one closes the segment")
    wait_for(lambda: read_topic(apache_kafka, topic, 1)[0].offset == 2, "compaction")
    with ingesting(apache_kafka, topic, tmp_path) as ingest:
        assert ingest.request_snapshot(PATIENCE).description["offsets"] == {"0": 5}
        assert rebuild(ingest).phase == "done"
        assert answerable(ingest) == {"a"}

        (batch,), _ = build_batches([element("b"), element("c")])
        publish(apache_kafka, topic, (b"one key for many", encode_batch(batch)))
        outcome = rebuild(ingest)
        assert outcome.phase == "refused"
        assert "compacted" in outcome.reason


def test_backfill_is_served_at_once_and_no_rebuild_loses_it(embedded, topic, tmp_path):
    ladder = Ladder(Problem(max_items=10))
    ladder.add(build_batches([element("backfilled"), element("deleted")])[0][0])
    StoredSnapshot.take(ladder, resumable=True).save(tmp_path / "backfill")
    options = {"start_from": tmp_path / "backfill"}
    with ingesting(embedded, embedded.create_topic(topic), tmp_path / "state", **options) as ingest:
        assert answerable(ingest, ingest.snapshots.entry()) == {"backfilled", "deleted"}
        publish(embedded, topic, element("streamed"), "deleted")
        assert answerable(ingest) == {"backfilled", "streamed"}
    with ingesting(embedded, topic, tmp_path / "state", **options) as ingest:
        with pytest.raises(RebuildRefused, match="started from the snapshot backfill"):
            ingest.request_rebuild(PATIENCE)
        assert answerable(ingest) == {"backfilled", "streamed"}


def test_counters_start_at_zero_and_never_fall(embedded, topic, tmp_path):
    def counted():
        ingest.request_snapshot(PATIENCE)
        consumer = ingest.status().consumer
        return consumer.elements, consumer.zero_value

    publish(embedded, embedded.create_topic(topic), element("a"), element("worthless", 0), "worthless")
    with ingesting(embedded, topic, tmp_path) as ingest:
        assert counted() == (2, 1)
        assert rebuild(ingest).phase == "done"
        assert (counted(), ingest.status().summary.zero_value) == ((2, 1), 0)
    publish(embedded, topic, element("b"))
    with ingesting(embedded, topic, tmp_path) as ingest:
        assert (counted(), ingest.status().summary.elements_seen) == ((1, 0), 3)
