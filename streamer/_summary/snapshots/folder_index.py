"""The file that lists a folder's snapshots, with the deletions that each must respect."""

from collections.abc import Sequence
from pathlib import Path

from streamer._summary.snapshots.container import pack, unpack, write_atomically
from streamer._summary.snapshots.folder import Entry

_KIND, _VERSION = "snapshot-index", 1


def write_index(path: Path, entries: Sequence[Entry]) -> None:
    listed = [{**vars(entry), "deleted": sorted(entry.deleted)} for entry in entries]
    write_atomically(path, pack(_KIND, _VERSION, {"entries": listed}))


def read_index(path: Path) -> list[Entry]:
    _, document = unpack(path.read_bytes(), _KIND, _VERSION, str(path))
    return [Entry(**entry | {"deleted": frozenset(entry["deleted"])}) for entry in document["entries"]]
