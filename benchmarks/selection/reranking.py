"""`select` with relevance beside pyversity's MMR, on the 200 sentences nearest to each of 100 others."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from pyversity import diversify

import streamer
from benchmarks.measure import Plan, Ratio, seconds
from benchmarks.selection.sentences import embedded

QUERIES, CANDIDATES, ITEMS, TOKENS = 100, 200, 8, 100


def _mmr(vectors: np.ndarray, scores: np.ndarray, _: np.ndarray, diversity: float = 0.5) -> np.ndarray:
    return diversify(vectors, scores, ITEMS, strategy="mmr", diversity=diversity).indices


def _mmr_within_budget(vectors: np.ndarray, scores: np.ndarray, tokens: np.ndarray) -> list[int]:
    """MMR has no budget, so take from its ranking what still fits."""
    rows: list[int] = []
    for row in diversify(vectors, scores, 40, strategy="mmr", diversity=0.3).indices:
        rows += [row] * bool(len(rows) < ITEMS and tokens[[*rows, row]].sum() <= TOKENS)
    return rows


def _select(vectors: np.ndarray, scores: np.ndarray, _: np.ndarray) -> list[int]:
    return streamer.select(vectors, ITEMS, relevance=scores).rows


def _select_within_budget(vectors: np.ndarray, scores: np.ndarray, tokens: np.ndarray) -> list[int]:
    limited = {"costs": {"tokens": tokens}, "budgets": {"tokens": TOKENS}}
    return streamer.select(vectors, ITEMS, relevance=scores, **limited).rows


def _quality(pick: Callable, lists: list[tuple[np.ndarray, ...]]) -> np.ndarray:
    """Return the relevance over the top 8's, the mean cosine to the nearest pick, and that between picks."""
    figures = []
    for vectors, scores, tokens in lists:
        rows = pick(vectors, scores, tokens)
        cosines = vectors[rows] @ vectors.T
        between = cosines[:, rows][np.triu_indices(len(rows), 1)].mean()
        figures.append([scores[rows].sum() / scores[:ITEMS].sum(), cosines.max(axis=0).mean(), between])
    return np.mean(figures, axis=0)


def beside_mmr(plan: Plan) -> Iterator[Ratio]:
    vectors, tokens = embedded()
    lists = []
    for query in np.random.default_rng(0).choice(len(vectors), QUERIES, replace=False):
        scores = vectors @ vectors[query]
        near = np.argsort(-scores)[1 : CANDIDATES + 1]
        lists.append((vectors[near], scores[near], tokens[near]))

    for name, ours, peer, theirs in [
        ("select", _select, "MMR", _mmr),
        ("select", _select, "MMR, diversity 0.3", partial(_mmr, diversity=0.3)),
        (f"select in {TOKENS} tokens", _select_within_budget, "MMR, diversity 0.3", _mmr_within_budget),
    ]:
        a, b = _quality(ours, lists), _quality(theirs, lists)
        pairs = zip(["relevance", "coverage", "likeness"], a, b, strict=True)
        detail = ", ".join(f"{what} {ours:.2f} against {theirs:.2f}" for what, ours, theirs in pairs)
        yield Ratio(f"{name}: coverage", peer, (a[1] / b[1],), detail, at_least=1)

    picks = _select, _mmr
    times = np.array(
        [[[seconds(partial(pick, *one)) for pick in picks] for one in lists] for _ in range(plan.rounds)]
    )
    ours, theirs = np.median(times, axis=1).T
    detail = f"{np.median(ours) * 1e3:.2f} against {np.median(theirs) * 1e3:.2f} ms"
    yield Ratio("select: time", "MMR", tuple(ours / theirs), detail, at_most=1.5)
