"""A rebuild's `EarlierRows`. It cannot know yet which elements will be kept, so it has all, on disk."""

import sqlite3
from typing import Any

from streamer._consumer.decode import Messages, decode_rows
from streamer._consumer.rows.kept_rows import KeptRows, packed, unpacked
from streamer._consumer.rows.topic import RowTopic
from streamer._formats.messages.earlier_rows import Cells

_SCHEMA = """
DROP TABLE IF EXISTS rows;
DROP TABLE IF EXISTS keys;
CREATE TABLE rows (id TEXT, part INT, key BLOB, cells BLOB, PRIMARY KEY (id, part));
CREATE TABLE keys (key BLOB PRIMARY KEY, id TEXT) WITHOUT ROWID;
"""
_PUT = "INSERT OR REPLACE INTO rows VALUES (?, ?, ?, ?)"
# Partitions are read in any order, so an id's version in another one may be from any time.
_NEAREST = "SELECT key, cells FROM rows WHERE id = ? ORDER BY part = ? DESC, rowid DESC"


class ScratchRows:
    """For one pass over the topic."""

    lacks_keys = False

    def __init__(self, database: sqlite3.Connection, topic: RowTopic, live: KeptRows) -> None:
        self._database, self._topic, self._stores_cells = database, topic, live.met_placeholder
        self._partition = 0
        database.executescript(_SCHEMA)
        # Compaction may have left only an update with a placeholder. The live consumer saw the value.
        database.executemany(
            _PUT, ((name, row.partition, b"", row.cells) for name, row in live.by_id.items())
        )

    def read(self, partition: int, records: list[Any]) -> Messages:
        self._partition = partition
        messages = decode_rows(records, self._topic.reader, self, self._topic.truncation)
        latest = messages.latest
        assert latest is not None
        rows = [
            (name, partition, record.key or b"", packed(latest.cells_of(name)) if self._stores_cells else b"")
            for name, record in latest.records.items()
        ]
        self._database.executemany(_PUT, rows)
        keys = ((key, name) for key, name in latest.ids.items() if key)
        self._database.executemany("INSERT OR REPLACE INTO keys VALUES (?, ?)", keys)
        return messages

    def key_of(self, element_id: str) -> bytes | None:
        found = self._database.execute(_NEAREST, [element_id, self._partition]).fetchone()
        return found[0] if found else None

    def cells_of(self, element_id: str) -> Cells | None:
        found = self._database.execute(_NEAREST, [element_id, self._partition]).fetchone()
        return unpacked(found[1]) if found else None

    def id_under(self, key: bytes) -> str | None:
        found = self._database.execute("SELECT id FROM keys WHERE key = ?", [key]).fetchone()
        return found[0] if found and (not found[0] or self.key_of(found[0]) == key) else None
