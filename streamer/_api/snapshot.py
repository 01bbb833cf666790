"""The public snapshot: a stored summary that answers questions."""

import functools
import os
from collections.abc import Callable
from typing import Any, Self

from streamer._answers.answering import Answerer
from streamer._model.answer import Answer
from streamer._model.declarations import takes
from streamer._model.request import Request
from streamer._optimize.objectives.custom import Objective
from streamer._summary.snapshots.snapshot import StoredSnapshot

Function = str | Callable[..., float] | Objective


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
        return self._answerer.recommend(Request(*remove, **fields))

    @functools.cached_property
    def _answerer(self) -> Answerer:
        return Answerer(self._stored)

    @property
    def ids(self) -> list[str]:
        """The ids of the kept elements. With no groups and no window, they are in order of arrival."""
        ids = self._stored.contents.kept.ids
        return [ids.at(row).decode() for row in range(ids.size)]

    @property
    def settings(self) -> dict[str, Any]:
        return self._stored.problem.describe()

    def describe(self) -> dict[str, Any]:
        """Return the id, time, counts and file size, as the HTTP API gives them."""
        return self._stored.describe()

    def __getstate__(self) -> dict[str, Any]:
        return {"file": self._stored.to_bytes(), "function": self._stored.problem.function}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self._stored = StoredSnapshot.from_bytes(stored["file"], "The pickled snapshot", stored["function"])

    def __len__(self) -> int:
        return self._stored.contents.kept.size

    def __repr__(self) -> str:
        return (
            f"<Snapshot {self._stored.id}: {len(self):,} of {self._stored.contents.elements_seen:,} elements>"
        )
