"""Logs each step that holds the consumer up, by its name."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from streamer._kafka.quiet_log import QuietLog

SLOW_SECONDS = 2.0
_log = QuietLog(logging.getLogger(__name__), "slow steps", burst=5, seconds=60)


@contextmanager
def step(name: str) -> Iterator[None]:
    began = time.monotonic()
    try:
        yield
    finally:
        if (took := time.monotonic() - began) >= SLOW_SECONDS:
            _log.warning("%s took %.1f s, during which no message was read.", name, took)
