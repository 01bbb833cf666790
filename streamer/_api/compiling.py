"""Compiles kernels in further processes, so that a first run uses a second core.

Each job is a process of its own: `python -m streamer._api.compiling JOB`.
"""

import atexit
import functools
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from streamer._answers import warm_up as answers
from streamer._model.problem import Problem
from streamer._optimize.kernels.cache import cache_root, is_cached
from streamer._optimize.local_search import improve
from streamer._summary.warm_up import warm_up


def _summaries(**settings: Any) -> Callable[[], None]:
    return lambda: warm_up(Problem(**settings), screening=True)


def _vectors_and_windows() -> None:
    from streamer._api.selection import select
    from streamer._api.summary import Summary

    for kind in np.float32, np.float64:
        for count in 20, 200:
            select(np.random.default_rng(0).random((count, 40), kind), 3)
    for window in None, "1h":
        summary = Summary(targets="auto:2", max_items=2, robustness=0, window=window)
        summary.add_matrix(np.random.default_rng(0).random((600, 4)), ids=range(600))
        summary.recommend()


JOBS: dict[str, Callable[[], None]] = {
    "answers": answers.warm_up,
    "weighted labels": _summaries(objective="facility-location", champions=1),
    "coverage and groups": _summaries(group_by=["a"]),
    "custom objectives": _summaries(objective="custom", function=len),
    "vectors and windows": _vectors_and_windows,
}
"""Together they compile every kernel that a service can need."""
_PLAIN_ANSWERS = "plain answers"


def start(job: str, environment: Mapping[str, str] = {}, **options: Any) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-P", "-m", __name__, job]
    # A checkout may have been put on the path by hand, and must be the same one there.
    path = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    return subprocess.Popen(
        command, env={**os.environ, **path, **environment}, stdin=subprocess.DEVNULL, **options
    )


@functools.cache
def compile_solvers_meanwhile() -> None:
    """On a first run, have another core compile the solvers while this one compiles the summary."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    is_python = "python" in os.path.basename(sys.executable or "").lower()
    if cores > 1 and is_python and cache_root() is not None and not is_cached(improve):
        with suppress(OSError):  # They are then compiled here, when they are needed.
            helper = start(
                _PLAIN_ANSWERS, start_new_session=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            threading.Thread(target=helper.wait, name="streamer-compile", daemon=True).start()
            atexit.register(helper.kill)


if __name__ == "__main__":
    (JOBS | {_PLAIN_ANSWERS: functools.partial(answers.warm_up, every_term=False)})[sys.argv[1]]()
