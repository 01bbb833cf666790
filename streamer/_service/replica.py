"""A read replica: a copy of another service's snapshots, and of the deletions since each."""

import logging
import math
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, NamedTuple

import httpx
import msgspec

from streamer._consumer.service_connection import Connection, Refusal, ServiceError, Services, joined
from streamer._model.errors import InputError
from streamer._model.problem import Problem
from streamer._service import ages
from streamer._service.documents import Leader, Manifest
from streamer._service.workers import in_thread
from streamer._summary.snapshots.folder import SCRUB_SECONDS, Entry, SnapshotFolder, UnknownSnapshot
from streamer._summary.snapshots.snapshot import StoredSnapshot

log = logging.getLogger("streamer.replica")

POLL_SECONDS = 0.25
_RETRY_SECONDS = 1.0
_STALE_SECONDS = 10.0
"""The age of a leader's answers from which a replica looks for a fresher one."""
_FAULTS = (InputError, ServiceError, OSError, msgspec.DecodeError)


@dataclass(frozen=True, kw_only=True)
class ReplicaSettings:
    url: str | Sequence[str]
    """One service, or several on one topic."""
    token: str | None = field(default=None, repr=False)
    function: str | None = None
    scratch: Path | None = None
    """Where the copies lie; the system's temporary folder unless given."""


class _Offer(NamedTuple):
    """A service's manifest, and when its snapshots were last known to reflect the whole topic."""

    connection: Connection
    response: httpx.Response
    complete_at: dict[str, float]

    @property
    def newest(self) -> float:
        return max(self.complete_at.values(), default=-math.inf)


class Copies(SnapshotFolder):
    """Snapshots in files that have no name, so that none is left behind however the process ends."""

    def __init__(self, scratch: Path, function: str | None) -> None:
        super().__init__(scratch, function)
        self.files: dict[str, IO[bytes]] = {}
        self._lock = threading.Lock()

    def write(self, entry: Entry, data: bytes) -> None:
        self.root.mkdir(parents=True, exist_ok=True)
        file = tempfile.TemporaryFile(dir=self.root)  # noqa: SIM115
        file.write(data)
        file.flush()
        with self._lock:
            if older := self.files.get(entry.id):
                older.close()
            self.files[entry.id] = file

    def publish(self, entries: list[Entry]) -> None:
        """Offer those of `entries` that were added, and drop every other copy."""
        with self._lock:
            self.entries = tuple(entry for entry in entries if entry.id in self.files)
            for snapshot_id in self.files.keys() - {entry.id for entry in entries}:
                self.files.pop(snapshot_id).close()

    def read(self, entry: Entry) -> bytes:
        with self._lock:
            if (file := self.files.get(entry.id)) is None:
                raise UnknownSnapshot(entry.id)
            file.seek(0)
            return file.read()


