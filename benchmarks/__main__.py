"""Measures every speed and memory target, each as a ratio of two things run in turn.

Run it from the checkout, on an idle machine, with the extras `dev` and `benchmarks`. It needs Java,
Maven and the reference data. It exits with 1 if a target is missed.
"""

import argparse
import pkgutil
import sys
from pathlib import Path

from benchmarks import report
from benchmarks.checkouts import group_beside
from benchmarks.measure import Plan

GROUPS = {
    "sieve": "sieve:reference_cases",
    "long": "engine:long_streams",
    "hard": "engine:hard_streams",
    "champions": "versions:champions",
    "threads": "engine:threads",
    "service": "service.throughput:service",
    "formats": "service.message_formats:message_formats",
    "produce": "service.throughput:produce",
    "latency": "service.latency:latency",
    "load": "service.load:load",
    "recovery": "recovery:recovery",
    "startup": "startup:startup",
    "two-round": "two_round:two_round",
    "filters": "service.filters:filters",
    "memory": "memory:memory",
    "endurance": "endurance:library",
    "groups-endurance": "endurance:groups",
    "service-endurance": "endurance:service",
    "representatives": "selection.representatives:beside_peers",
    "select-quality": "selection.any_size:quality",
    "select-proof": "selection.any_size:proof",
    "select-cost": "selection.any_size:cost",
    "select-digits": "selection.any_size:digits",
    "auto-targets": "selection.representatives:long_files",
    "reranking": "selection.reranking:beside_mmr",
    "window": "live.window:windows",
    "groups": "groups:groups",
    "objectives": "objectives:objectives",
    "merge": "merging:shards",
    "fresh": "live.freshness:freshness",
    "shop": "live.shop:shop",
}
BESIDE_ANOTHER = {
    "matrix": "versions:add_matrix",
    "service-rate": "service.throughput:beside_another",
    "first-run": "versions:first_run",
    "idle-memory": "versions:idle_memory",
}
"""These groups need `--against`. Any other is then run in both checkouts."""


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "groups", nargs="*", metavar="GROUP", help=f"{', '.join(GROUPS | BESIDE_ANOTHER)}; by default all"
    )
    parser.add_argument("--rounds", type=int, default=Plan.rounds, help="how often each side runs")
    parser.add_argument("--share", type=float, default=Plan.share, help="scales the generated streams")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="compare with this checkout")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="also draw the ratios")
    arguments = parser.parse_args()
    groups = GROUPS | (BESIDE_ANOTHER if arguments.against else {})
    for group in arguments.groups:
        if group not in groups:
            parser.error(
                f"{group} needs --against"
                if group in BESIDE_ANOTHER
                else f"no group {group!r}; there are {', '.join(groups)}"
            )
    if arguments.against and not (arguments.against / "streamer").is_dir():
        parser.error(f"{arguments.against} is no checkout of Streamer")

    print(report.HEADER)
    plan, ratios = (
        Plan(arguments.rounds, arguments.share, arguments.against and arguments.against.resolve()),
        [],
    )
    for group in arguments.groups or groups:
        in_both = plan.against and group not in BESIDE_ANOTHER
        for ratio in (
            group_beside(group, plan)
            if in_both
            else pkgutil.resolve_name(f"benchmarks.{groups[group]}")(plan)
        ):
            print(report.row(ratio), flush=True)
            ratios.append(ratio)
    if arguments.plot:
        report.plot(ratios, arguments.plot)
    return int(not all(ratio.met for ratio in ratios))


if __name__ == "__main__":
    sys.exit(main())
