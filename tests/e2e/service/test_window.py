"""`serve --window` and `serve --targets auto`, with a real broker."""

import time

import pytest
from kafka import TopicPartition

from streamer._model.problem import Problem
from tests.support.environment import wait_for
from tests.support.ingest import admin, answerable, element, failure_of, ingesting, publish, rebuild
from tests.support.service import running, running_service
from tests.support.shop import ids

HOUR = 3600


def aged(name, seconds):
    return element(name, meta={"at": time.time() - seconds})


def test_no_snapshot_of_a_leader_or_its_replica_answers_with_an_expired_element(embedded, topic, tmp_path):
    options = (
        "--bootstrap-servers",
        embedded.address,
        "--topic",
        topic,
        "--window",
        "1h",
        "--time-field",
        "at",
    )
    with running_service(tmp_path, *options) as leader, running("serve", "--follow", leader.url) as replica:
        unfit = [element("timeless"), aged("future", -HOUR), aged("late", 2 * HOUR)]
        older_versions = [aged("moved", 3000), aged("sold", 2000)]
        publish(embedded, topic, *unfit, *older_versions, aged("fresh", 0), "sold", aged("moved", 2 * HOUR))
        leader.snapshot()
        publish(embedded, topic, aged("fading", HOUR - 5))
        taken = leader.snapshot()["id"]
        assert sorted(ids(leader.recommend(snapshot=taken))) == ["fading", "fresh"]
        assert leader.status()["summary"]["late"] == 2
        assert leader.status()["consumer"]["rejected"] == {"bad_meta": 2}

        leader.wait_for(lambda: ids(leader.recommend(snapshot=taken)) == ["fresh"])
        replica.wait_for(lambda: taken in [one["id"] for one in replica.http.get("/v1/snapshots").json()])
        assert ids(replica.recommend(snapshot=taken)) == ids(replica.recommend()) == ["fresh"]
        assert leader.http.delete("/v1/elements/fresh").is_success
        assert ids(leader.recommend(snapshot=taken)) == []
        refused = leader.http.post("/v1/recommendations", json={"snapshot": taken, "include": ["fading"]})
        assert "has expired" in refused.text


def test_kafkas_timestamps_outlast_a_restart_and_a_rebuild_and_a_quiet_topic_empties(
    embedded, topic, tmp_path
):
    long, short = Problem(window=HOUR), Problem(window=2)
    with ingesting(embedded, topic, tmp_path / "long", problem=long) as ingest:
        began = time.time()
        publish(embedded, topic, *(element(f"e{k}") for k in range(50)), "e7")
        before = ingest.snapshots.load(ingest.request_snapshot(60)).contents
        assert before.kept.size == 49
        assert began - 0.01 <= before.times.min() <= before.times.max() <= time.time()
    with ingesting(embedded, topic, tmp_path / "long", problem=long) as ingest:
        assert rebuild(ingest).phase == "done"
        after = ingest.snapshots.load(ingest.request_snapshot(60)).contents
        assert sorted(after.times) == sorted(before.times)
    with ingesting(embedded, topic, tmp_path / "short", problem=short, snapshot_interval=0.1) as ingest:
        publish(embedded, topic, element("last"))
        assert "last" in answerable(ingest)
        wait_for(lambda: ingest.snapshots.entry().description["size"] == 0, "an empty snapshot")


def test_a_topics_first_vectors_give_the_targets_and_a_rebuild_finds_them_afresh(embedded, topic, tmp_path):
    def vectors(name, direction):
        return [{"id": f"{name}{k}", "vector": direction} for k in range(20)]

    with ingesting(embedded, topic, tmp_path, problem=Problem(targets="auto:2", max_items=2)) as ingest:
        publish(embedded, topic, *vectors("east", [2, 0]), {"id": "short", "vector": [1]})
        publish(embedded, topic, *vectors("west", [-3, 0]), *(f"east{k}" for k in range(20)))
        assert answerable(ingest) == set()
        assert ingest.status().consumer.rejected == {"bad_vector": 1}
        assert rebuild(ingest).phase == "done"
        assert "west0" in answerable(ingest)


def test_a_purged_message_that_is_still_in_the_window_is_a_gap(apache_kafka, topic, tmp_path):
    options = {"problem": Problem(window=HOUR), "retention": "2h"}
    with ingesting(apache_kafka, topic, tmp_path, **options) as ingest:
        assert answerable(ingest) == set()
    publish(apache_kafka, topic, element("taken"), element("left"))
    with admin(apache_kafka) as client:
        client.delete_records({TopicPartition(topic, 0): 1})
    with ingesting(apache_kafka, topic, tmp_path, **options) as ingest:
        assert "lost unread messages" in failure_of(ingest)


@pytest.mark.parametrize("setting", [("--window", "1h"), ("--targets", "auto")])
def test_workers_are_refused_at_the_start(setting, cli, embedded):
    for command in (
        ("serve", "--raw-topic", "raw", "--bootstrap-servers", embedded.address),
        ("summarize", "generated:vectors:10", "--workers", 2),
    ):
        outcome = cli(*command, *setting)
        assert outcome.code != 0
        assert "cannot go with" in outcome.err
