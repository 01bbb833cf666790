"""However partitions interleave, the consumer and a rebuild end with the catalogue that was published."""

import json
import random
import time
from collections import namedtuple
from contextlib import closing

import pytest

from streamer._consumer.apply import apply_messages, read_run
from streamer._consumer.decode import decode
from streamer._consumer.rebuild.versions import Versions
from streamer._consumer.rounds import read_round
from streamer._consumer.state import ConsumerState
from streamer._formats.wire.batch_message import encode_batch
from streamer._kafka.probe import TopicView
from streamer._kafka.reader import RecordRun
from streamer._kafka.time_order import TimeOrder
from streamer._kafka.time_order import interleaved as in_pieces
from streamer._kafka.tombstones import Deletion
from streamer._model.problem import Problem
from streamer._model.validation.validate import build_batches, elements_of
from streamer._summary.ladder import Ladder
from tests.support.ingest import element, metas_in

Record = namedtuple("Record", "offset timestamp key value headers")
PARTITIONS = 3
ROOMY = Problem(max_items=10, robustness=200)


def apply_run(state, run):
    apply_messages(state, run, read_run(state, run, None))


def history(rng, moves=False):
    """Return the logs and the catalogue that they leave. Unless ids `moves` freely, only deleted ones do."""
    logs, catalogue = [[] for _ in range(PARTITIONS)], {}
    home = {f"id{number}": rng.randrange(PARTITIONS) for number in range(8)}

    def append(partition, key, value, headers=()):
        logs[partition].append(Record(len(logs[partition]), step, key and key.encode(), value, headers))

    for step in range(70):
        name, draw = rng.choice(list(home)), rng.random()
        if moves:
            home[name] = rng.randrange(PARTITIONS)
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


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("tick", [1, 7])
def test_ids_that_change_partition_end_as_in_a_rebuild(seed, tick, tmp_path):
    """With a coarse clock many messages have one time, and only the two readers have to agree."""
    rng = random.Random(seed)
    logs, catalogue = history(rng, moves=True)
    logs = [[record._replace(timestamp=record.timestamp // tick) for record in log] for log in logs]
    state = ConsumerState(Ladder(ROOMY), "topic", "topic id", dict.fromkeys(range(PARTITIONS), 0))
    order, ends = TimeOrder(state.offsets), dict(enumerate(map(len, logs)))
    for arrived in interleaved(rng, logs):
        for run, messages in read_round(state, order.release([arrived], ends), None):
            apply_messages(state, run, messages)
    assert state.offsets == ends
    assert metas_in(state.summary.contents()) == dict(rebuilt(rng, logs, tmp_path))
    assert tick > 1 or metas_in(state.summary.contents()) == catalogue


def test_pieces_of_runs_follow_each_other_in_time():
    first = RecordRun(0, [version(0, 10, "a"), version(1, 11, "b"), version(2, 30, "c")], 4, 7)
    pieces = in_pieces([first, RecordRun(1, [version(0, 20, "a")], 1, 7)])
    assert [(run.partition, len(run.records), run.next_offset) for run in pieces] == [
        *[(0, 2, 2), (1, 1, 1), (0, 1, 3)],
        *[(0, 0, 4), (1, 0, 1)],
    ]


@pytest.mark.parametrize("withdraws", [False, True])
def test_rejected_update_withdraws_the_earlier_version_only_if_asked(withdraws):
    def priced(name, price):
        return Record(0, 0, None, json.dumps(element(name, costs={"price": price})).encode(), ())

    state = ConsumerState(Ladder(Problem(budgets={"price": 9})), "topic", withdraws_rejected=withdraws)
    records = [priced("a", 1), priced("b", 1), priced("a", -1), priced("b", -1), priced("b", 2)]
    apply_run(state, RecordRun(0, [record._replace(offset=at) for at, record in enumerate(records)], 5))
    assert metas_in(state.summary.contents()).keys() == ({"b"} if withdraws else {"a", "b"})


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
    assert sorted(rebuilt(rng, logs, tmp_path)) == sorted(catalogue.items())


def rebuilt(rng, logs, tmp_path):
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
    return found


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
