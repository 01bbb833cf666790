"""The engine on generated streams, beside the least that reading them costs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numba
import numpy as np

from benchmarks.measure import Plan, Ratio, in_turn, over, rate, seconds
from producers import _generated as generated
from streamer._model.batch import Batch, Features
from streamer._model.problem import Problem
from streamer._model.validation.columns import NO_TEXTS
from streamer._summary.ladder import Ladder
from streamer._summary.warm_up import warm_up

BATCH = 65_536
LARGE = {"max_items": 200, "robustness": 200, "max_memory": 2**32}


@numba.njit(fastmath=True)
def _read(ids: Any, labels: Any, weights: Any) -> float:
    whole, real = 0, 0.0
    for k in range(len(ids)):
        whole += ids[k]
    for k in range(len(labels)):
        whole += labels[k]
    for k in range(len(weights)):
        real += weights[k]
    return whole + real


def read_once(batches: Sequence[Batch]) -> None:
    for batch in batches:
        content = batch.content
        if isinstance(content, Features):
            _read(batch.ids.data, content.labels, np.empty(0) if content.weights is None else content.weights)
        else:
            _read(batch.ids.data, np.empty(0, np.int64), content.ravel())


def multiply(batches: Sequence[Batch], targets: Any) -> None:
    """The product in double precision, which the engine's weights have."""
    for batch in batches:
        np.asarray(batch.content, np.float64) @ targets.T


def summarise(problem: Problem, batches: Sequence[Batch]) -> Ladder:
    ladder = Ladder(problem)
    for batch in batches:
        ladder.add(batch)
    if ladder.stats().shed:
        raise RuntimeError("The summary met its memory cap, and so did less work.")
    return ladder


def problem_with(knapsacks: int, **settings: Any) -> Problem:
    usual = {"budgets": {f"c{a + 1}": 10 for a in range(knapsacks)}, "max_items": 10, "robustness": 20}
    return Problem(**usual | settings)


def _beside_floor(plan: Plan, what: str, problem: Problem, batches: list[Batch], target: float) -> Ratio:
    floor: Callable[[], None] = partial(read_once, batches)
    if problem.targets is not None:
        floor = partial(multiply, batches, problem.targets)
    floor()
    warm_up(problem)
    ours, least = in_turn(
        plan.rounds, partial(seconds, partial(summarise, problem, batches)), partial(seconds, floor)
    )
    count = sum(map(len, batches))
    return Ratio(
        f"engine time, {what}",
        "one read" if problem.targets is None else "the matrix product",
        over(ours, least),
        f"{count:,} elements: {rate(count, ours)} beside {rate(count, least)}",
        at_most=target,
    )


def _scaling(plan: Plan, problem: Problem, batches: list[Batch]) -> Ratio:
    streams = [batches, batches[: max(1, len(batches) // 10)]]
    counts = [sum(map(len, stream)) for stream in streams]
    long, short = in_turn(plan.rounds, *(partial(seconds, partial(summarise, problem, s)) for s in streams))
    return Ratio(
        f"time per element, {counts[0]:,} elements",
        f"the first {counts[1]:,}",
        tuple(ratio * counts[1] / counts[0] for ratio in over(long, short)),
        f"{rate(counts[0], long)} beside {rate(counts[1], short)}",
        at_most=1.1,
    )


def _with_labels_far_apart(batch: Batch) -> Batch:
    """The same elements, with labels that the engine must look up, as it does text."""
    assert isinstance(batch.content, Features)
    return replace(batch, content=batch.content._replace(labels=batch.content.labels * 999_983))


def long_streams(plan: Plan) -> Iterator[Ratio]:
    skewed = list(generated.skewed(plan.of(10**7), batch_size=BATCH, knapsacks=2))
    for d in (1, 2):
        yield _beside_floor(plan, f"skewed coverage, sizes to 10,000, d = {d}", problem_with(d), skewed, 4)
    yield _beside_floor(
        plan, "skewed coverage, sizes to 10,000, K = m = 200", problem_with(1, **LARGE), skewed, 10
    )
    yield _scaling(plan, problem_with(1), skewed)
    skewed = list(map(_with_labels_far_apart, skewed))
    yield _beside_floor(
        plan, "skewed coverage, sizes to 10,000, labels far apart", problem_with(1), skewed, 4
    )
    skewed = list(generated.skewed(plan.of(10**7), batch_size=BATCH, knapsacks=2, largest=300))
    for d in (1, 2):
        yield _beside_floor(plan, f"skewed coverage, sizes to 300, d = {d}", problem_with(d), skewed, 4)
    del skewed
    vectors = list(generated.vectors(plan.of(500_000), knapsacks=2))
    for d in (1, 2):
        problem = problem_with(d, objective="facility-location", targets=generated.targets())
        yield _beside_floor(plan, f"384-dimensional vectors, d = {d}", problem, vectors, 3)


def _dense_features(count: int, **options: int) -> Iterator[Batch]:
    for batch in generated.dense(count, **options):
        weights = np.asarray(batch.content, np.float64)
        rows, width = weights.shape
        labels = np.tile(np.arange(width), rows)
        yield replace(batch, content=Features(np.arange(rows + 1) * width, labels, weights.ravel(), NO_TEXTS))


def hard_streams(plan: Plan) -> Iterator[Ratio]:
    for what, stream, count, objective in [
        ("uniform dense, labels and weights", _dense_features, 200_000, "facility-location"),
        ("uniform dense, float32 vectors", generated.dense, 200_000, "facility-location"),
        ("rising values", generated.rising, 2_000_000, "facility-location"),
        ("heavy overlap", generated.overlapping, 2_000_000, "coverage"),
    ]:
        batches = list(stream(plan.of(count), batch_size=BATCH, knapsacks=2))
        for d in (1, 2):
            yield _beside_floor(
                plan,
                f"{what}, d = {d}",
                problem_with(d, objective=objective),
                batches,
                12 if stream is _dense_features else 100,
            )


def threads(plan: Plan) -> Iterator[Ratio]:
    for what, stream, targets in [
        ("dense labels and weights", _dense_features, None),
        ("dense float32 vectors", generated.dense, None),
        ("384-dimensional vectors with targets", generated.vectors, generated.targets()),
    ]:
        batches = list(stream(plan.of(200_000), batch_size=BATCH // 4))
        problems = [
            problem_with(1, objective="facility-location", targets=targets, threads=n) for n in (1, 2)
        ]
        warm_up(problems[1])
        one, two = in_turn(plan.rounds, *(partial(seconds, partial(summarise, p, batches)) for p in problems))
        detail = f"{rate(sum(map(len, batches)), two)} beside {rate(sum(map(len, batches)), one)}"
        yield Ratio(f"rate with two threads, {what}", "one thread", over(one, two), detail, at_least=1.5)
