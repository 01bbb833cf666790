"""Snapshot files open whole, or are refused with the reason."""

import json
import os
import random

import numpy as np
import pytest

from streamer._answers.answering import Answerer
from streamer._model.errors import InputError
from streamer._model.request import Request
from streamer._summary.ladder import Ladder
from streamer._summary.snapshots import container
from streamer._summary.snapshots.snapshot import KIND, VERSION, StoredSnapshot
from tests.support.answers import optimum
from tests.support.environment import SAMPLES
from tests.support.fuzzing.mutated_snapshots import body_of, exercise, mutate, seeds
from tests.support.ladders import feed, kept_ids, random_settings, random_stream, summarise

SAMPLE = SAMPLES / "snapshot-v1.streamer"
SAMPLE_2 = SAMPLE.with_name("snapshot-v2.streamer")


@pytest.mark.parametrize("seed", range(10))
def test_a_saved_snapshot_answers_and_resumes_like_the_ladder(tmp_path, seed):
    rng = random.Random(seed)
    settings = random_settings(rng)
    stream = random_stream(rng, settings, 200)
    taken = StoredSnapshot.take(summarise(settings, stream[:100]), {0: 60, 1: 40}, resumable=True)
    taken.save(tmp_path / "s")
    loaded = StoredSnapshot.load(tmp_path / "s")
    assert loaded.describe() == taken.describe()
    assert loaded.describe()["bytes"] == (tmp_path / "s").stat().st_size
    assert Answerer(loaded).recommend(Request()) == Answerer(taken).recommend(Request())
    resumed = feed(Ladder.restore(loaded.problem, loaded.ladder_state), stream[100:])
    assert kept_ids(resumed) == kept_ids(summarise(settings, stream))


def test_a_snapshot_does_not_change_with_its_ladder():
    rng = random.Random(0)
    settings = random_settings(rng)
    stream = random_stream(rng, settings, 200)
    ladder = summarise(settings, stream[:20])
    snapshot = StoredSnapshot.take(ladder, resumable=True)
    before = snapshot.to_bytes()
    feed(ladder, stream[20:]).delete(kept_ids(ladder))
    assert snapshot.to_bytes() == before


def test_the_version_1_sample_opens_whole_and_its_labels_keep_their_keys():
    snapshot = StoredSnapshot.load(SAMPLE)
    assert (snapshot.describe()["elements_seen"], snapshot.describe()["offsets"]) == (3, {"0": 3})
    answer = Answerer(snapshot).recommend(Request())
    assert (sorted(answer.ids), answer.value) == (["sku-17", "sku-19"], 5)
    assert json.loads(snapshot.contents.kept.metas.at(0)) == {"title": "Blue Hour"}

    ladder = Ladder.restore(snapshot.problem, snapshot.ladder_state)
    feed(
        ladder, [{"id": "sku-17", "costs": {"price": 12.5}, "features": ["a label of many bytes", "jazz", 7]}]
    )
    assert ladder.stats().spent == 0


def test_the_version_2_sample_opens_whole_with_its_records():
    snapshot = StoredSnapshot.load(SAMPLE_2)
    assert (snapshot.problem.max_kept, snapshot.problem.champions, snapshot.problem.group_by) == (
        40,
        1,
        ("kind",),
    )
    answer = Answerer(snapshot).recommend(Request(explain=True))
    assert answer.value == answer.upper_bound == 12
    records = snapshot.contents.certificate.max_dropped
    assert records.duals.values.max() == records.ceilings.values.max() == 1
    assert "common-0" in snapshot.contents.names.values()
    ladder = Ladder.restore(snapshot.problem, snapshot.ladder_state)
    feed(ladder, [{"id": "late", "features": ["new-0", "new-1"], "meta": {"kind": "c"}}])
    assert Answerer(StoredSnapshot.take(ladder)).recommend(Request()).value == 13


@pytest.mark.parametrize("seed", range(20))
def test_a_ladder_without_reserves_carries_on_as_version_1_did_with_a_sound_bound(seed):
    rng = random.Random(seed)
    settings = random_settings(rng, max_items=2, robustness=0, reserve=rng.choice([2, 6]))
    stream = random_stream(rng, settings, 40, labels=8)
    ladder = summarise(settings, stream[:25])
    old = {name: part for name, part in ladder.state().items() if name != "reserves"} | {"version": 1}
    opened = Ladder.restore(ladder.problem, old)
    assert kept_ids(opened) == kept_ids(ladder)
    removed = kept_ids(feed(opened, stream[25:]))[::2]
    answer = Answerer(StoredSnapshot.take(opened)).recommend(Request(removed))
    assert answer.upper_bound >= optimum(settings, stream, {"remove": removed})


def test_every_cut_and_every_changed_byte_is_refused():
    data = SAMPLE.read_bytes()
    for position in range(len(data)):
        for damaged in (
            data[:position],
            data[:position] + bytes([data[position] ^ 16]) + data[position + 1 :],
        ):
            with pytest.raises(container.DamagedFile, match=r"^x\.streamer is "):
                StoredSnapshot.from_bytes(damaged, "x.streamer")


def test_other_files_are_refused_with_the_reason(tmp_path):
    for name, data, message in [
        ("newer", container.pack(KIND, VERSION + 1, {}), "Upgrade Streamer"),
        ("checkpoint", container.pack("checkpoint", 1, {}), "not a snapshot"),
        ("text", b'{"id": "a"}\n', "not a Streamer snapshot"),
    ]:
        (tmp_path / name).write_bytes(data)
        with pytest.raises(InputError, match=message):
            StoredSnapshot.load(tmp_path / name)
    with pytest.raises(InputError, match="missing cannot be read: No such file"):
        StoredSnapshot.load(tmp_path / "missing")


def test_a_snapshot_never_names_code_to_load():
    data = StoredSnapshot.take(summarise({"objective": "custom", "function": "builtins:len"}, [])).to_bytes()
    assert b"builtins" not in data
    _, document = container.unpack(data, KIND, VERSION, "s")
    document["problem"]["function"] = "builtins:len"
    with pytest.raises(container.DamagedFile):
        StoredSnapshot.from_bytes(container.pack(KIND, VERSION, document), "s")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    container.write_atomically(tmp_path / "s", b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        container.write_atomically(tmp_path / "s", b"new")
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("s", b"old")]


def test_altered_files_with_a_right_checksum_are_refused_or_answer():
    rng, bodies = random.Random(0), seeds()
    outcomes = [exercise(mutate(rng, rng.choice(bodies))) for _ in range(1500)]
    assert 50 < sum(outcomes) < 1450


def parts(document):
    for name, part in document.items():
        yield document, name
        if isinstance(part, dict):
            yield from parts(part)


@pytest.mark.parametrize(
    "other", [np.zeros(3), np.zeros((), np.int64), None, "text", [], {}, -1, 1e300], ids=repr
)
@pytest.mark.parametrize("sample", [SAMPLE, SAMPLE_2], ids=["1", "2"])
def test_any_part_replaced_by_another_kind_of_value_is_refused_or_answers(other, sample):
    _, document = container.unpack(sample.read_bytes(), KIND, VERSION, "sample")
    accepted = []
    for parent, name in list(parts(document)):
        original, parent[name] = parent[name], other
        accepted.append(exercise(body_of(container.pack(KIND, VERSION, document))))
        parent[name] = original
    assert sum(accepted) < len(accepted) / 4
