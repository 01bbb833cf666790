"""The message of each kept element, as far as later messages lean on it."""

from collections.abc import Callable, Iterable
from itertools import compress
from typing import Any, NamedTuple

import msgspec

from streamer._formats.files.rows.cells import as_json
from streamer._formats.messages.earlier_rows import Cells, LatestRows
from streamer._model.batch import Texts
from streamer._model.validation.structure_checks import pieces

Keeps = Callable[[list[str]], Iterable[Any]]

_LEAST_ROOM = 1024


class KeptRow(NamedTuple):
    key: bytes
    cells: bytes
    partition: int
    timestamp: int


def packed(cells: Cells | None) -> bytes:
    """Only texts, lists and maps can be large enough for Debezium to leave them out."""
    large = {
        name: cell for name, cell in (cells or {}).items() if isinstance(cell, str | bytes | list | dict)
    }
    try:
        return msgspec.json.encode(as_json(large)) if large else b""
    except RecursionError:
        return b""


def unpacked(data: bytes) -> Cells | None:
    return msgspec.json.decode(data) if data else None


class KeptRows:
    """The live consumer's `EarlierRows`."""

    def __init__(self, by_id: dict[str, KeptRow] | None = None, met_placeholder: bool = False) -> None:
        self.met_placeholder = met_placeholder
        """Whether the topic has ever left a value out. Until then, a rebuild need not store any."""
        self._set(by_id or {})

    @classmethod
    def without_messages(cls, ids: Texts) -> "KeptRows":
        """Stand for a backfill's elements: their keys are not known, and any message is newer."""
        return cls({name.decode(): KeptRow(b"", b"", -1, -1) for name in pieces(ids)})

    def key_of(self, element_id: str) -> bytes | None:
        return self.by_id[element_id].key if element_id in self.by_id else None

    def cells_of(self, element_id: str) -> Cells | None:
        return unpacked(self.by_id[element_id].cells) if element_id in self.by_id else None

    def id_under(self, key: bytes) -> str | None:
        name = self._ids.get(key)
        return name if name is not None and self.key_of(name) == key else None

    def newer_than(self, latest: LatestRows) -> set[str]:
        """Return the ids that have since moved to another partition, which was read first."""
        return {
            name
            for name in self.by_id.keys() & latest.records.keys()
            if (kept := self.by_id[name]).partition != (record := latest.records[name]).partition
            and kept.timestamp > record.timestamp
        }

    def update(self, latest: LatestRows, keeps: Keeps) -> None:
        """Call once the summary has taken the messages."""
        self.met_placeholder |= latest.met_placeholder
        for key in self._ids.keys() & latest.ids.keys():
            if key and not latest.ids[key]:  # Its row was deleted.
                del self._ids[key]
        for name in self.by_id.keys() & latest.records.keys():
            del self.by_id[name]
        for name in compress(names := list(latest.records), keeps(names)):
            record = latest.records[name]
            row = KeptRow(
                record.key or b"", packed(latest.cells_of(name)), record.partition, record.timestamp
            )
            self.by_id[name], self._ids[row.key] = row, name
        if max(len(self.by_id), len(self._ids)) > self._room:
            self.prune(keeps)

    def prune(self, keeps: Keeps) -> None:
        self._set(dict(compress(self.by_id.items(), keeps(list(self.by_id)))))

    def _set(self, by_id: dict[str, KeptRow]) -> None:
        self.by_id, self._ids = by_id, {row.key: name for name, row in by_id.items()}
        self.lacks_keys = any(row.partition < 0 for row in by_id.values())
        self._room = _LEAST_ROOM + 2 * len(by_id)
