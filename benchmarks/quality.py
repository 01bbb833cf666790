"""How good the answers and their bounds are: python -m benchmarks.quality [--other-streams]

Nothing here is timed, so a busy machine gives the same figures for the reference cases. It prints
Markdown, and exits with 1 if a target is missed.
"""

import argparse
import statistics
import sys
from collections.abc import Iterator
from typing import Any

from benchmarks.streams import case_elements
from streamer import Snapshot, Summary
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.reading import read_batches
from streamer._model.validation.validate import elements_of
from tests.support import plain
from tests.support.shared import expected, shared_folder

_FACEBOOK, _GITHUB, _MOVIES = "graphs/facebook_combined.txt", "graphs/github_edges.csv", "movielens"
_OTHER_STREAMS = [  # a file, how to read it, max_items
    (_FACEBOOK, {"seed": 11, "knapsacks": 1}, 10),
    (_FACEBOOK, {"seed": 12, "knapsacks": 2}, 100),
    (_FACEBOOK, {"seed": 13, "knapsacks": 3}, 10),
    (_FACEBOOK, {"seed": 14, "knapsacks": 3}, 100),
    (_GITHUB, {"seed": 15, "knapsacks": 3}, 10),
    (_GITHUB, {"seed": 16, "knapsacks": 2}, 100),
    (_MOVIES, {"user": 10, "knapsacks": 2}, 10),
    (_MOVIES, {"user": 100, "knapsacks": 1}, 100),
    (_MOVIES, {"user": 300, "knapsacks": 2}, 100),
]
_STEPS = 4


def case_settings(case: dict[str, Any]) -> dict[str, Any]:
    return {name: case[name] for name in ("objective", "budgets", "max_items", "robustness")}


def _snapshot(settings: dict[str, Any], elements: list[dict[str, Any]]) -> Snapshot:
    summary = Summary(**settings)
    summary.add(elements)
    return summary.snapshot()


def reference_cases() -> Iterator[dict[str, Any]]:
    """Yield the figures of each case in each order, with a value for each of its removal sets."""
    for name, case in expected().items():
        settings, shuffled, steps = case_settings(case), case_elements(name), case["steps"]
        rising = sorted(shuffled, key=lambda element: plain.value(settings, [element]))
        for order, elements in {"shuffled": shuffled, "rising": rising, "falling": rising[::-1]}.items():
            snapshot = _snapshot(settings, elements)
            fast = [snapshot.recommend(step["remove"]) for step in steps]
            greedy = [snapshot.recommend(step["remove"], solver="greedy") for step in steps]
            unprotected = _snapshot(settings | {"robustness": 0}, elements).recommend()
            yield {
                "stream": f"{name}, {order}",
                "size": len(snapshot),
                "greedy": [a.value / step["best_known"] for a, step in zip(greedy, steps, strict=True)],
                "fast": [a.value / step["best_known"] for a, step in zip(fast, steps, strict=True)],
                "proved": [answer.value / answer.upper_bound for answer in fast],
                "robustness 0": [unprotected.value / steps[0]["best_known"]],
            }


def other_streams(time_limit: float) -> Iterator[dict[str, Any]]:
    """Set `fast` on the summary beside `exact` on the whole stream, as the best answers are removed."""
    for path, options, max_items in _OTHER_STREAMS:
        batches = read_batches(str(shared_folder() / "data" / path), ReadOptions(**options))
        elements = [element for batch in batches for element in elements_of(batch)]
        objective = "facility-location" if path == _MOVIES else "coverage"
        settings = {"objective": objective, "budgets": dict.fromkeys(elements[0]["costs"], 10)}
        settings["max_items"] = max_items
        snapshot, whole = (_snapshot(settings | more, elements) for more in ({}, {"reserve": len(elements)}))
        removed, pairs = [], []
        for _ in range(_STEPS):
            pairs.append(
                (snapshot.recommend(removed), whole.recommend(removed, solver="exact", time_limit=time_limit))
            )
            removed = (removed + pairs[-1][1].ids)[:20]
        yield {
            "stream": ", ".join([path, *(f"{k} {v}" for k, v in options.items()), f"max_items {max_items}"]),
            "size": len(snapshot),
            "fast": [fast.value / exact.value for fast, exact in pairs],
            "proved": [fast.value / fast.upper_bound for fast, _ in pairs],
            "exact finished": f"{sum(exact.finished for _, exact in pairs)} of {_STEPS}",
        }


def _show(rows: Iterator[dict[str, Any]]) -> list[dict[str, Any]]:
    """Print a table, with the least of each list."""
    shown: list[dict[str, Any]] = []
    for row in rows:
        if not shown:
            print(f"\n| {' | '.join(row)} |\n{'|---' * len(row)}|")
        cells = (f"{min(cell):.3f}" if isinstance(cell, list) else str(cell) for cell in row.values())
        print(f"| {' | '.join(cells)} |", flush=True)
        shown.append(row)
    return shown


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.quality", description=__doc__)
    parser.add_argument("--other-streams", action="store_true", help="other seeds, users and limits instead")
    parser.add_argument("--time-limit", type=float, default=30, help="seconds for each run of exact")
    arguments = parser.parse_args()
    rows = _show(other_streams(arguments.time_limit) if arguments.other_streams else reference_cases())
    proved = [ratio for row in rows for ratio in row["proved"]]
    print(f"\nvalue / upper_bound: median {statistics.median(proved):.3f}, least {min(proved):.3f}")
    targets = {
        "fast reaches 0.99": all(min(row["fast"]) >= 0.99 for row in rows),
        "robustness 0 reaches 0.98": all(min(row.get("robustness 0", [1])) >= 0.98 for row in rows),
        "at most 850 elements": all(row["size"] <= 850 for row in rows),
        "the bound proves 0.95 at the median, and 0.8": statistics.median(proved) >= 0.95
        and min(proved) >= 0.8,
    }
    for target in (target for target, met in targets.items() if not met):
        print(f"missed: {target}")
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