class Replica:
    """Has the part of `Ingest` that queries need. It keeps nothing between runs: deletions may be missed."""

    problem: Problem

    def __init__(self, settings: ReplicaSettings, on_change: Callable[[], None]) -> None:
        self.snapshots = Copies(settings.scratch or Path(tempfile.gettempdir()), settings.function)
        self.failure: Exception | None = None
        self.complete_at: dict[str, float] = {}
        """By snapshot id, the monotonic time at which it was last known to reflect the whole topic."""
        self._function = settings.function
        self._services = Services(settings.url, settings.token, timeout=10)
        self._leader = Leader(url=self._services.current.url, connected=False, error=None, synced_at=None)
        self._on_change = on_change
        self._tag, self._scrub_at, self._look_around_at = "", 0.0, 0.0
        self._leader_tells_ages = False
        self._stopping = threading.Event()

    @property
    def healthy(self) -> bool:
        """A leader that is down does not count."""
        return self.failure is None

    def leader(self) -> Leader:
        return self._leader

    def lag(self, entry: Entry) -> int:
        """Ask the leader how many published messages a snapshot does not reflect."""
        if not self._leader_tells_ages:
            raise ServiceError("The leader is of a release that cannot tell.")
        try:
            self._services.current.send("GET", "/readyz", params={"max_lag": 0, "snapshot": entry.id})
        except ServiceError as error:
            if error.lag is None:
                raise
            return error.lag
        return 0

    def start(self) -> None:
        """Return once there is a snapshot. Wait for a leader that is down, but not for one that refuses."""
        while not self.snapshots.entries:
            if isinstance(error := self._sync(), InputError):
                raise InputError(f"--follow {self._leader.url}: {error}")
            if not self.snapshots.entries and self._stopping.wait(_RETRY_SECONDS):
                raise ServiceError("The replica was stopped.")
        in_thread(self._follow)

    def stop(self) -> None:
        self._stopping.set()

    def _follow(self) -> None:
        try:
            while not self._stopping.wait(POLL_SECONDS if self._leader.connected else _RETRY_SECONDS):
                self._sync()
        except Exception as error:
            self.failure = error

    def _sync(self) -> Exception | None:
        try:
            if time.monotonic() >= self._scrub_at:
                self._scrub_at = time.monotonic() + SCRUB_SECONDS
                self.snapshots.scrub()
            offer = self._best_offer()
            self._services.current = offer.connection
            self._copy(offer)
        except _FAULTS as error:
            if str(error) != self._leader.error:
                log.warning("Cannot follow %s, and will try again: %s", self._leader.url, error)
            self._leader = replace(self._leader, connected=False, error=str(error))
            return error
        url = offer.connection.url
        if not self._leader.connected or url != self._leader.url:
            log.info("Following %s.", url)
        self._leader = Leader(url=url, connected=True, error=None, synced_at=time.time())
        return None

    def _best_offer(self) -> _Offer:
        """Stay with the leader while it answers and is fresh. Never move to one that is behind the copies."""
        leader, *others = self._services.in_turn()
        errors: dict[str, Exception] = {}
        offers = []
        try:
            offers.append(own := self._offer_of(leader))
        except _FAULTS as error:
            errors[leader.url] = error
            times = (self.complete_at.get(entry.id, -math.inf) for entry in self.snapshots.entries)
            needed = max(times, default=-math.inf)
        else:
            now = time.monotonic()
            if now - own.newest < _STALE_SECONDS or now < self._look_around_at:
                return own
            self._look_around_at, needed = now + _STALE_SECONDS / 2, own.newest + _STALE_SECONDS / 2
        for other in others:
            try:
                if (offer := self._offer_of(other)).newest < needed:
                    raise ServiceError(f"{other.url} is behind what this replica has.")
                offers.append(offer)
            except _FAULTS as error:
                errors[other.url] = error
        if not offers:
            raise joined(errors)
        return max(offers, key=lambda offer: offer.newest)

    def _offer_of(self, connection: Connection) -> _Offer:
        asked_at = time.monotonic()
        response = connection.send("GET", "/v1/manifest", headers={"If-None-Match": self._tag})
        return _Offer(connection, response, ages.read_header(response.headers, asked_at))

    def _copy(self, offer: _Offer) -> None:
        _, response, complete_at = offer
        self._leader_tells_ages = ages.HEADER in response.headers
        if response.status_code == 304:
            self.complete_at = self.complete_at | complete_at
            return
        entries = msgspec.json.decode(response.content, type=Manifest).entries()
        self._tag = ""  # Should a download fail, the copies match neither the earlier manifest nor this.
        # Deletions go first: they must not wait for a download.
        listed = {entry.id: entry for entry in entries}
        self.snapshots.entries = tuple(listed.get(entry.id, entry) for entry in self.snapshots.entries)
        held = self.snapshots.files
        self.complete_at = {id_: at for id_, at in self.complete_at.items() if id_ in held} | complete_at
        for entry in reversed(entries):
            if entry.id in self.snapshots.files or self._download(entry, newest=entry is entries[-1]):
                self.snapshots.publish(entries)
                self._on_change()
        self._tag = response.headers.get("ETag", "")

    def _download(self, entry: Entry, newest: bool) -> bool:
        leader = self._services.current
        try:
            data = leader.send("GET", f"/v1/snapshots/{entry.id}/file").content
        except Refusal as refusal:
            if refusal.status == 404:  # The leader dropped it just now.
                return False
            raise
        # A copy that cannot be read must not replace one that can.
        snapshot = StoredSnapshot.from_bytes(data, f"{leader.url}, snapshot {entry.id}", self._function)
        if newest or not self.snapshots.entries:
            self.problem = snapshot.problem
        self.snapshots.write(entry, data)
        return True
