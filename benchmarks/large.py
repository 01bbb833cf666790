"""Long answers and dense data: python -m benchmarks.large [CASE ...] [--capped] [--orders ...]

For each large reference case, in each order: what is kept, the least value and proved share over its removal
sets, and the times beside one lazy greedy on all the data. It exits with 1 if a target is missed.
"""

import argparse
import importlib
import json
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.lazy_greedy import lazy_greedy
from benchmarks.measure import in_turn, over
from streamer import Summary
from streamer._api.matrices import matrix_chunks
from streamer._model.problem import Problem
from streamer._summary.ladder import Ladder
from tests.support.shared import shared_folder

_HARD_COVERS = ("rail507", "planted-cover")
_LONG = 30_000


class Result(NamedTuple):
    name: str
    order: str
    elements: int
    kept: int
    values: list[float]
    proved: list[float]
    over_all_labels: bool
    answers: list[float]
    ingest: float

    def __str__(self) -> str:
        shares = f"{min(self.values):.3f} | {min(self.proved):.2f}"
        times = f"{max(self.answers):.2g} | {self.ingest:.2g}"
        return f"| {self.name} | {self.order} | {self.elements:,} | {self.kept:,} | {shares} | {times} |"


def reference_cases() -> tuple[dict[str, Callable[[], Any]], dict[str, Any]]:
    folder = shared_folder() / "cases"
    sys.path.insert(0, str(folder))
    return importlib.import_module("large").CASES, json.loads((folder / "large.json").read_text())


def _cpu(work: Callable[[], object]) -> Callable[[], float]:
    def seconds() -> float:
        start = time.thread_time()
        work()
        return time.thread_time() - start

    return seconds


def _rows_in(order: str, case: Any) -> Any:
    if order == "shuffled":
        return np.random.default_rng(1).permutation(case.matrix.shape[0])
    if order == "rising":
        alone = case.matrix.sqrt() if case.objective == "feature-sqrt" else case.matrix
        return np.argsort(np.asarray(alone.sum(axis=1)).ravel(), kind="stable")
    return np.arange(case.matrix.shape[0])


def run(name: str, case: Any, steps: list[dict[str, Any]], order: str, capped: bool, rounds: int) -> Result:
    settings: dict[str, Any] = {"objective": case.objective, "max_items": case.max_items}
    if capped:
        settings["max_kept"] = max(300, 5 * (case.max_items + 20))
    rows, costs = _rows_in(order, case), None
    if case.costs is not None:
        settings["budgets"], costs = {"cost": case.budget}, {"cost": case.costs[rows]}
    summary, problem = Summary(**settings), Problem(**settings)
    summary.add_matrix(case.matrix[rows], ids=rows, costs=costs)
    chunks = matrix_chunks(case.matrix[rows], rows, costs, None, None, problem.schema)
    batches = [batch for chunk in chunks for batch in chunk.batches]
    snapshot = summary.snapshot()
    answers = [snapshot.recommend(step["remove"]) for step in steps]

    def ingest() -> None:
        ladder = Ladder(problem)
        for batch in batches:
            ladder.add(batch)

    lazy_greedy(case)
    asking = [lambda step=step: snapshot.recommend(step["remove"]) for step in steps]
    greedy, *times = in_turn(rounds, *map(_cpu, [lambda: lazy_greedy(case), ingest, *asking]))
    ingesting, *answering = (statistics.median(over(taken, greedy)) for taken in times)
    all_labels = np.inf if case.objective == "feature-sqrt" else case.matrix.max(axis=0).sum()
    return Result(
        name,
        order,
        len(rows),
        len(snapshot),
        [answer.value / step["best_known"] for answer, step in zip(answers, steps, strict=True)],
        [answer.value / answer.upper_bound for answer in answers],
        any(answer.upper_bound > all_labels * (1 + 1e-8) for answer in answers),
        answering,
        ingesting,
    )


def _targets(results: list[Result], capped: bool) -> dict[str, bool]:
    values, proved = (
        [x for result in results for x in getattr(result, name)] for name in ("values", "proved")
    )
    times = [ratio for result in results if result.elements >= _LONG for ratio in result.answers] or [0]
    value, proof, answer = map(statistics.median, (values, proved, times))
    print(f"\nvalue: median {value:.3f}, least {min(values):.3f}")
    print(f"proved: median {proof:.3f}, least {min(proved):.3f}")
    print(f"an answer's time on long streams: median {answer:.2f}, most {max(times):.2f}")
    targets = {"no bound over the worth of all labels": not any(result.over_all_labels for result in results)}
    if capped:
        return targets | {"value": value >= 0.99 and min(values) >= 0.95, "proved": proof >= 0.9}
    return targets | {
        "value": all(min(r.values) >= (0.97 if r.name in _HARD_COVERS else 0.99) for r in results),
        "proved": proof >= 0.93 and min(proved) >= 0.8,
        "an answer's time": answer <= 0.5 and max(times) <= 3,
        "ingest": all(r.ingest <= 3 for r in results if r.name in ("clusters-100", "uniform-100")),
    }


def _plot(results: list[Result], path: Path) -> None:
    """Draw the worst value and the worst proved share of each case."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    cases = {one.name: [other for other in results if other.name == one.name] for one in results}
    value, proved = (
        [min(min(getattr(one, name)) for one in runs) for runs in cases.values()]
        for name in ("values", "proved")
    )
    names = [f"{name} (keeps {runs[0].kept:,} of {runs[0].elements:,})" for name, runs in cases.items()]
    figure = Figure(figsize=(8, 1.2 + 0.3 * len(names)), layout="constrained")
    axes = figure.subplots()
    axes.hlines(names, proved, value, color="#c8c8c8")
    axes.plot(value, names, "o", color="#1b7f5c", label="value, over the best known")
    axes.plot(proved, names, "D", color="#c2410c", markersize=4.5, label="proved share of the optimum")
    axes.axvline(1, color="black", linewidth=0.8, zorder=0)
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.invert_yaxis()
    axes.grid(axis="x", alpha=0.25)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)


def main() -> int:
    cases, known = reference_cases()
    parser = argparse.ArgumentParser("python -m benchmarks.large", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases))
    parser.add_argument("--capped", action="store_true", help="keep at most max(300, 5 (K + m)) elements")
    parser.add_argument("--orders", nargs="+", default=["given", "shuffled", "rising"])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--plot", type=Path, metavar="PNG", help="also draw each case's worst figures")
    options = parser.parse_args()
    print(
        f"| case | order | elements | kept | value | proved | answer's time | ingest's time |\n{'|---' * 8}|"
    )
    results = []
    for name in options.cases or cases:
        case = cases[name]()
        for order in options.orders:
            results.append(run(name, case, known[name]["steps"], order, options.capped, options.rounds))
            print(results[-1], flush=True)
    usual = [result for result in results if result.order != "rising"] or results
    if options.plot:
        _plot(usual, options.plot)
    targets = _targets(usual, options.capped)
    for target in (target for target, met in targets.items() if not met):
        print(f"missed: {target}")
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
