"""An older release reads what needs nothing new, and refuses the rest by its version."""

import pytest

from streamer._model.problem import Problem
from streamer._summary.ladder import Ladder
from streamer._summary.snapshots.container import unpack
from streamer._summary.snapshots.snapshot import StoredSnapshot


@pytest.mark.parametrize(
    ("settings", "resumable", "version"), [({}, False, 1), ({}, True, 2), ({"champions": 1}, False, 2)]
)
def test_snapshot_has_the_lowest_version_that_holds_it(settings, resumable, version):
    data = StoredSnapshot.take(Ladder(Problem(**settings)), resumable=resumable).to_bytes()
    found, document = unpack(data, "snapshot", 2, "it")
    assert (found, "champions" in document["problem"]) == (version, version == 2)
    assert StoredSnapshot.from_bytes(data, "it").problem.describe() == Problem(**settings).describe()
