"""When recurring work is due."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Snapshots, checkpoints and reports then take at most 9% of the consumer's time together.
_SHARE_OF_TIME = 0.03


class Pace:
    """Spaces work by `interval` seconds (0: never due), or wider where it is slow."""

    def __init__(self, interval: float) -> None:
        self._interval = interval or math.inf
        self._ended_at = time.monotonic()
        self._rest = 0.0

    def due(self, within: float = math.inf) -> bool:
        """`within` shortens the interval for this once."""
        return time.monotonic() - self._ended_at >= max(min(self._interval, within), self._rest)

    @contextmanager
    def working(self) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
        finally:
            self._ended_at = time.monotonic()
            self._rest = (self._ended_at - began) / _SHARE_OF_TIME
