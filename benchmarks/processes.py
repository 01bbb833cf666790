"""Runs a `streamer` command, and watches its time and memory."""

import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import psutil

from tests.support.service import STREAMER, environment


class Usage(NamedTuple):
    output: str
    seconds: float
    peak_bytes: int


def peak_while(processes: Sequence[psutil.Process], going: Callable[[], bool]) -> int:
    """Return the largest sum of their resident memory, sampled every 20 ms."""
    peak = 0
    while True:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(process.memory_info().rss for process in processes))
        if not going():
            return peak
        time.sleep(0.02)


def watched(*arguments: object) -> Usage:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = psutil.Popen(
            [*STREAMER, *map(str, arguments)], env=environment(), stdout=output, stderr=log
        )
        peak = peak_while([process], lambda: process.poll() is None)
        elapsed = time.perf_counter() - start
        output.seek(0)
        log.seek(0)
        if process.returncode:
            raise RuntimeError(log.read())
        return Usage(output.read(), elapsed, peak)
