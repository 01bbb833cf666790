"""The stored formats of the state folder, and what happens when its files are damaged."""

import shutil
from dataclasses import replace

import pytest

from streamer._answers.answering import Answerer
from streamer._consumer.persistence.checkpoints import Checkpoints
from streamer._consumer.state import ConsumerState, open_summary
from streamer._formats.files.options import ReadOptions
from streamer._formats.messages.options import MessageOptions
from streamer._model.errors import InputError
from streamer._model.problem import Problem
from streamer._model.request import Request
from streamer._model.validation.validate import build_batches
from streamer._summary.snapshots.container import pack
from streamer._summary.snapshots.folder_writer import FolderWriter
from streamer._summary.snapshots.snapshot import StoredSnapshot
from tests.support.environment import SAMPLES
from tests.support.ingest import element, ids_in

PROBLEM = Problem(max_items=2, robustness=2)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAMPLES / "state-v1", tmp_path / "state")


def test_checkpoint_of_version_1_opens_and_goes_on(folder):
    state = Checkpoints(folder / "checkpoints").load(PROBLEM)
    assert (state.topic, state.topic_id, state.offsets) == ("elements", "sample-topic-id", {0: 2, 1: 1})
    assert state.pending.dead_before(1) == {b"b": 5}
    state.summary.add(build_batches([element("d", 9)])[0][0])
    assert ids_in(state.summary.contents()) == {"a", "c", "d"}
    assert (state.summary.elements_seen, state.summary.stats().robustness_left) == (4, 1)


def test_checkpoint_of_version_2_opens(folder):
    shutil.copy(SAMPLES / "checkpoint-v2.bin", folder / "checkpoints" / "000000000002.checkpoint")
    state = Checkpoints(folder / "checkpoints").load(PROBLEM)
    assert (state.leader_epochs, state.key_forms, state.fresh_share) == ({0: 3}, {"json"}, 0.875)
    assert (ids_in(state.summary.contents()), state.pending.dead_before(1)) == ({"a", "c"}, {b"b": 5})


def test_checkpoint_of_a_topic_of_rows_opens(folder):
    shutil.copy(SAMPLES / "checkpoint-v2-rows.bin", folder / "checkpoints" / "000000000002.checkpoint")
    options = MessageOptions("debezium", ReadOptions(id_column="sku", features_column="tags"))
    rows = Checkpoints(folder / "checkpoints").load(PROBLEM, options).rows
    assert (rows.truncation, rows.kept.id_under(b'{"pk": 1}')) == ((1, 4, (5, 6, 7), "", ()), "a")
    assert rows.kept.cells_of("a") == {"sku": "a", "tags": ["x"]}
    with pytest.raises(InputError, match="--message-format is streamer here and debezium there"):
        Checkpoints(folder / "checkpoints").load(PROBLEM)


def test_checkpoint_of_version_3_opens_with_its_groups(folder):
    shutil.copy(SAMPLES / "checkpoint-v3.bin", folder / "checkpoints" / "000000000002.checkpoint")
    state = Checkpoints(folder / "checkpoints").load(Problem(max_items=2, robustness=2, group_by=["shop"]))
    assert (state.offsets, state.expiry.marks) == ({0: 3}, [(0.0, {0: 0})])
    state.summary.add(build_batches([element("d", meta={"shop": "east"})])[0][0])
    answerer = Answerer(StoredSnapshot.take(state.summary))
    assert sorted(answerer.recommend(Request(where={"shop": "east"})).ids) == ["a", "d"]


def test_state_that_knew_no_names_of_targets_goes_on_without_their_weights(tmp_path, caplog):
    """The first release read the same two files as these settings, with no names."""
    weights = {"label_weights": {"north": 5}, "objective": "facility-location"}
    Checkpoints(tmp_path).write(
        ConsumerState(open_summary(Problem(targets=[[1, 0], [0, 1]], **weights)), "t")
    )
    named = Problem(targets={"east": [1, 0], "north": [0, 1]}, **weights)
    assert Checkpoints(tmp_path).load(named).summary.problem.weights_by_label == {"north": 5}
    assert "until it is rebuilt" in caplog.text
    with pytest.raises(InputError, match="label_weights"):
        Checkpoints(tmp_path).load(replace(named, label_weights={"north": 6}))


def test_snapshot_index_of_version_1_opens_with_its_deletions(folder):
    snapshots = FolderWriter(folder / "snapshots", 1, 1)
    (entry,) = snapshots.entries
    assert (entry.requested, entry.deleted) == (True, {"b"})
    assert ids_in(snapshots.load(entry).contents) == {"a", "b", "c"}


def test_checkpoint_of_a_later_release_is_refused_and_not_passed_over(folder):
    (folder / "checkpoints" / "000000000009.checkpoint").write_bytes(pack("checkpoint", 99, {}))
    with pytest.raises(InputError, match="Upgrade Streamer"):
        Checkpoints(folder / "checkpoints").load(PROBLEM)


def test_start_is_refused_when_every_checkpoint_is_damaged(folder):
    (path,) = folder.glob("checkpoints/*")
    path.write_bytes(path.read_bytes().replace(b"elements", b"ELEMENTS"))
    with pytest.raises(InputError, match=r"No checkpoint can be read.*checksum"):
        Checkpoints(folder / "checkpoints").load(PROBLEM)


def test_snapshots_are_set_aside_when_their_deletions_are_lost(folder):
    (folder / "snapshots" / "index").write_bytes(b"")
    assert FolderWriter(folder / "snapshots", 1, 1).entries == ()
    assert len(list(folder.glob("snapshots/*.unlisted"))) == 1


def test_damaged_snapshot_is_not_served(folder, caplog):
    (path,) = folder.glob("snapshots/*.snapshot")
    path.write_bytes(path.read_bytes()[:100])
    assert FolderWriter(folder / "snapshots", 1, 1).entries == ()
    assert path.stem in caplog.text
