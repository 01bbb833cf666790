"""The public snapshot: a stored summary that answers questions."""

import functools
import os
from collections.abc import Callable
from typing import Any, Self

from streamer._declarations import takes
from streamer._recovery.answer import Answer
from streamer._recovery.recovery import Recovery
from streamer._recovery.request import Request
from streamer._snapshots.snapshot import StoredSnapshot

Function = str | Callable[..., float]


class Snapshot:
    """A summary at one moment, from `Summary.snapshot` or `Snapshot.load`. Threads may share it."""

    def __init__(self, snapshot: StoredSnapshot) -> None:
        self._stored = snapshot

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, function: Function | None = None) -> Self:
        """Read a file from this library, the command line or the service.

        A file never names code, so one with a custom objective needs its `function` again.
        """
        return cls(StoredSnapshot.load(path, function))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file in one step: a crash leaves the old file or the new one."""
        self._stored.save(path)

    @takes(Request)
    def recommend(self, *remove: Any, **fields: Any) -> Answer:
        """Return the best set that holds all of `include` and none of `remove`."""
        return self._recovery.recommend(Request(*remove, **fields))

    @functools.cached_property
    def _recovery(self) -> Recovery:
        return Recovery(self._stored)

    @property
    def ids(self) -> list[str]:
        """The ids of the kept elements, in order of arrival."""
        ids = self._stored.contents.kept.ids
        return [ids.at(row).decode() for row in range(ids.size)]

    @property
    def settings(self) -> dict[str, Any]:
        return self._stored.problem.describe()

    def describe(self) -> dict[str, Any]:
        """Return the id, time, counts and file size, as the HTTP API gives them."""
        return self._stored.describe()

    def __len__(self) -> int:
        return self._stored.contents.kept.size

    def __repr__(self) -> str:
        return (
            f"<Snapshot {self._stored.id}: {len(self):,} of {self._stored.contents.elements_seen:,} elements>"
        )
