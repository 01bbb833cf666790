"""The two-round algorithm on a generated file: what reaches the centre, and what a second worker saves.

    python benchmarks/two_round.py [--elements N] [--workers 0 1 2] [--json]

Each time is that of a whole `streamer summarize` command, the cluster's start included. 0 workers means
the plain single pass. The ratio needs two idle cores.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import psutil

from producers._generated import skewed
from producers._validate import elements_of

ELEMENTS = 10_000_000
PROBLEM = ["--budget", "c1=10", "--max-items", "10", "--robustness", "20"]
MOST_TIME_RATIO = 0.65


def measure(elements: int = ELEMENTS, workers: Sequence[int] = (0, 1, 2)) -> dict[str, Any]:
    """Return the measurements, as JSON values."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "generated.jsonl")
        _write(path, 50_000)
        _summarize(path, 1)  # Compiles the kernels, if no earlier run has.
        _write(path, elements)
        size, runs = path.stat().st_size, {count: _summarize(path, count) for count in workers}
    spread = [run for count, run in runs.items() if count]
    counts = [{name: run[name] for name in ("sampled", "returned", "size")} for run in spread]
    return {
        "elements": elements,
        "file_bytes": size,
        **counts[0],
        # The summary's real size stands for L, which is stricter than the paper's bound on it.
        "returned_limit": math.isqrt(elements * counts[0]["size"]),
        "same_counts": all(found == counts[0] for found in counts),
        "seconds": {str(count): run["seconds"] for count, run in runs.items()},
        "driver_peak_bytes": {str(count): run["peak_bytes"] for count, run in runs.items()},
        "time_ratio": runs[2]["seconds"] / runs[1]["seconds"] if {1, 2} <= runs.keys() else None,
    }


def misses(found: dict[str, Any]) -> list[str]:
    """Name each target that the measurements miss."""
    targets = {
        "at most sqrt(nL) elements beyond the sample": found["returned"] <= found["returned_limit"],
        "the same counts for any number of workers": found["same_counts"],
        f"two workers in {MOST_TIME_RATIO} of the time of one": (found["time_ratio"] or 0) <= MOST_TIME_RATIO,
    }
    return [target for target, met in targets.items() if not met]


def _write(path: Path, count: int) -> None:
    encoder = msgspec.json.Encoder()
    with path.open("wb") as file:
        for batch in skewed(count):
            file.write(encoder.encode_lines(elements_of(batch)))


def _summarize(path: Path, workers: int) -> dict[str, Any]:
    command = [sys.executable, "-m", "streamer", "summarize", str(path), *PROBLEM, "--json"]
    command += ["--workers", str(workers)] if workers else []
    environment = {name: value for name, value in os.environ.items() if not name.startswith("STREAMER_")}
    with tempfile.TemporaryFile("w+") as log:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=log)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
        seconds, (output, _) = time.perf_counter() - began, process.communicate()
        if process.returncode:
            log.seek(0)
            raise RuntimeError(log.read())
    return {**json.loads(output), "seconds": seconds, "peak_bytes": peak}


def _show(found: dict[str, Any]) -> None:
    print(f"{found['elements']:,} generated elements, {found['file_bytes'] / 1e6:,.0f} MB of JSON Lines")
    print(f"sampled {found['sampled']:,}, kept {found['size']:,}")
    print(f"returned beyond the sample {found['returned']:,}; sqrt(nL) is {found['returned_limit']:,}")
    for count, seconds in found["seconds"].items():
        name = "one pass" if count == "0" else f"--workers {count}"
        rate, peak = found["elements"] / seconds, found["driver_peak_bytes"][count] / 1e6
        print(f"{name:12} {seconds:6.1f} s {rate:10,.0f} elements/s, driver at most {peak:,.0f} MB")
    if found["time_ratio"]:
        print(f"two workers take {found['time_ratio']:.2f} of the time of one")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--elements", type=int, default=ELEMENTS)
    parser.add_argument("--workers", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    if not any(arguments.workers):
        parser.error("--workers needs a count over 0")
    found = measure(arguments.elements, arguments.workers)
    print(json.dumps(found)) if arguments.json else _show(found)
    for target in misses(found):
        print(f"missed: {target}", file=sys.stderr)
    return bool(misses(found))


if __name__ == "__main__":
    sys.exit(main())
