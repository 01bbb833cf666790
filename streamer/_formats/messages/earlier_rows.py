"""What a message may need to know of the rows before it.

A deletion may have only a key that is not the id, and an update may leave out a large value.
"""

from collections.abc import Callable
from typing import Any, Protocol

Cells = dict[str, Any]


class EarlierRows(Protocol):
    """The latest version of some ids. It need not have those that no answer can hold."""

    lacks_keys: bool
    """Whether some of them came from a backfill, which has no keys."""

    def key_of(self, element_id: str) -> bytes | None:
        """Return None for an unknown id, and no bytes if its message had no key."""

    def cells_of(self, element_id: str) -> Cells | None: ...
    def id_under(self, key: bytes) -> str | None:
        """Return None for an unknown key. An empty id may say that the key's row was deleted."""


class LatestRows:
    """The rows of the messages at hand, in front of those from before them."""

    def __init__(self, before: EarlierRows | None, read: Callable[[Any], Cells | None]) -> None:
        self.before, self._read = before, read
        self.records: dict[str, Any] = {}
        """By id. Few rows are ever asked for, and reading those again is quicker than holding all."""
        self.ids: dict[bytes | None, str] = {}
        """By key. Empty where the key's row was deleted."""
        self.filled: dict[int, Cells] = {}
        """By offset, the rows that took values from their earlier versions."""
        self.met_placeholder = False

    def key_of(self, element_id: str) -> bytes | None:
        if (record := self.records.get(element_id)) is not None:
            return record.key or b""
        return self.before.key_of(element_id) if self.before else None

    def cells_of(self, element_id: str) -> Cells | None:
        if (record := self.records.get(element_id)) is not None:
            return self.filled.get(record.offset) or self._read(record)
        return self.before.cells_of(element_id) if self.before else None

    def id_under(self, key: bytes) -> str | None:
        name = self.ids.get(key)
        if name is None and self.before:
            name = self.before.id_under(key)
        # The id may have moved to another key since.
        return name if name is None or name not in self.records or self.records[name].key == key else None
