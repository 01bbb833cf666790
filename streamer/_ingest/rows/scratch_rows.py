"""A rebuild's `EarlierRows`. It cannot know yet which elements will be kept, so it has all, on disk."""

import sqlite3

from producers._messages.earlier_rows import Cells, LatestRows
from streamer._ingest.rows.kept_rows import KeptRows, packed, unpacked

_SCHEMA = """
DROP TABLE IF EXISTS rows;
CREATE TABLE rows (id TEXT PRIMARY KEY, key BLOB, cells BLOB);
CREATE INDEX keys ON rows (key);
"""
_PUT = "INSERT OR REPLACE INTO rows VALUES (?, ?, ?)"


class ScratchRows:
    """For one pass over the topic."""

    def __init__(self, database: sqlite3.Connection, live: KeptRows) -> None:
        self._database, self._stores_cells = database, live.met_placeholder
        database.executescript(_SCHEMA)
        # Compaction may have left only an update with a placeholder. The live consumer saw the value.
        database.executemany(_PUT, ((name, b"", row.cells) for name, row in live.by_id.items()))

    def key_of(self, element_id: str) -> bytes | None:
        found = self._database.execute("SELECT key FROM rows WHERE id = ?", [element_id]).fetchone()
        return found[0] if found else None

    def cells_of(self, element_id: str) -> Cells | None:
        found = self._database.execute("SELECT cells FROM rows WHERE id = ?", [element_id]).fetchone()
        return unpacked(found[0]) if found else None

    def id_under(self, key: bytes) -> str | None:
        query = "SELECT id FROM rows WHERE key = ? ORDER BY rowid DESC"
        return found[0] if (found := self._database.execute(query, [key]).fetchone()) else None

    def update(self, latest: LatestRows) -> None:
        rows = [
            (name, record.key or b"", packed(latest.cells_of(name)) if self._stores_cells else b"")
            for name, record in sorted(latest.records.items(), key=lambda pair: pair[1].offset)
        ]
        self._database.executemany(_PUT, rows)
