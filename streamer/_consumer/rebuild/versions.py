"""Finds each id's last live version, in a scratch database so that memory does not grow with the topic."""

import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from streamer._consumer.decode import Messages
from streamer._consumer.deletions.pending import PendingDeletion
from streamer._model.batch import Ints
from streamer._model.validation.structure_checks import pieces

_SCHEMA = """
PRAGMA journal_mode = OFF;
PRAGMA synchronous = OFF;
PRAGMA cache_size = -32768;
CREATE TABLE last (id BLOB, part INT, offset INT, row INT, time INT, PRIMARY KEY (id, part)) WITHOUT ROWID;
CREATE TABLE cuts (id BLOB, part INT, end INT);
CREATE TABLE live (part INT, offset INT, row INT, PRIMARY KEY (part, offset, row)) WITHOUT ROWID;
"""
_TOMBSTONE = -1

# Offsets order the messages of one partition. Between partitions only their times can, and there a
# tombstone wins a tie.
_SETTLE = f"""
DELETE FROM last WHERE (id, part) IN (
    SELECT id, part FROM cuts CROSS JOIN last USING (id, part) WHERE offset < end
);
INSERT INTO live SELECT part, offset, row FROM last AS this WHERE row != {_TOMBSTONE} AND NOT EXISTS (
    SELECT 1 FROM last AS other WHERE other.id = this.id
    AND (other.time, other.row = {_TOMBSTONE}, other.part) > (this.time, FALSE, this.part)
);
"""


class Versions:
    """A version's place is its partition, its offset, and its row among the message's valid elements."""

    def __init__(self, path: Path) -> None:
        self._path = path
        path.unlink(missing_ok=True)
        self.database = sqlite3.connect(path)
        self.database.executescript(_SCHEMA)

    def note(self, partition: int, messages: Messages) -> None:
        """Runs of one partition must come in order."""
        entries = list(_elements(messages))
        for position, offset, element_id, deletion in messages.tombstones:
            if deletion is None:
                entries.append((position, _TOMBSTONE, element_id.encode()))
            else:
                self._cut(element_id, [*enumerate(deletion.ends), (partition, offset)])
        # A row whose key changes is deleted and made again in one millisecond, so there the row wins a tie.
        records, lead = messages.records, 0 if messages.latest is None else 0.5
        self.database.executemany(
            "INSERT OR REPLACE INTO last VALUES (?, ?, ?, ?, ?)",
            (
                (name, partition, records[at].offset, row, records[at].timestamp + lead * (row != _TOMBSTONE))
                for at, row, name in sorted(entries)
            ),
        )

    def settle(self, pending: Iterable[PendingDeletion]) -> None:
        """End the scan. `pending` are the deletions whose tombstones lie beyond it."""
        for found in pending:
            self._cut(found.id, found.ends.items())
        self.database.executescript(_SETTLE)

    def live_rows(self, partition: int, messages: Messages) -> Iterator[Ints]:
        """Yield, for each batch, its rows that are last live versions."""
        offsets = messages.offsets()
        query = "SELECT offset, row FROM live WHERE part = ? AND offset BETWEEN ? AND ?"
        live = set(self.database.execute(query, (partition, int(offsets[0]), int(offsets[-1]))))
        for origins, rows in zip(messages.origins, _rows_within_messages(messages), strict=True):
            places = zip(offsets[origins].tolist(), rows.tolist(), strict=True)
            yield np.flatnonzero([place in live for place in places])

    def close(self) -> None:
        self.database.close()
        self._path.unlink(missing_ok=True)

    def _cut(self, element_id: str, ends: Iterable[tuple[int, int]]) -> None:
        rows = [(element_id.encode(), partition, end) for partition, end in ends]
        self.database.executemany("INSERT INTO cuts VALUES (?, ?, ?)", rows)


def _elements(messages: Messages) -> Iterator[tuple[int, int, bytes]]:
    parts = zip(messages.batches, messages.origins, _rows_within_messages(messages), strict=True)
    for batch, origins, rows in parts:
        yield from zip(origins.tolist(), rows.tolist(), pieces(batch.ids), strict=True)


def _rows_within_messages(messages: Messages) -> list[Ints]:
    if not messages.origins:
        return []
    origins = np.concatenate(messages.origins)
    rows = np.arange(len(origins)) - np.searchsorted(origins, origins)
    return np.split(rows, np.cumsum([len(part) for part in messages.origins])[:-1])
