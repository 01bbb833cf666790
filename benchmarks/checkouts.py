"""Runs work in another checkout, with this one's Python and packages."""

import json
import os
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Plan, Ratio, over
from tests.support.environment import CHECKOUT

_ONE_ROUND = """
import dataclasses, json, pkgutil, sys
from benchmarks.__main__ import GROUPS
from benchmarks.measure import Plan
if sys.argv[1] in GROUPS:
    for ratio in pkgutil.resolve_name("benchmarks." + GROUPS[sys.argv[1]])(Plan(1, float(sys.argv[2]))):
        print("ratio", json.dumps(dataclasses.asdict(ratio), default=float))
"""


def environment_of(checkout: Path, **more: object) -> dict[str, str]:
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    return variables | {"PYTHONPATH": str(checkout)} | {name: str(value) for name, value in more.items()}


def python_in(checkout: Path, *arguments: object, **variables: object) -> str:
    command = [sys.executable, "-P", *map(str, arguments)]
    done = subprocess.run(
        command, cwd=checkout, env=environment_of(checkout, **variables), capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"In {checkout}:\n{done.stderr}")
    return done.stdout


def group_beside(group: str, plan: Plan) -> Iterator[Ratio]:
    """Yield each of our figures, and then how it compares. It may be at most a fifth worse than theirs."""
    assert plan.against is not None
    ours, theirs = (defaultdict[str, list[Ratio]](list) for _ in range(2))
    for _ in range(plan.rounds):
        for checkout, found in (CHECKOUT, ours), (plan.against, theirs):
            for line in python_in(checkout, "-c", _ONE_ROUND, group, plan.share).splitlines():
                if line.startswith("ratio "):
                    ratio = Ratio(**json.loads(line.removeprefix("ratio ")))
                    found[ratio.what].append(ratio)
    for what, ratios in ours.items():
        samples = [ratio.median for ratio in ratios]
        yield Ratio(**vars(ratios[0]) | {"samples": tuple(samples)})
        if what not in theirs:
            continue
        others = [ratio.median for ratio in theirs[what]]
        detail = (
            f"{min(samples):.3g} to {max(samples):.3g} here, {min(others):.3g} to {max(others):.3g} there"
        )
        limit = {"at_least": 1 / 1.2} if ratios[0].at_least else {"at_most": 1.2}
        yield Ratio(
            f"{what}, over {ratios[0].beside}", "the other checkout", over(samples, others), detail, **limit
        )
