"""A replica's copies, against leaders that answer from memory."""

import httpx
import msgspec

from streamer._consumer.service_connection import Connection, ServiceError
from streamer._model.problem import Problem
from streamer._service import ages
from streamer._service.documents import Manifest
from streamer._service.replica import Replica, ReplicaSettings
from streamer._summary.ladder import Ladder
from streamer._summary.snapshots.folder import Entry
from streamer._summary.snapshots.snapshot import StoredSnapshot


class QuietLeader:
    """Its manifest never changes. It goes down once it has answered `answers_left` requests."""

    def __init__(self):
        snapshots = [StoredSnapshot.take(Ladder(Problem())) for _ in range(2)]
        self.ids = [snapshot.id for snapshot in snapshots]
        self.answers_left = 100
        self._files = {f"/v1/snapshots/{snapshot.id}/file": snapshot.to_bytes() for snapshot in snapshots}
        self._manifest = Manifest.of([Entry(snapshot.describe(), False) for snapshot in snapshots])

    def send(self, path, headers):
        if not self.answers_left:
            raise ServiceError("The leader is down.")
        self.answers_left -= 1
        if path in self._files:
            return httpx.Response(200, content=self._files[path])
        told = {"ETag": self.ids[-1], ages.HEADER: msgspec.json.encode({self.ids[-1]: 0.0}).decode()}
        if headers["If-None-Match"] == told["ETag"]:
            return httpx.Response(304, headers=told)
        return httpx.Response(200, headers=told, content=msgspec.json.encode(self._manifest))


def test_replica_copies_its_first_leader_again_after_a_move_that_failed_halfway(tmp_path, monkeypatch):
    first, second = QuietLeader(), QuietLeader()
    leaders = {"http://first.invalid": first, "http://second.invalid": second}
    monkeypatch.setattr(
        Connection, "send", lambda self, _, path, headers=None: leaders[self.url].send(path, headers)
    )
    replica = Replica(ReplicaSettings(url=list(leaders), scratch=tmp_path), lambda: None)

    def copies_after_a_poll():
        replica._sync()
        return [entry.id for entry in replica.snapshots.entries]

    assert copies_after_a_poll() == first.ids
    first.answers_left, second.answers_left = 0, 2  # The manifest, and the newest snapshot.
    assert copies_after_a_poll() == second.ids[-1:]
    first.answers_left = 100
    assert copies_after_a_poll() == first.ids
    replica.snapshots.publish([])
