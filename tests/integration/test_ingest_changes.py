"""The consumer, when its settings or its topic change under it."""

import shutil
import time
from contextlib import closing

import psutil
import pytest
from kafka import TopicPartition

from streamer._consumer.errors import RebuildRefused
from streamer._consumer.expiry import Expiry
from streamer._consumer.filter_messages import Forwarded, Passed
from streamer._consumer.filtered.epochs import Epochs
from streamer._consumer.filtered.forwarded_reader import ForwardedReader
from streamer._consumer.rejections import Rejections
from streamer._consumer.rows.topic import RowTopic
from streamer._consumer.state import ConsumerState
from streamer._formats.messages.options import MessageOptions
from streamer._kafka.probe import TopicView
from streamer._model.errors import BrokerError, InputError
from streamer._model.problem import Problem
from streamer._model.validation.validate import build_batches
from streamer._summary.ladder import Ladder
from tests.support.connect.registry import frame, serving_json
from tests.support.environment import wait_for
from tests.support.ingest import (
    PATIENCE,
    admin,
    answerable,
    element,
    failure_of,
    ingesting,
    metas_in,
    publish,
    rebuild,
    settings_for,
)

CHEAP, DEAR = (Problem(max_items=10, budgets={"price": limit}) for limit in (5, 50))


def priced(name, price):
    return element(name, costs={"price": price})


def purge(broker, topic, offset):
    with admin(broker) as kafka:
        kafka.delete_records({TopicPartition(topic, 0): offset})


def test_window_hides_only_a_gap_that_is_known_to_be_older(apache_kafka, topic, tmp_path):
    apache_kafka.create_topic(topic, configs={"retention.ms": "172800000"})
    settings = {"problem": Problem(max_items=10, window="1h")}
    with ingesting(apache_kafka, topic, tmp_path, **settings) as ingest:
        answerable(ingest)
    old = [
        {"key": b"old", "value": None, "timestamp_ms": int(time.time() - age) * 1000} for age in (8000, 7000)
    ]
    publish(apache_kafka, topic, *old, element("deleted"))
    purge(apache_kafka, topic, 1)
    with ingesting(apache_kafka, topic, tmp_path, **settings) as ingest:
        assert answerable(ingest) == {"deleted"}
        assert rebuild(ingest).phase == "done"
        purge(apache_kafka, topic, 3)
        with pytest.raises(RebuildRefused, match="before offset 3"):
            ingest.request_rebuild(PATIENCE)
    publish(apache_kafka, topic, "deleted", element("strong", 7))
    purge(apache_kafka, topic, 5)
    with ingesting(apache_kafka, topic, tmp_path, **settings) as ingest:
        assert "offsets 3 to 4 of partition 0" in failure_of(ingest)


def test_what_was_published_a_window_ago_may_go():
    def view(start):
        return TopicView(0.0, "", {0: start}, {0: 9}, {0: 9})

    expiry = Expiry([(time.time() - 300, {0: 2}), (time.time() - 200, {0: 4}), (time.time() - 50, {0: 7})])
    expiry.note(view(0), 100)
    assert [ends[0] for _, ends in expiry.marks] == [4, 7, 9]
    assert [expiry.covers(view(start), 0, 100) for start in (4, 5)] == [True, False]


MOVING = [f"id{number}" for number in range(8)]
LAST_VERSIONS = dict.fromkeys(MOVING[:7], "new")


def publish_behind_a_backlog(broker, topic):
    backlog = [(None, b" " * 500_000)] * 24
    publish(broker, topic, *backlog, *(element(name, 9, meta="old") for name in MOVING))


def update_in_four_partitions(broker, topic):
    with admin(broker) as kafka:
        kafka.create_partitions({topic: 4})
        wait_for(lambda: len(kafka.describe_topics([topic])[0]["partitions"]) == 4, "the partitions")
    for partition in range(4):
        # The last has no value now, so nothing kept could tell that its old version is out of date.
        updates = [element(name, int(name != "id7"), meta="new") for name in MOVING[partition::4]]
        publish(broker, topic, *updates, partition=partition)


def versions_in(ingest):
    return metas_in(ingest.snapshots.load(ingest.request_snapshot(PATIENCE)).contents)


def test_update_in_a_new_partition_wins_over_a_backlog_in_the_old(apache_kafka, topic, tmp_path, caplog):
    caplog.set_level("INFO")
    apache_kafka.create_topic(topic, configs={"retention.ms": "-1"})
    publish_behind_a_backlog(apache_kafka, topic)
    update_in_four_partitions(apache_kafka, topic)
    with ingesting(apache_kafka, topic, tmp_path) as ingest:
        assert versions_in(ingest) == LAST_VERSIONS
    assert caplog.text.count("Kafka never forgets") == 1


