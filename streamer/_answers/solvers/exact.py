"""The best set in the summary, by HiGHS, among the rows that the bounds leave in the running."""

import contextlib
import io
import json
import logging
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from streamer._answers.bound.relaxation import anchor
from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._answers.solvers.milp import program, within_limits
from streamer._answers.solvers.pruning import narrowed, probed
from streamer._model.batch import Ints
from streamer._model.objectives import OBJECTIVES
from streamer._model.request_checks import RequestError
from streamer._optimize.greedy import Solution
from streamer._optimize.layout import NO_ROWS
from streamer._optimize.oracle import Oracle, gains_over

MOST_ENTRIES = 500_000
"""Of more features than this, HiGHS gets only the most promising rows'. It needs about 2 KB for each."""

_SCALED_VALUE = 1e4
"""HiGHS's tolerances are absolute, so the best known value is scaled to this."""

_PRUNING_ROUNDS = 301

_log = logging.getLogger(__name__)


def check_expressible(prepared: PreparedSnapshot) -> None:
    if prepared.formula.custom or OBJECTIVES[prepared.problem.objective].shape not in (
        "maximum",
        "saturating",
    ):
        cause = f"exact needs a piecewise linear objective, and {prepared.problem.objective} is not one."
        raise RequestError("solver", f"{cause} Use enumerate.")


def solve_exactly(
    prepared: PreparedSnapshot, query: Query, oracle: Oracle, best: Solution, deadline: float
) -> bool:
    """Improve `best`, and say whether it was shown to be the best set before the deadline."""
    base, chosen = anchor(prepared, oracle, query.included), best.members[len(query.included) :]
    narrow = narrowed(prepared, query, base, best, _PRUNING_ROUNDS)
    hopeful = probed(prepared, narrow, best, deadline - (deadline - time.monotonic()) * 0.75).candidates
    others = hopeful[~np.isin(hopeful, chosen)]
    if len(others) == 0 or time.monotonic() >= deadline:
        return len(others) == 0
    taken = others[np.cumsum(np.diff(prepared.sparse.indptr)[others]) <= MOST_ENTRIES]
    rows, scale = np.append(chosen, taken), _SCALED_VALUE / (best.value[0] or base.gains.max() or 1.0)
    arrays: dict[str, Any] = program(prepared, query, rows)
    arrays["objective"] *= scale
    arrays["start"] = (np.arange(len(rows)) < len(chosen)).astype(np.float64)
    arrays["gap"] = 0.99 * scale if prepared.formula.binary else 0.0
    finished = False
    for message in _run_highs(arrays, deadline, query.failures):
        if message == "finished":
            finished = True
            continue
        members = np.append(query.included, rows[np.array(message, np.int64)])
        best.take_if_better(members, gains_over(oracle, members, NO_ROWS)[0])
    return finished and len(taken) == len(others)


def any_valid_set(query: Query, deadline: float) -> tuple[Ints | None, bool]:
    """Return candidates that fit and meet the minimums. If none are found, say whether there can be none."""
    rows = query.candidates[query.caps.wants(query.candidates) > 0]
    if query.caps.after(rows).is_lacking:
        return None, True
    arrays = within_limits(query, rows, np.zeros(len(rows)), []) | {"start": np.zeros(len(rows)), "gap": 0.0}
    messages = list(_run_highs(arrays, deadline, query.failures))
    found = (rows[np.array(message, np.int64)] for message in messages if message != "finished")
    return next(found, None), "finished" in messages


def _run_highs(arrays: Mapping[str, Any], deadline: float, failures: list[str]) -> Iterator[Any]:
    """Yield what `highs_process` reports until it ends, or is ended at the deadline."""
    payload = io.BytesIO()
    np.savez(payload, **arrays)
    command = [sys.executable, "-P", str(Path(__file__).with_name("highs_process.py"))]
    pipe = subprocess.PIPE
    is_late, finished, last_words = threading.Event(), False, ""
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, bufsize=0) as process:

        def stop() -> None:
            is_late.set()
            process.kill()

        timer = threading.Timer(deadline - time.monotonic(), stop)
        timer.start()
        try:
            # The pipe stays open: its closing tells the process that this one is gone.
            with contextlib.suppress(BrokenPipeError):
                left = memoryview(b"%d\n%b" % (payload.tell(), payload.getvalue()))
                while left:
                    left = left[cast(IO[bytes], process.stdin).write(left) :]
            for line in io.BufferedReader(cast(io.RawIOBase, process.stdout)):
                try:
                    message = json.loads(line)
                except ValueError:
                    last_words = line.decode(errors="replace").rstrip()
                    _log.warning("HiGHS's process said: %s", last_words)
                else:
                    finished = message == "finished"
                    yield message
            if not finished and not is_late.is_set():
                failures.append(_crash_text(process.wait(), last_words))
                _log.error("%s", failures[-1])
        finally:
            timer.cancel()
            process.kill()


def _crash_text(code: int, last_words: str) -> str:
    how = f"exit code {code}" if code >= 0 else f"signal {-code}"
    cause = last_words or ("the system may have run out of memory" if code == -9 else "it gave no reason")
    return f"HiGHS crashed with {how} ({cause}), so the answer is not proved to be the best."
