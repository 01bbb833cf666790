"""Which of a snapshot's elements have left the window since it was taken."""

import numpy as np

from producers._validation.structure_checks import pieces
from streamer._snapshots.snapshot import StoredSnapshot


class Expiry:
    """Threads may share it."""

    def __init__(self, snapshot: StoredSnapshot) -> None:
        times = np.zeros(0) if snapshot.contents.times is None else snapshot.contents.times
        order = np.argsort(times, kind="stable")
        self._due = times[order] + (snapshot.problem.window or 0.0)
        self._ids = [id_.decode() for id_ in pieces(snapshot.contents.kept.ids.take(order))]

    def expired(self, now: float) -> list[str]:
        return self._ids[: np.searchsorted(self._due, now, "right")] if self._ids else []
