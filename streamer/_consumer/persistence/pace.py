"""When recurring work is due."""

import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

# Under a backlog, snapshots, checkpoints and reports then take at most 9% of the time together.
_BUSY_SHARE = 0.03
_IDLE_SHARE = 0.25


class Pace:
    """Spaces work by `interval` seconds (0: never due), or wider where it is slow."""

    def __init__(self, interval: float) -> None:
        self._interval = interval or math.inf
        self._ended_at = time.monotonic()
        # The lesser of two, so that one stall of the machine does not put the next turn off for minutes.
        self._durations = deque([0.0], maxlen=2)

    def due(self, *, busy: bool, within: float = math.inf) -> bool:
        """`busy` says that messages are waiting. `within` shortens the interval for this once."""
        rest = min(self._durations) / (_BUSY_SHARE if busy else _IDLE_SHARE)
        return time.monotonic() - self._ended_at >= max(min(self._interval, within), rest)

    @contextmanager
    def working(self) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
        finally:
            self._ended_at = time.monotonic()
            self._durations.append(self._ended_at - began)
