"""The log determinant, Euclidean exemplars and incremental objectives, beside greedy on all the data."""

import random
import statistics
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.measure import Plan, Ratio, in_turn, over
from streamer import Summary


def clustered(count: int, *, in_order: bool = False) -> np.ndarray:
    """Generated: 64 dimensions, and 50 clusters of unequal size."""
    rng = np.random.default_rng(0)
    clusters = (50 * rng.random(count) ** 2).astype(int)
    return rng.normal(size=(50, 64))[np.sort(clusters) if in_order else clusters] + 0.6 * rng.normal(
        size=(count, 64)
    )


def digits() -> np.ndarray:
    from sklearn.datasets import load_digits

    return load_digits().data


def cholesky_greedy(rows: np.ndarray, items: int, bandwidth: float) -> float:
    squares, left, along = (rows**2).sum(axis=1), np.ones(len(rows)), np.empty((items, len(rows)))
    value = 0.0
    for step in range(items):
        row = left.argmax()
        similar = np.exp((2 * (rows @ rows[row]) - squares - squares[row]) / (2 * bandwidth**2))
        along[step] = (similar - along[:step, row] @ along[:step]) / np.sqrt(1 + left[row])
        value += np.log1p(left[row])
        left -= along[step] ** 2
        left[row] = -1
    return value


def _cpu(work) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _summary(rows: np.ndarray, **settings) -> Summary:
    summary = Summary(metric="euclidean", **settings)
    summary.add_matrix(rows, ids=range(len(rows)))
    return summary


def log_det(plan: Plan) -> Iterator[Ratio]:
    count, shares, proved = plan.of(20_000), {False: [], True: []}, []
    for rows in digits(), clustered(count), clustered(count, in_order=True):
        for items, capped in (10, False), (10, True), (100, False), (100, True):
            cap = 8 * (items + 20) if capped else None
            snapshot = _summary(rows, objective="log-det", max_items=items, max_kept=cap).snapshot()
            removed = []
            for _ in range(2):
                answer = snapshot.recommend(removed)
                best = cholesky_greedy(
                    np.delete(rows, removed, axis=0), items, snapshot.settings["bandwidth"]
                )
                shares[capped].append(answer.value / best)
                proved.append(answer.value / answer.upper_bound)
                removed = (answer.rows + snapshot.recommend(answer.rows).rows)[:20]
    for capped, some in shares.items():
        what = "log-det, worst value" + ", under max_kept" * capped
        yield Ratio(
            what, "greedy on all", (min(some),), f"median {statistics.median(some):.4f}", at_least=0.99
        )
    yield Ratio("log-det, value", "its bound", tuple(proved), "", at_least=0.7)
    rows = clustered(plan.of(100_000))
    for items in 10, 100:
        ours = partial(_summary, rows, objective="log-det", max_items=items, bandwidth=6.5)
        times = in_turn(
            plan.rounds, partial(_cpu, ours), partial(_cpu, partial(cholesky_greedy, rows, items, 6.5))
        )
        detail = " beside ".join(f"{statistics.median(some):.2f} s" for some in times)
        yield Ratio(f"log-det, ingest, {items} items", "greedy in memory", over(*times), detail, at_most=10)


def exemplars(plan: Plan) -> Iterator[Ratio]:
    for name, rows in ("digits", digits()), ("generated", clustered(plan.of(4000))):
        lengths = (rows**2).sum(axis=1)
        squares = (lengths[:, None] + lengths - 2 * rows @ rows.T).astype(np.float32)
        for items in 10, 50:
            nearest = np.full(len(rows), np.inf, np.float32)
            for _ in range(items):
                nearest = np.minimum(nearest, squares[np.minimum(squares, nearest).sum(axis=1).argmin()])
            rng = np.random.default_rng(0)
            chance = np.mean(
                [squares[rng.choice(len(rows), items, False)].min(axis=0).sum() for _ in range(30)]
            )
            ours = squares[_summary(rows, targets="auto", max_items=items).recommend().rows].min(axis=0).sum()
            way = float((chance - ours) / (chance - nearest.sum()))
            yield Ratio(
                f"Euclidean exemplars, {name}, {items} items",
                "0 is random, 1 greedy",
                (way,),
                "",
                at_least=0.97,
            )


class _Cover:
    def start(self) -> set:
        return set()

    def gain(self, state: set, element) -> float:
        return len(element.features.keys() - state)

    def add(self, state: set, element) -> set:
        state.update(element.features)
        return state


def incremental(plan: Plan) -> Iterator[Ratio]:
    rng = random.Random(0)
    stream = [
        {"id": n, "features": rng.sample(range(1500), rng.randint(10, 40))} for n in range(plan.of(2000))
    ]

    def run(function) -> None:
        summary = Summary(objective="custom", function=function, max_items=50)
        summary.add(stream)
        summary.recommend()

    functions = lambda chosen: len(set().union(*(element.features for element in chosen))), _Cover()
    times = in_turn(plan.rounds, *(partial(_cpu, partial(run, function)) for function in functions))
    detail = " beside ".join(f"{statistics.median(some):.2f} s" for some in times)
    yield Ratio(
        "a whole-set function's time, 50 items", "the same, incremental", over(*times), detail, at_least=5
    )


def objectives(plan: Plan) -> Iterator[Ratio]:
    for measure in log_det, exemplars, incremental:
        yield from measure(plan)
