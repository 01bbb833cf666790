"""Measures every speed and memory target, each as a ratio of two things run in turn.

Run it from the checkout, on an idle machine, with the extras `dev` and `benchmarks`. It needs Java,
Maven and the reference data. It exits with 1 if a target is missed.
"""

import argparse
import pkgutil
import sys
from pathlib import Path

from benchmarks import report
from benchmarks.measure import Plan

GROUPS = {
    "sieve": "sieve:reference_cases",
    "long": "engine:long_streams",
    "hard": "engine:hard_streams",
    "service": "service.throughput:service",
    "formats": "service.message_formats:message_formats",
    "produce": "service.throughput:produce",
    "latency": "service.latency:latency",
    "recovery": "recovery:recovery",
    "startup": "startup:startup",
    "two-round": "two_round:two_round",
    "filters": "service.filters:filters",
    "memory": "memory:memory",
    "endurance": "endurance:library",
    "service-endurance": "endurance:service",
    "representatives": "selection.representatives:beside_peers",
    "auto-targets": "selection.representatives:long_files",
    "reranking": "selection.reranking:beside_mmr",
    "window": "live.window:windows",
    "shop": "live.shop:shop",
}


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"{', '.join(GROUPS)}; by default all")
    parser.add_argument("--rounds", type=int, default=Plan.rounds, help="how often each side runs")
    parser.add_argument("--share", type=float, default=Plan.share, help="scales the generated streams")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="also draw the ratios")
    arguments = parser.parse_args()
    if unknown := [group for group in arguments.groups if group not in GROUPS]:
        parser.error(f"no group {unknown[0]!r}; there are {', '.join(GROUPS)}")

    print(report.HEADER)
    plan, ratios = Plan(arguments.rounds, arguments.share), []
    for group in arguments.groups or GROUPS:
        for ratio in pkgutil.resolve_name(f"benchmarks.{GROUPS[group]}")(plan):
            print(report.row(ratio), flush=True)
            ratios.append(ratio)
    if arguments.plot:
        report.plot(ratios, arguments.plot)
    return int(not all(ratio.met for ratio in ratios))


if __name__ == "__main__":
    sys.exit(main())
