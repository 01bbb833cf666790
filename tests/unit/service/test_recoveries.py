"""Which snapshot a query gets while others load, or fail to."""

import asyncio
import threading

import pytest

from producers._model.errors import OperationalError
from streamer._problem import Problem
from streamer._recovery.request import Request
from streamer._service.recoveries import NAMED_SNAPSHOTS_IN_MEMORY, Recoveries
from streamer._service.workers import in_thread
from streamer._snapshots.folder import Entry, SnapshotFolder
from streamer._snapshots.snapshot import StoredSnapshot
from streamer._summary.ladder import Ladder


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


def answering(recoveries, name="latest"):
    recovery, _ = asyncio.run(recoveries.get(name))
    return recovery.recommend(Request()).snapshot


def test_latest_answers_from_the_one_before_until_the_newest_has_loaded(folder):
    older, recoveries = folder.add(), Recoveries(folder)
    recoveries.load_newest()
    folder.open.clear()
    newer = folder.add()
    loading = in_thread(recoveries.load_newest)
    assert answering(recoveries) == older.id
    folder.open.set()
    assert asyncio.run(recoveries.settle())[-1] == newer
    assert answering(recoveries) == newer.id
    loading.result()
    assert recoveries.loads == 2


def test_damaged_snapshot_is_reported_by_name_and_spoils_no_other(folder):
    older, recoveries = folder.add(), Recoveries(folder)
    recoveries.load_newest()
    newer = folder.add()
    whole = folder.read(newer)
    folder.path(newer).write_bytes(whole[:-1])
    recoveries.load_newest()
    assert answering(recoveries) == older.id
    with pytest.raises(OperationalError, match=f"{newer.id} cannot be loaded"):
        answering(recoveries, newer.id)
    folder.path(newer).write_bytes(whole)
    assert answering(recoveries, newer.id) == newer.id


def finished(call):
    future = in_thread(call)
    future.result()
    return future


@pytest.mark.parametrize("start", [in_thread, finished])
def test_only_the_snapshots_named_last_stay_in_memory(folder, monkeypatch, start):
    monkeypatch.setattr("streamer._service.recoveries.in_thread", start)
    first, *others, _ = [folder.add() for _ in range(NAMED_SNAPSHOTS_IN_MEMORY + 2)]
    recoveries = Recoveries(folder)
    recoveries.load_newest()
    for entry in [first, *others, *others]:
        answering(recoveries, entry.id)
    assert recoveries.loads == len(folder.entries)
    answering(recoveries, first.id)
    assert recoveries.loads == len(folder.entries) + 1
