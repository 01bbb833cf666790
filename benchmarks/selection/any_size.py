"""`select` with many picks: its quality, proof and cost, and what a classifier learns."""

import time
import tracemalloc
from collections.abc import Iterator

import numpy as np

import streamer
from benchmarks.measure import Plan, Ratio
from benchmarks.selection.sentences import embedded
from tests.support.generated.vectors import clustered, full_greedy, share_of_the_way, unit

PERCENTS = 1, 5, 10


def _generated(count: int, width: int) -> np.ndarray:
    return unit(clustered(count, width=width, clusters=200)).astype(np.float32)


def quality(plan: Plan) -> Iterator[Ratio]:
    count = plan.of(12_000)
    for name, vectors in ("generated", _generated(count, 64)), ("sentences", embedded()[0][:count]):
        greedy = full_greedy(vectors, count * max(PERCENTS) // 100)
        for percent in PERCENTS:
            k = max(1, count * percent // 100)
            answer = streamer.select(vectors, k)
            share = share_of_the_way(vectors, answer.rows, greedy[:k])
            what = f"select {k:,} of {count:,}, {name}"
            yield Ratio(what, "from random to full greedy", (share,), "", at_least=0.98)
            yield Ratio(f"{what}: value", "its bound", (answer.value / answer.upper_bound,), "", at_least=0.9)


def proof(plan: Plan) -> Iterator[Ratio]:
    vectors = _generated(plan.of(50_000), 64)
    for k in 10, 500:
        answer = streamer.select(vectors, k)
        what = f"select {k:,} of {len(vectors):,}: value"
        yield Ratio(what, "its bound", (answer.value / answer.upper_bound,), "", at_least=0.9)


def cost(plan: Plan) -> Iterator[Ratio]:
    vectors, k = _generated(plan.of(200_000), 128), plan.of(10_000)
    streamer.select(vectors[:4200], 200)
    times, peaks = [], []
    for _ in range(plan.rounds):
        tracemalloc.start()
        start = time.process_time()
        picks = vectors[streamer.select(vectors, k).rows]
        middle = time.process_time()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        for first in range(0, len(vectors), 512):
            (vectors[first : first + 512] @ picks.T).max(axis=1)
        times.append((middle - start, time.process_time() - middle))
    what, (ours, theirs) = f"select {k:,} of {len(vectors):,}", np.array(times).T
    detail = f"{np.median(ours):.3g} against {np.median(theirs):.3g} s"
    yield Ratio(
        f"{what}: time", "scoring every row against the picks", tuple(ours / theirs), detail, at_most=3
    )
    shares = tuple(peak / vectors.nbytes for peak in peaks)
    yield Ratio(
        f"{what}: memory allocated", "the input", shares, f"{np.median(peaks) / 1e6:.0f} MB", at_most=4
    )


def digits(plan: Plan) -> Iterator[Ratio]:
    """Train a logistic regression on the picks from 70% of the digits, and test it on the rest."""
    from sklearn.cluster import KMeans
    from sklearn.datasets import load_digits
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import train_test_split

    from benchmarks.selection.representatives import by_apricot

    ways = {
        "select": lambda rows, k, _: streamer.select(rows, k).rows,
        "random": lambda rows, k, seed: np.random.default_rng(seed).choice(len(rows), k, False),
        "k-means": lambda rows, k, seed: KMeans(k, random_state=seed).fit_transform(rows).argmin(axis=0),
        "apricot": lambda rows, k, _: by_apricot(unit(rows), k),
    }
    images, labels = load_digits(return_X_y=True)
    for percent in PERCENTS:
        scores: dict[str, list[float]] = {way: [] for way in ways}
        for seed in range(plan.rounds):
            train, test, known, truth = train_test_split(
                images / 16, labels, test_size=0.3, random_state=seed
            )
            for way, pick in ways.items():
                rows = pick(train, round(len(train) * percent / 100), seed)
                model = LogisticRegression(max_iter=1000).fit(train[rows], known[rows])
                scores[way].append(model.score(test, truth))
        detail = ", ".join(f"{way} {np.mean(found):.3f}" for way, found in scores.items())
        samples = tuple(np.divide(scores["select"], scores["random"]))
        yield Ratio(f"accuracy from {percent}% of the digits", "random picks", samples, detail, at_least=1)