def test_update_in_a_new_partition_wins_again_after_a_kill_and_a_rebuild(apache_kafka, topic, tmp_path):
    publish(apache_kafka, apache_kafka.create_topic(topic), element("worthless", 0))
    with ingesting(apache_kafka, topic, tmp_path) as ingest:
        assert versions_in(ingest) == {}
    checkpoints = {path: path.read_bytes() for path in (tmp_path / "checkpoints").iterdir()}
    # An update deletes nothing, so with no interval the kill goes back to one partition and all its backlog.
    with ingesting(apache_kafka, topic, tmp_path, checkpoint_interval=0) as ingest:
        publish_behind_a_backlog(apache_kafka, topic)
        assert versions_in(ingest) == dict.fromkeys(MOVING, "old")
        update_in_four_partitions(apache_kafka, topic)
        assert versions_in(ingest) == LAST_VERSIONS
        psutil.Process(ingest.status().consumer.pid).kill()
    assert {path: path.read_bytes() for path in (tmp_path / "checkpoints").iterdir()} == checkpoints
    with ingesting(apache_kafka, topic, tmp_path) as ingest:
        assert versions_in(ingest) == LAST_VERSIONS
        assert rebuild(ingest).phase == "done"
        assert versions_in(ingest) == LAST_VERSIONS


def test_changed_settings_answer_from_the_old_state_and_outlast_a_kill(apache_kafka, topic, tmp_path):
    publish(
        apache_kafka, apache_kafka.create_topic(topic), priced("a", 1), priced("b", 1), priced("dear", 20)
    )
    state, changed = tmp_path / "state", {"problem": DEAR, "rebuild_on_change": True}
    with ingesting(apache_kafka, topic, state, problem=CHEAP) as ingest:
        before = ingest.request_snapshot(PATIENCE)
    with (
        pytest.raises(InputError, match="--rebuild-on-change"),
        ingesting(apache_kafka, topic, state, problem=DEAR),
    ):
        pass
    with ingesting(apache_kafka, topic, state, **changed) as ingest:
        assert answerable(ingest, before) == {"a", "b"}
        assert "earlier settings" in ingest.status().rebuild.warning
        psutil.Process(ingest.status().consumer.pid).kill()
    shutil.copytree(state, copy := tmp_path / "copy")
    publish(apache_kafka, topic, "b")
    with ingesting(apache_kafka, topic, state, **changed) as ingest:
        wait_for(lambda: "dear" in answerable(ingest, ingest.snapshots.entry()), "the new settings")
        psutil.Process(ingest.status().consumer.pid).kill()
    with ingesting(apache_kafka, topic, state, problem=DEAR) as ingest:
        assert answerable(ingest) == {"a", "dear"}

    purge(apache_kafka, topic, 1)
    files = {path: path.read_bytes() for path in copy.glob("*/[!.]*")}
    with pytest.raises(InputError, match="before offset 1"), ingesting(apache_kafka, topic, copy, **changed):
        pass
    assert {path: path.read_bytes() for path in copy.glob("*/[!.]*")} == files


def test_rebuild_finds_targets_for_settings_that_had_none_and_withdraws(embedded, topic, tmp_path):
    vectors = {"stray": [1, 1], "a": [1, 0, 0], "b": [0, 1, 0], "c": [0, 0, 1]}
    stream = [{"id": name, "vector": vector} for name, vector in vectors.items()]
    publish(embedded, embedded.create_topic(topic), *stream, {"id": "c", "vector": "none"})
    with ingesting(embedded, topic, tmp_path, problem=Problem(targets=[[1, 1]])) as ingest:
        assert answerable(ingest) == {"stray"}
    settings = {"problem": Problem(targets="auto:4"), "rebuild_on_change": True, "withdraw_rejected": True}
    with ingesting(embedded, topic, tmp_path, **settings) as ingest:
        wait_for(lambda: ingest.status().rebuild.completed, "the rebuild")
        assert answerable(ingest) == {"a", "b"}
        publish(embedded, topic, {"id": "b", "vector": [1]})
        assert answerable(ingest) == {"a"}


def test_registrys_outage_counts_nothing_of_a_message_that_will_be_sent_again(embedded, topic, tmp_path):
    problem = Problem(max_items=2)
    _, dropped = Ladder(problem).screen(build_batches([element("worthless", 0)])[0][0])
    assert dropped.count == 1
    with serving_json(lambda *_: (503, {})) as url:
        options = {"problem": problem, "messages": MessageOptions("avro", schema_registry=url)}
        settings = settings_for(embedded, "raw", tmp_path, filtered_topic=topic, **options)
        rows = RowTopic.open(settings.messages, problem.schema)
        state, epochs = ConsumerState(Ladder(problem), "raw", offsets={0: 0}, rows=rows), Epochs(settings)
        embedded.create_topic(topic)
        view = TopicView(0.0, "", {0: 0}, {0: 0}, {0: 0})
        with closing(ForwardedReader(settings, state, view, epochs, Rejections(None))) as reader:
            passed = [Passed(1, 0, None, frame(1, b"row"), [])]
            publish(
                embedded,
                topic,
                (None, Forwarded(epochs.epoch_of(state), 0, 0, 2, passed, dropped).to_bytes()),
            )
            with pytest.raises(BrokerError, match="registry"):
                wait_for(lambda: reader.poll(0.2), "the message")
    assert state.summary.elements_seen == 0


class Unreadable:
    def __reduce__(self):
        return int, ("no number",)


def test_settings_that_the_consumer_cannot_load_give_their_cause(embedded, topic, tmp_path):
    with (
        pytest.raises(Exception, match="no number"),
        ingesting(embedded, topic, tmp_path, group=Unreadable()),
    ):
        pass
