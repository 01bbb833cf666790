"""A warm `summarize` of a small file, beside importing numba and making one cached call."""

import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import Plan, Ratio, in_turn, over, seconds
from benchmarks.streams import PROBLEM, write_json_lines
from producers._generated import skewed
from tests.support.service import run_streamer

_ONE_CALL = """
import numba

@numba.njit(cache=True)
def double(x):
    return 2 * x

double(1)
"""


def startup(plan: Plan) -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder, "small.jsonl"), Path(folder, "one_call.py")
        write_json_lines(path, skewed(1000))
        script.write_text(_ONE_CALL)
        summarize = partial(run_streamer, "summarize", path, *PROBLEM, "-o", Path(folder, "snapshot"))
        call = partial(subprocess.run, [sys.executable, script], check=True)
        summarize(), call()
        ours, theirs = in_turn(2 * plan.rounds, partial(seconds, summarize), partial(seconds, call))
    detail = f"{statistics.median(ours):.2f} s beside {statistics.median(theirs):.2f} s"
    yield Ratio("summarize time, 1,000 lines", "one cached numba call", over(ours, theirs), detail, at_most=2)
