"""However partitions interleave, the consumer and a rebuild end with the catalogue that was published."""

import json
import random
import time
from collections import namedtuple
from contextlib import closing

import pytest

from producers._validation.validate import build_batches, elements_of
from producers._wire.decoder import encode_batch
from streamer._ingest.apply import apply_run
from streamer._ingest.decode import decode
from streamer._ingest.rebuild.versions import Versions
from streamer._ingest.state import ConsumerState
from streamer._problem import Problem
from streamer._summary.ladder import Ladder
from streamer._transport.probe import TopicView
from streamer._transport.reader import RecordRun
from streamer._transport.tombstones import Deletion
from tests.support.ingest import element, metas_in

Record = namedtuple("Record", "offset timestamp key value headers")
PARTITIONS = 3
ROOMY = Problem(max_items=10, robustness=200)


def history(rng):
    """Return the partitions' logs and the catalogue that they leave. An id moves only while it is deleted."""
    logs, catalogue = [[] for _ in range(PARTITIONS)], {}
    home = {f"id{number}": rng.randrange(PARTITIONS) for number in range(8)}

    def append(partition, key, value, headers=()):
        logs[partition].append(Record(len(logs[partition]), step, key and key.encode(), value, headers))

    for step in range(70):
        name, draw = rng.choice(list(home)), rng.random()
        if draw < 0.4:
            catalogue[name] = step
            append(home[name], name, json.dumps(element(name, meta=step)).encode())
        elif draw < 0.6:
            names = rng.choices([other for other in home if home[other] == home[name]], k=3)
            versions = [(other, [step, row]) for row, other in enumerate(names)]
            catalogue |= versions
            (batch,), _ = build_batches([element(other, meta=meta) for other, meta in versions])
            append(home[name], None, encode_batch(batch))
        elif draw < 0.65:
            append(home[name], name, b"junk")
        elif draw < 0.8:
            catalogue.pop(name, None)
            append(home[name], name, None)
        else:
            catalogue.pop(name, None)
            deletion = Deletion(1, str(step), "topic id", [len(log) for log in logs])
            for partition in range(PARTITIONS):
                append(partition, name, None, [deletion.header()])
            home[name] = rng.randrange(PARTITIONS)
    return logs, catalogue


def interleaved(rng, logs):
    positions = [0] * PARTITIONS
    while unread := [p for p, log in enumerate(logs) if positions[p] < len(log)]:
        partition = rng.choice(unread)
        records = logs[partition][positions[partition] :][: rng.choice([1, 3, 30])]
        positions[partition] += len(records)
        yield RecordRun(partition, records, records[-1].offset + 1)


@pytest.mark.parametrize("seed", range(30))
def test_live_state_ends_with_the_published_catalogue_and_remembers_no_deletion(seed):
    rng = random.Random(seed)
    logs, catalogue = history(rng)
    state = ConsumerState(Ladder(ROOMY), "topic", "topic id", dict.fromkeys(range(PARTITIONS), 0))
    for run in interleaved(rng, logs):
        apply_run(state, run)
    assert metas_in(state.summary.contents()) == catalogue
    assert not state.pending.by_token


def compacted(log):
    last = {record.key: record.offset for record in log}
    return [record for record in log if last[record.key] == record.offset]


@pytest.mark.parametrize("seed", range(30))
def test_id_published_again_outlives_a_deletion_whose_own_copy_was_compacted(seed):
    rng, logs, catalogue = random.Random(seed), [[] for _ in range(PARTITIONS)], {}
    for step in range(60):
        number = rng.randrange(9)
        name, home = f"id{number}", logs[number % PARTITIONS]
        if rng.random() < 0.6:
            catalogue[name] = step
            home.append(
                Record(len(home), step, name.encode(), json.dumps(element(name, meta=step)).encode(), ())
            )
        else:
            catalogue.pop(name, None)
            header = Deletion(1, str(step), "topic id", [len(log) for log in logs]).header()
            for log in logs:
                log.append(Record(len(log), step, name.encode(), None, [header]))
    state = ConsumerState(Ladder(ROOMY), "topic", "topic id", dict.fromkeys(range(PARTITIONS), 0))
    for run in interleaved(rng, [compacted(log) if rng.random() < 0.8 else log for log in logs]):
        apply_run(state, run)
    assert metas_in(state.summary.contents()) == catalogue


