"""A log that a flood of bad messages, or a long outage, cannot fill."""

import logging
import time


class QuietLog:
    """Lets `burst` warnings through in each period, and then says how many it left out."""

    def __init__(self, logger: logging.Logger, what: str, burst: int = 10, seconds: float = 10.0) -> None:
        self._logger, self._what, self._burst, self._seconds = logger, what, burst, seconds
        self._count = 0
        self._period_ends = 0.0

    def warning(self, message: str, *arguments: object) -> None:
        self.settle()
        if not self._count:
            self._period_ends = time.monotonic() + self._seconds
        self._count += 1
        if self._count <= self._burst:
            self._logger.warning(message, *arguments)

    def settle(self) -> None:
        if self._count and time.monotonic() >= self._period_ends:
            if self._count > self._burst:
                self._logger.warning(
                    "Left %d more %s out of this log.", self._count - self._burst, self._what
                )
            self._count = 0
