"""The one writer of a folder of snapshots: adds them, retires them, and notes deletions against them."""

import logging
import sys
import threading
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamer._model.validation.structure_checks import pieces
from streamer._summary.snapshots.container import DamagedFile
from streamer._summary.snapshots.folder import Entry, SnapshotFolder, UnknownSnapshot
from streamer._summary.snapshots.folder_index import read_index, write_index
from streamer._summary.snapshots.snapshot import StoredSnapshot

log = logging.getLogger(__name__)


class FolderWriter(SnapshotFolder):
    """Keeps the newest `keep` snapshots, and besides them the newest `keep_requested` requested ones."""

    def __init__(
        self, root: Path, keep: int, keep_requested: int, function: str | Callable[..., Any] | None = None
    ) -> None:
        super().__init__(root, function)
        self._keep, self._keep_requested = keep, keep_requested
        self._index = root / "index"
        self._ids: dict[str, frozenset[str]] = {}
        self._unsaved = False
        self._hidden = Counter[str]()
        self.lock = threading.RLock()
        """Held while `entries` or the index changes, since `hide` comes from other threads."""
        root.mkdir(parents=True, exist_ok=True)
        self.entries = tuple(entry for entry in self._listed() if self._adopt(entry))
        self._sweep()

    def add(self, snapshot: StoredSnapshot, *, requested: bool = False, topic_id: str = "") -> Entry:
        """After an OSError the folder is as it was."""
        data = snapshot.to_bytes()  # First, so that `describe` knows the size.
        entry = Entry(snapshot.describe(), requested, topic_id=topic_id)
        try:
            self.write(entry, data)
            ids = _ids_in(snapshot)
            with self.lock:
                entry = replace(entry, deleted=ids.intersection(self._hidden))
                entries = self._retained([*self.entries, entry])
                write_index(self._index, entries)
                self._ids[entry.id] = ids
                self.entries, self._unsaved = tuple(entries), False
        finally:
            self._sweep()
        return entry

    def hide(self, element_id: str) -> None:
        """Note a deletion on disk against every snapshot, and against each new one until `unhide`."""
        with self.lock:
            self._hidden[element_id] += 1
            self.record_deletions([element_id])
            self.flush()

    def unhide(self, element_id: str) -> None:
        with self.lock:
            self._hidden -= Counter([element_id])

    def held_ids(self) -> frozenset[str]:
        return frozenset[str]().union(*self._ids.values())

    def record_deletions(
        self, ids: Collection[str], concerns: Callable[[Entry, str], bool] = lambda entry, _: True
    ) -> bool:
        """Note each id against the snapshots that hold it, until `flush` in memory only. Say if any did."""
        with self.lock:
            entries = []
            for entry in self.entries:
                held = self._ids[entry.id].intersection(ids) - entry.deleted
                news = {element for element in held if concerns(entry, element)}
                entries.append(replace(entry, deleted=entry.deleted | news) if news else entry)
            changed = any(new is not old for new, old in zip(entries, self.entries, strict=True))
            if changed:
                self.entries, self._unsaved = tuple(entries), True
            return changed

    def flush(self) -> None:
        with self.lock:
            if self._unsaved:
                write_index(self._index, self.entries)
                self._unsaved = False

    def _retained(self, entries: list[Entry]) -> list[Entry]:
        requested = [entry for entry in entries if entry.requested]
        kept = {entry.id for entry in entries[-self._keep :] + requested[-self._keep_requested :]}
        return [entry for entry in entries if entry.id in kept]

    def _listed(self) -> Iterable[Entry]:
        try:
            return read_index(self._index)
        except (DamagedFile, FileNotFoundError) as error:
            if orphans := list(self.root.glob("*.snapshot")):
                # Without their deletions, answers from them could bring deleted elements back.
                log.error("The snapshots' index is lost (%s). They are now named *.unlisted.", error)
                for path in orphans:
                    path.rename(path.with_suffix(".unlisted"))
            return []

    def _adopt(self, entry: Entry) -> bool:
        try:
            self._ids[entry.id] = _ids_in(self.load(entry))
        except (DamagedFile, UnknownSnapshot) as error:
            log.error("Snapshot %s is no longer served: %s", entry.id, error)
        return entry.id in self._ids

    def _sweep(self) -> None:
        self._ids = {entry.id: self._ids[entry.id] for entry in self.entries}
        for path in [*self.root.glob("*.snapshot"), *self.root.glob(".*.tmp")]:
            if path.stem not in self._ids:
                with suppress(OSError):
                    path.unlink()


def _ids_in(snapshot: StoredSnapshot) -> frozenset[str]:
    # Snapshots mostly hold the same ids, so interning keeps one copy of each.
    return frozenset(map(sys.intern, map(bytes.decode, pieces(snapshot.contents.kept.ids))))