@pytest.mark.parametrize("seed", range(30))
def test_rebuild_finds_each_last_live_version_once(seed, tmp_path):
    rng = random.Random(seed)
    logs, catalogue = history(rng)
    found = []
    with closing(Versions(tmp_path / "scratch")) as versions:
        for run in interleaved(rng, logs):
            versions.note(run.partition, decode(run.records, ROOMY.schema, "topic id"))
        versions.settle([])
        for run in interleaved(rng, logs):
            messages = decode(run.records, ROOMY.schema, "topic id")
            for batch, rows in zip(
                messages.batches, versions.live_rows(run.partition, messages), strict=True
            ):
                found += [(live["id"], live["meta"]) for live in elements_of(batch.take(rows))]
    assert sorted(found) == sorted(catalogue.items())


@pytest.mark.parametrize("seed", range(5))
def test_polls_of_any_size_leave_the_ladder_that_one_message_at_a_time_does(seed):
    rng, problem = random.Random(seed), Problem(max_items=3, robustness=2)
    expected, records = Ladder(problem), []
    for offset in range(300):
        name = f"id{rng.randrange(60)}"
        if rng.random() < 0.2:
            expected.delete([name])
            records.append(Record(offset, 0, name.encode(), None, ()))
        else:
            drawn = {"id": name, "features": rng.sample(range(80), rng.randint(1, 30)), "meta": offset}
            expected.add(build_batches([drawn])[0][0])
            records.append(Record(offset, 0, None, json.dumps(drawn).encode(), ()))
    state = ConsumerState(Ladder(problem), "topic")
    for run in interleaved(rng, [records]):
        apply_run(state, run)
    assert metas_in(state.summary.contents()) == metas_in(expected.contents())
    assert state.summary.layout() == expected.layout()


def version(offset, timestamp, name):
    return Record(offset, timestamp, None, json.dumps(element(name)).encode(), ())


def test_tombstone_stops_older_versions_in_another_partition_and_is_then_forgotten():
    state = ConsumerState(Ladder(ROOMY), "topic", "", {0: 0, 1: 0})
    apply_run(state, RecordRun(0, [Record(0, 20, b"dead", None, ()), Record(1, 20, b"reborn", None, ())], 2))
    view = TopicView(time.monotonic(), "", {0: 0, 1: 0}, {0: 2, 1: 2}, {0: 2, 1: 2})
    for _ in range(2):
        state.recent_tombstones.forget_settled(state.offsets, view)
    apply_run(state, RecordRun(1, [version(0, 10, "dead"), version(1, 30, "reborn")], 2))
    assert metas_in(state.summary.contents()).keys() == {"reborn"}
    assert state.summary.elements_seen == 2
    state.recent_tombstones.forget_settled(state.offsets, view)
    assert not state.recent_tombstones.by_id


def test_rebuild_orders_an_id_that_changed_partition_by_time(tmp_path):
    old = decode(
        [version(0, 10, "moved"), version(1, 10, "dead"), version(2, 10, "stayed")], ROOMY.schema, ""
    )
    new = decode([version(0, 20, "moved"), Record(1, 20, b"dead", None, ())], ROOMY.schema, "")
    with closing(Versions(tmp_path / "scratch")) as versions:
        versions.note(0, new)
        versions.note(1, old)
        versions.settle([])
        assert [rows.tolist() for rows in (*versions.live_rows(0, new), *versions.live_rows(1, old))] == [
            [0],
            [2],
        ]
