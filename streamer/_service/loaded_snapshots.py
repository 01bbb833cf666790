"""The snapshots that are ready for queries. Each is loaded once, and the newest before anyone asks."""

import asyncio
import logging
import threading
from concurrent.futures import Future, wait
from contextlib import suppress

from streamer._answers.answering import Answerer
from streamer._answers.expiry import ExpiringAnswerer
from streamer._model.errors import InputError, OperationalError
from streamer._service.workers import in_thread
from streamer._summary.snapshots.folder import Entry, SnapshotFolder, UnknownSnapshot

log = logging.getLogger("streamer.service")

NAMED_SNAPSHOTS_IN_MEMORY = 8


class LoadedSnapshots:
    def __init__(self, folder: SnapshotFolder) -> None:
        self.loads = 0
        self._folder = folder
        self._loaded: dict[str, Future[Answerer]] = {}
        self._named: dict[str, None] = {}
        """The ids that requests gave, the least recently used first."""
        self._lock = threading.Lock()

    def load_newest(self) -> Future[Answerer]:
        """Return once the newest snapshot has loaded, or failed to. Forget those that it replaces."""
        future = self._load(self._folder.entry())
        wait([future])
        self._forget()
        return future

    async def settle(self) -> tuple[Entry, ...]:
        """Return the snapshots once the newest has loaded.

        Routes that show snapshots wait here. So `latest` is never older than one that a client has seen.
        """
        entries = self._folder.entries
        if not (future := self._load(entries[-1])).done():
            with suppress(Exception):
                await asyncio.wrap_future(future)
        return entries

    async def get(self, snapshot_id: str) -> tuple[Answerer, frozenset[str]]:
        """Return a snapshot's Answerer, and the ids deleted since. `latest` does not wait for a load."""
        if snapshot_id == "latest" and (ready := self._newest_ready()):
            return ready[1], ready[0].deleted
        entry = self._folder.entry(snapshot_id)
        future = self._load(entry, named=snapshot_id != "latest")
        try:
            answerer = future.result() if future.done() else await asyncio.wrap_future(future)
            self._forget()
            return answerer, self._folder.entry(entry.id).deleted
        except UnknownSnapshot:
            # It was replaced while it loaded, as when a replica moves to another service.
            if snapshot_id == "latest" and self._folder.entry().id != entry.id:
                return await self.get(snapshot_id)
            raise

    def serving(self, snapshot_id: str = "latest") -> Entry:
        """Return the snapshot from which a request is answered now."""
        ready = self._newest_ready() if snapshot_id == "latest" else None
        return ready[0] if ready else self._folder.entry(snapshot_id)

    def _newest_ready(self) -> tuple[Entry, Answerer] | None:
        with self._lock:
            for entry in reversed(self._folder.entries):
                future = self._loaded.get(entry.id)
                if future and future.done() and not future.exception():
                    return entry, future.result()
        return None

    def _load(self, entry: Entry, named: bool = False) -> Future[Answerer]:
        with self._lock:
            if named:
                self._named.pop(entry.id, None)
                self._named[entry.id] = None
            known = self._loaded.get(entry.id)
            # A load that failed is tried again only on request: the cause may have passed, or may not.
            if known is None or (named and known.done() and known.exception()):
                self.loads += 1
                self._loaded[entry.id] = in_thread(lambda: self._build(entry))
            return self._loaded[entry.id]

    def _build(self, entry: Entry) -> Answerer:
        try:
            snapshot = self._folder.load(entry)
            answerer = ExpiringAnswerer(snapshot) if snapshot.problem.window else Answerer(snapshot)
            answerer.get_ready()
            return answerer
        except UnknownSnapshot:
            raise
        except (InputError, OSError) as error:
            log.error("Snapshot %s cannot be loaded: %s", entry.id, error)
            raise OperationalError(f"Snapshot {entry.id} cannot be loaded: {error}") from error

    def _forget(self) -> None:
        ready = self._newest_ready()
        with self._lock:
            ids = [entry.id for entry in self._folder.entries]
            self._named = dict.fromkeys([i for i in self._named if i in ids][-NAMED_SNAPSHOTS_IN_MEMORY:])
            current = ids[ids.index(ready[0].id) :] if ready and ready[0].id in ids else ids
            self._loaded = {i: f for i, f in self._loaded.items() if i in current or i in self._named}
