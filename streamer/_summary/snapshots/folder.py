"""The folder of snapshots, as its readers see it."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamer._model.errors import InputError
from streamer._summary.snapshots.container import DamagedFile, write_atomically
from streamer._summary.snapshots.scrubbing import without
from streamer._summary.snapshots.snapshot import StoredSnapshot

SCRUB_SECONDS = 10.0
"""How often a folder's owner takes deleted elements out of its files."""


class UnknownSnapshot(InputError):
    """No such snapshot is kept, or it has just made room for a newer one."""

    def __init__(self, snapshot_id: str) -> None:
        cause = f"{snapshot_id[:80]!r} is not kept. It may have been dropped, or be another service's."
        super().__init__(f"snapshot: {cause} List the snapshots, or use 'latest'.")


@dataclass(frozen=True)
class Entry:
    description: Mapping[str, Any]
    requested: bool
    deleted: frozenset[str] = frozenset()
    """The ids in this snapshot that were deleted after it was taken. Answers must leave them out."""
    topic_id: str = ""
    """Which making of the topic the snapshot's offsets count in."""

    @property
    def id(self) -> str:
        return str(self.description["id"])


class SnapshotFolder:
    """Safe to read from any thread: `entries`, oldest first, is only ever replaced whole."""

    def __init__(self, root: Path, function: str | Callable[..., Any] | None = None) -> None:
        self.root = root
        self.entries: tuple[Entry, ...] = ()
        self._function = function
        self._scrubbed: dict[str, int] = {}

    def entry(self, snapshot_id: str = "latest") -> Entry:
        for entry in reversed(self.entries):
            if snapshot_id in ("latest", entry.id):
                return entry
        raise UnknownSnapshot(snapshot_id)

    def path(self, entry: Entry) -> Path:
        return self.root / f"{entry.id}.snapshot"

    def read(self, entry: Entry) -> bytes:
        try:
            return self.path(entry).read_bytes()
        except FileNotFoundError:
            raise UnknownSnapshot(entry.id) from None

    def load(self, entry: Entry) -> StoredSnapshot:
        return StoredSnapshot.from_bytes(self.read(entry), str(self.path(entry)), self._function)

    def download(self, entry: Entry) -> bytes:
        """Return the file, less the elements that were deleted since it was taken."""
        return without(self.load(entry), entry.deleted).to_bytes() if entry.deleted else self.read(entry)

    def unscrubbed(self) -> list[Entry]:
        """Return the snapshots whose files may still hold a deleted element."""
        return [entry for entry in self.entries if len(entry.deleted) > self._scrubbed.get(entry.id, 0)]

    def scrub(self, only: Collection[str] | None = None) -> None:
        """Write those files again, or those of them with these ids. Only for the folder's owner."""
        for entry in self.unscrubbed():
            if only is None or entry.id in only:
                with suppress(DamagedFile, UnknownSnapshot):
                    snapshot = self.load(entry)
                    if (scrubbed := without(snapshot, entry.deleted)) is not snapshot:
                        self.write(entry, scrubbed.to_bytes())
                self._scrubbed[entry.id] = len(entry.deleted)
        self._scrubbed = {entry.id: self._scrubbed.get(entry.id, 0) for entry in self.entries}

    def write(self, entry: Entry, data: bytes) -> None:
        write_atomically(self.path(entry), data)
