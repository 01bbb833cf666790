"""The two-round algorithm on a generated file: what reaches the centre, and what a second worker saves.

Each time is that of a whole `streamer summarize` command, the cluster's start included.
"""

import json
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Plan, Ratio, over, rate
from benchmarks.processes import Usage, watched
from benchmarks.streams import PROBLEM, write_json_lines
from producers._generated import skewed

_CLUSTERS = ([], ["--workers", 1], ["--workers", 2])


def two_round(plan: Plan) -> Iterator[Ratio]:
    count = plan.of(10**7)
    watched("summarize", "generated:skewed:50000", *PROBLEM, "--workers", 1)  # Compiles, if need be.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "generated.jsonl")
        write_json_lines(path, skewed(count))
        rounds = [
            [watched("summarize", path, *PROBLEM, "--json", *flags) for flags in _CLUSTERS]
            for _ in range(min(plan.rounds, 2))
        ]
    plain, one, two = zip(*rounds, strict=True)
    found = _same_counts([*one, *two])
    # The summary's real size stands for L, which is stricter than the paper's bound on it.
    limit = math.isqrt(count * found["size"])
    yield Ratio(
        "two rounds, elements that reach the centre beyond the sample",
        "√(nL)",
        (found["returned"] / limit,),
        f"{count:,} elements, {found['sampled']:,} sampled: {found['returned']:,} beside {limit:,}",
        at_most=1,
    )
    times = [[run.seconds for run in runs] for runs in (plain, one, two)]
    yield Ratio(
        "two rounds, time with two workers",
        "one worker",
        over(times[2], times[1]),
        f"{rate(count, times[2])} beside {rate(count, times[1])}; one pass {rate(count, times[0])}",
        at_most=0.65,
    )
    peaks = [[float(run.peak_bytes) for run in runs] for runs in (two, plain)]
    yield Ratio(
        "two rounds, the driver's memory",
        "one pass",
        over(*peaks),
        " beside ".join(f"{max(peak) / 2**20:,.0f} MiB" for peak in peaks),
        at_most=2,
    )


def _same_counts(runs: list[Usage]) -> dict[str, int]:
    first, *others = (
        {name: json.loads(run.output)[name] for name in ("sampled", "returned", "size")} for run in runs
    )
    if any(other != first for other in others):
        raise RuntimeError(f"The runs differ: {first} and {others}")
    return first
