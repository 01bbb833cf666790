"""One run of the evaluation: summarise, attack, and measure against all the data that is left."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from streamer._cli.experiments.adversary import attack
from streamer._cli.experiments.baselines import baselines
from streamer._cli.experiments.bounds import upper_bound
from streamer._cli.experiments.cases import Case
from streamer._cli.experiments.dataset import Dataset
from streamer._cli.experiments.protocols import OnePass, PaperProtocol, Protocol
from streamer._formats.files.report import Report
from streamer._model.errors import InputError

Mode = Literal["paper", "one-pass"]

ROBUSTNESSES = (0, 1, 2, 5, 10, 20, 50, 100)


@dataclass(frozen=True, kw_only=True)
class Plan:
    modes: Sequence[Mode]
    seeds: int
    removals: int | None = None
    """Stop at the first round with this many removed. None leaves it to the case."""
    estimate: float | None = None


class Point(NamedTuple):
    """One round. `on_all` is the value of the same solver on all data that is left."""

    removed: int
    values: dict[str, float]
    on_all: float
    upper_bound: float


class Trial(NamedTuple):
    case: Case
    mode: Mode
    seed: int
    elements: int
    sizes: dict[str, int]
    growth: dict[int, dict[str, int]]
    """Our summaries' sizes, by robustness."""
    points: list[Point]


def run_count(cases: Sequence[Case], plan: Plan) -> int:
    return len(plan.modes) * sum(len(case.seeds(plan.seeds)) for case in cases)


def evaluate(
    cases: Sequence[Case], plan: Plan, report: Report, starting: Callable[[str], None]
) -> Iterator[Trial]:
    """Yield the runs. Every case gets its first seed first, so that a bad file shows early."""
    for turn in range(plan.seeds):
        for case in cases:
            for seed in case.seeds(plan.seeds)[turn : turn + 1]:
                starting(f"{case.title}, seed {seed}")
                # A file's warnings and bad rows are the same for every seed.
                batches = case.read(seed, report if turn == 0 else Report(lambda _: None))
                for mode in plan.modes:
                    as_authors = mode == "paper" and case.kind == "graph"
                    data = Dataset.of(case.problem, batches, without_own_label=as_authors)
                    yield _run(case, mode, seed, data, plan)


def _run(case: Case, mode: Mode, seed: int, data: Dataset, plan: Plan) -> Trial:
    if data.pool.size == 0:
        raise InputError(f"{case.path} has no element that fits the budgets and has a value over 0.")
    protocol = PaperProtocol(data, plan.estimate) if mode == "paper" else OnePass(data)
    sizes, points = compare(protocol, seed, case.removals(plan.removals))
    growth = {m: {name: len(rows) for name, rows in protocol.summaries(m).items()} for m in ROBUSTNESSES}
    return Trial(case, mode, seed, data.pool.size, sizes, growth, points)


def compare(protocol: Protocol, seed: int, removals: int | None) -> tuple[dict[str, int], list[Point]]:
    """Return the sizes of our summaries and of the baselines, and their values under one adversary."""
    pool, summaries = protocol.data.pool, protocol.summaries()
    size = len(next(iter(summaries.values())))
    with_greedy = len(protocol.data.problem.budgets) <= 1
    summaries |= baselines(pool, size, protocol.guesses, seed, with_greedy=with_greedy)
    on_all, points = protocol.solver(pool.rows), []
    for removed, values in attack({name: protocol.solver(rows) for name, rows in summaries.items()}):
        bound = upper_bound(pool, np.delete(pool.rows, removed))
        if bound == 0:  # nothing is left to compare with
            break
        points.append(Point(len(removed), values, on_all(removed).value, bound))
        if removals is not None and len(removed) >= removals:
            break
    return {name: len(rows) for name, rows in summaries.items()}, points
