"""Which snapshot a query gets while others load, or fail to."""

import asyncio
import threading

import pytest

from streamer._model.errors import OperationalError
from streamer._model.problem import Problem
from streamer._model.request import Request
from streamer._service.loaded_snapshots import NAMED_SNAPSHOTS_IN_MEMORY, LoadedSnapshots
from streamer._service.workers import in_thread
from streamer._summary.ladder import Ladder
from streamer._summary.snapshots.folder import Entry, SnapshotFolder
from streamer._summary.snapshots.snapshot import StoredSnapshot


class SlowFolder(SnapshotFolder):
    """Reads wait while `open` is clear."""

    def __init__(self, root):
        super().__init__(root)
        self.open = threading.Event()
        self.open.set()

    def add(self):
        snapshot = StoredSnapshot.take(Ladder(Problem()))
        entry = Entry(snapshot.describe(), requested=False)
        snapshot.save(self.path(entry))
        self.entries += (entry,)
        return entry

    def read(self, entry):
        assert self.open.wait(120)
        return super().read(entry)


@pytest.fixture
def folder(tmp_path):
    return SlowFolder(tmp_path)


def answering(loaded_snapshots, name="latest"):
    answerer, _ = asyncio.run(loaded_snapshots.get(name))
    return answerer.recommend(Request()).snapshot


def test_latest_answers_from_the_one_before_until_the_newest_has_loaded(folder):
    older, loaded_snapshots = folder.add(), LoadedSnapshots(folder)
    loaded_snapshots.load_newest()
    folder.open.clear()
    newer = folder.add()
    loading = in_thread(loaded_snapshots.load_newest)
    assert answering(loaded_snapshots) == older.id
    folder.open.set()
    assert asyncio.run(loaded_snapshots.settle())[-1] == newer
    assert answering(loaded_snapshots) == newer.id
    loading.result()
    assert loaded_snapshots.loads == 2


def test_damaged_snapshot_is_reported_by_name_and_spoils_no_other(folder):
    older, loaded_snapshots = folder.add(), LoadedSnapshots(folder)
    loaded_snapshots.load_newest()
    newer = folder.add()
    whole = folder.read(newer)
    folder.path(newer).write_bytes(whole[:-1])
    loaded_snapshots.load_newest()
    assert answering(loaded_snapshots) == older.id
    with pytest.raises(OperationalError, match=f"{newer.id} cannot be loaded"):
        answering(loaded_snapshots, newer.id)
    folder.path(newer).write_bytes(whole)
    assert answering(loaded_snapshots, newer.id) == newer.id


def finished(call):
    future = in_thread(call)
    future.result()
    return future


@pytest.mark.parametrize("start", [in_thread, finished])
def test_only_the_snapshots_named_last_stay_in_memory(folder, monkeypatch, start):
    monkeypatch.setattr("streamer._service.loaded_snapshots.in_thread", start)
    first, *others, _ = [folder.add() for _ in range(NAMED_SNAPSHOTS_IN_MEMORY + 2)]
    loaded_snapshots = LoadedSnapshots(folder)
    loaded_snapshots.load_newest()
    for entry in [first, *others, *others]:
        answering(loaded_snapshots, entry.id)
    assert loaded_snapshots.loads == len(folder.entries)
    answering(loaded_snapshots, first.id)
    assert loaded_snapshots.loads == len(folder.entries) + 1
