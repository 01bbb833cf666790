"""A table's history, read in random polls from three partitions, live and by a rebuild."""

import json
import random

import pytest

from producers import KafkaSettings
from streamer._consumer.apply import apply_messages, read_run
from streamer._consumer.rebuild.job import RebuildJob
from streamer._consumer.rows.topic import RowTopic
from streamer._consumer.settings import IngestSettings
from streamer._consumer.state import ConsumerState, open_summary
from streamer._formats.files.options import ReadOptions
from streamer._formats.messages.options import MessageOptions
from streamer._kafka.reader import RecordRun
from streamer._model.problem import Problem
from tests.support.connect.rows import Record, history
from tests.support.ingest import metas_in

PROBLEM = Problem(max_items=10)
OPTIONS = MessageOptions("debezium", ReadOptions(id_column="sku", features_column="tags"))


def polls(logs, rng):
    unread = {partition: list(log) for partition, log in logs.items() if log}
    while unread:
        partition, size = rng.choice(list(unread)), rng.choice([1, 2, 5, 30])
        records, unread[partition] = unread[partition][:size], unread[partition][size:]
        yield RecordRun(partition, records, records[-1].offset + 1)
        if not unread[partition]:
            del unread[partition]


def rows_in(state):
    """Return each element's version, and the labels that a later placeholder would get."""
    metas = metas_in(state.summary.contents())
    return {name: (meta["version"], state.rows.kept.cells_of(name)["tags"]) for name, meta in metas.items()}


def compacted(log):
    last = {record.key: record for record in log}
    return [record for record in log if last[record.key] is record]


@pytest.mark.parametrize("compacts", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_ids_that_are_not_keys_end_as_in_the_table(seed, compacts, tmp_path, monkeypatch):
    rng, table, logs, labels = random.Random(seed), {}, {0: [], 1: [], 2: []}, {}
    for time, (partition, key, value) in enumerate(history(rng, table, 1, 120, truncates=False)):
        logs[partition].append(Record(key, value, time, (), partition, len(logs[partition])))
        if b"label" in (value or b""):
            labels[json.loads(key)["pk"]] = json.loads(value)["after"]["tags"]
    expected = {sku: (version, labels[pk]) for pk, (sku, version) in table.items()}
    live = ConsumerState(open_summary(PROBLEM), "t", "", dict.fromkeys(logs, 0))
    live.rows = RowTopic.open(OPTIONS, PROBLEM.schema)
    for run in polls(logs, rng):
        apply_messages(live, run, read_run(live, run, None))
    assert rows_in(live) == expected

    logs = {partition: compacted(log) if compacts else log for partition, log in logs.items()}
    settings = IngestSettings(
        problem=PROBLEM, kafka=KafkaSettings("unused:1"), topic="t", state_dir=tmp_path, messages=OPTIONS
    )
    monkeypatch.setattr(RebuildJob, "_read", lambda *_: polls(logs, rng))
    monkeypatch.setattr(RebuildJob, "_catch_up", lambda _: None)
    (job := RebuildJob(settings, live, dict.fromkeys(logs, 0))).run()
    assert (job.error, rows_in(job.state)) == (None, expected)
