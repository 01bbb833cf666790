"""Backfills, tables' rows, windows, found targets and rebuilds, where they meet in the consumer."""

import json
import time

import pytest

from streamer import InputError, Summary
from streamer._answers.answering import Answerer
from streamer._consumer.persistence.restore import _backfill
from streamer._formats.files.options import ReadOptions
from streamer._formats.messages.options import MessageOptions
from streamer._model.problem import Problem
from streamer._model.request import Request
from tests.support.connect.rows import PLACEHOLDER, encoded, event
from tests.support.ingest import answerable, ingesting, publish, rebuild
from tests.support.kafka.brokers import unique_topic


def row(**cells):
    return cells["id"].encode(), json.dumps(cells).encode()


@pytest.mark.parametrize("good", [0, 1])
def test_a_rebuild_keeps_the_length_of_the_vectors(embedded, tmp_path, good):
    topic = embedded.create_topic(unique_topic(), 2)
    with ingesting(embedded, topic, tmp_path, problem=Problem(max_items=5, targets="auto:4")) as ingest:
        publish(embedded, topic, {"id": "good", "vector": [1, 0, 2]}, partition=good)
        assert set(answerable(ingest)) == {"good"}
        publish(embedded, topic, {"id": "short", "vector": [1, 1]}, partition=1 - good)
        answerable(ingest)
        assert (rebuild(ingest).phase, set(answerable(ingest))) == ("done", {"good"})


def test_the_commonest_length_wins_over_a_stray_first_vector(embedded, topic, tmp_path):
    settings = {"problem": Problem(max_items=5, targets="auto:4")}
    with ingesting(embedded, embedded.create_topic(topic), tmp_path, **settings) as ingest:
        publish(embedded, topic, {"id": "stray", "vector": [1, 1]})
        assert answerable(ingest) == {"stray"}
        publish(embedded, topic, {"id": "a", "vector": [1, 0, 0]})
        answerable(ingest)
    with ingesting(embedded, topic, tmp_path, **settings) as ingest:
        publish(embedded, topic, {"id": "b", "vector": [0, 1, 0]})
        assert answerable(ingest) == {"a", "b"}
        assert [(found.id, found.offset) for found in ingest.status().recent_rejections] == [("stray", 0)]
        assert (rebuild(ingest).phase, answerable(ingest)) == ("done", {"a", "b"})


def test_a_row_with_no_fit_time_withdraws_its_earlier_version(embedded, topic, tmp_path):
    problem, now = Problem(max_items=5, window="1h", time_field="at"), time.time()
    embedded.create_topic(topic)
    with ingesting(embedded, topic, tmp_path, problem=problem, messages=MessageOptions("rows")) as ingest:
        publish(embedded, topic, *(row(id=name, features=[name], at=now) for name in "abc"))
        assert len(answerable(ingest)) == 3
        publish(
            embedded, topic, row(id="a", features=["x"], at=None), row(id="b", features=["y"], at=2 * now)
        )
        assert set(answerable(ingest)) == {"c"}
        assert (rebuild(ingest).phase, set(answerable(ingest))) == ("done", {"c"})


def test_rows_can_be_grouped_by_their_labels(embedded, topic, tmp_path):
    problem = Problem(max_items=5, group_by=["genre"])
    messages = MessageOptions("rows", ReadOptions(features_column="genre"))
    embedded.create_topic(topic)
    with ingesting(embedded, topic, tmp_path, problem=problem, messages=messages) as ingest:
        publish(embedded, topic, *(row(id=f"{n}", genre=f"g{n}|g{n + 1}") for n in range(10)))
        recovery = Answerer(ingest.snapshots.load(ingest.request_snapshot(30)))
        assert sorted(recovery.recommend(Request(where={"genre": "g3"})).ids) == ["2", "3"]


def test_changes_reach_a_backfills_rows_and_never_the_wrong_one(embedded, topic, tmp_path):
    def change(pk, op, **cells):
        return encoded({"pk": pk}), encoded(event(op, {"pk": pk, **cells}))

    summary = Summary(max_items=5)
    summary.add({"id": sku, "features": [sku]} for sku in (0, 7, 8))
    summary.save(backfill := tmp_path / "backfill")
    settings = {"messages": MessageOptions("debezium", ReadOptions(id_column="sku")), "start_from": backfill}
    embedded.create_topic(topic)
    with ingesting(embedded, topic, tmp_path / "state", problem=Problem(max_items=5), **settings) as ingest:
        made_up, unfilled = change(107, "d", sku=0), change(108, "u", sku=8, features=PLACEHOLDER)
        publish(embedded, topic, made_up, (made_up[0], None), unfilled, change(109, "d", sku=None))
        assert set(answerable(ingest)) == {"0", "7"}
        assert all("REPLICA IDENTITY FULL" in found.detail for found in ingest.status().recent_rejections)
        assert len(ingest.status().recent_rejections) == 3
        publish(embedded, topic, (None, encoded(event("t"))), change(109, "c", sku=9, features=["x"]))
        assert set(answerable(ingest)) == {"9"}
        assert (rebuild(ingest).phase, set(answerable(ingest))) == ("done", {"9"})


def test_a_backfill_whose_window_ends_in_the_future_is_refused(tmp_path):
    summary = Summary(window="24h", time_field="at")
    summary.add({"id": "soon", "features": ["x"], "meta": {"at": time.time() + 3600}})
    summary.save(tmp_path / "backfill")
    with pytest.raises(InputError, match="in the future"):
        _backfill(Problem(window="24h", time_field="at"), tmp_path / "backfill")
