"""One summary, a different request for each user: python -m benchmarks.personal [PART ...]

Values are set beside a greedy on all the data under the same terms, or beside HiGHS where that is said.
It exits with 1 if a target is missed.
"""

import functools
import itertools
import re
import statistics
import sys
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from benchmarks import report
from benchmarks.large import reference_cases
from benchmarks.measure import Ratio, in_turn, over
from streamer import Snapshot, Summary
from tests.support.shared import shared_folder

_GREEDY = "greedy on all the data"
_USERS = 40
_COSINES = {False: "cosine", True: "cosine of ratings less their mean"}


class Movies(NamedTuple):
    """`similar[i, t]` is the cosine of the ratings of movie `i` and of target `t`, or 0 if it is less."""

    table: pd.DataFrame
    ratings: pd.DataFrame
    targets: np.ndarray
    similar: np.ndarray


@functools.cache
def _movies(centred: bool) -> Movies:
    folder = shared_folder() / "data" / "movielens"
    table, ratings = pd.read_csv(folder / "movies.csv"), pd.read_csv(folder / "ratings.csv")
    ratings["row"] = pd.Index(table.movieId).get_indexer(ratings.movieId)
    cells, shape = (ratings.row, ratings.userId - 1), (len(table), ratings.userId.max())
    vectors = csr_array((ratings.rating - centred * ratings.rating.mean(), cells), shape).toarray()
    vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
    targets = np.flatnonzero(np.bincount(ratings.row) >= 10)
    return Movies(table, ratings, targets, np.maximum(0, vectors @ vectors[targets].T))


@functools.cache
def _movie_summary(centred: bool, **settings: Any) -> Snapshot:
    movies, summary = _movies(centred), Summary(objective="facility-location", max_items=10, **settings)
    summary.add_matrix(movies.similar, ids=range(len(movies.table)), meta=movies.table[["genres"]])
    return summary.snapshot()


def _greedy(rows: np.ndarray, count: int) -> float:
    best = np.zeros(rows.shape[1])
    for _ in range(count):
        best = np.maximum(best, rows[np.maximum(rows, best).sum(axis=1).argmax()])
    return float(best.sum())


def _tastes() -> Iterator[tuple[np.ndarray, dict[int, float]]]:
    """Yield for evenly spaced users the rows that they watched, and their ratings of the targets."""
    movies = _movies(False)
    target_of = {row: target for target, row in enumerate(movies.targets.tolist())}
    for user in np.linspace(1, movies.ratings.userId.max(), _USERS).astype(int):
        own = movies.ratings[movies.ratings.userId == user]
        pairs = zip(own.row.tolist(), own.rating.tolist(), strict=True)
        yield own.row.to_numpy(), {target_of[row]: rating for row, rating in pairs if row in target_of}


def _least(what: str, beside: str, shares: list[float], target: float) -> Ratio:
    return Ratio(
        what, beside, (min(shares),), f"median {statistics.median(shares):.3f} of {len(shares)}", target
    )


def weights() -> Iterator[Ratio]:
    for centred, cap in (False, None), (False, 3000), (True, None):
        movies, snapshot = _movies(centred), _movie_summary(centred, champions=3, max_kept=cap)
        what, values, proved = _COSINES[centred] + (f", `--max-kept {cap}`" if cap else ""), [], []
        for watched, tastes in _tastes():
            answer = snapshot.recommend(watched, weights=tastes, other_weight=0)
            rows = np.delete(movies.similar[:, list(tastes)], watched, axis=0) * list(tastes.values())
            values.append(answer.value / _greedy(rows, 10))
            proved.append(answer.value / answer.upper_bound)
        yield _least(f"`weights`, the worst user, {what}", _GREEDY, values, 0.99)
        yield Ratio(f"`weights`, value, {what}", "its bound", tuple(proved), "", at_least=0.93)
        yield Ratio(f"Movies kept, {what}", "", (len(snapshot),), "3 champions", at_most=3000)


def _by_group(what: str, snapshot: Snapshot, field: str, groups: pd.DataFrame, rows: Any) -> Ratio:
    shares = [
        snapshot.recommend(where={field: name}).value / _greedy(rows[groups[name].to_numpy(bool)], 10)
        for name in groups
    ]
    return _least(f"`where`, the worst {what}, from {len(snapshot):,} kept", _GREEDY, shares, 0.99)


@functools.cache
def _recipes() -> tuple[Snapshot, pd.DataFrame, np.ndarray]:
    table = pd.read_csv(shared_folder() / "data" / "recipes" / "cuisines.csv")
    words = table.ingredients.map(lambda text: "|".join(re.findall(r"[a-z]{4,}", str(text).lower())))
    rows, summary = words.str.get_dummies().to_numpy(np.float32), Summary(max_items=10, group_by=["country"])
    summary.add_matrix(csr_array(rows), ids=table.index, meta=table[["country"]])
    return summary.snapshot(), table, rows


def where() -> Iterator[Ratio]:
    genres = _movies(False).table.genres.str.get_dummies()
    for centred, cosine in _COSINES.items():
        snapshot = _movie_summary(centred, group_by=("genres",))
        yield _by_group(f"genre, {cosine}", snapshot, "genres", genres, _movies(centred).similar)
    snapshot, table, rows = _recipes()
    yield _by_group("country", snapshot, "country", table.country.str.get_dummies(), rows)


def max_per() -> Iterator[Ratio]:
    """Small random parts of the movies, with few targets, so that HiGHS proves each optimum."""
    movies, rng, shares, proved = _movies(False), np.random.default_rng(0), [], []
    for case in range(48):
        rows, targets = rng.choice(movies.targets, 80, False), rng.choice(len(movies.targets), 30, False)
        summary = Summary(
            objective="facility-location",
            max_items=8 if case < 24 else 100,
            budgets={"c": 12} if case % 2 else {},
        )
        meta = movies.table.iloc[rows][["genres"]].assign(brand=rng.integers(0, 6, 80))
        summary.add_matrix(
            movies.similar[rows][:, targets], ids=rows, costs={"c": rng.uniform(1, 3, 80)}, meta=meta
        )
        caps = [{"brand": 1}, {"genres": 2}, {"brand": 2, "genres": 1}][case % 3]
        answer, best = (
            summary.recommend(max_per=caps, solver=solver, time_limit=600) for solver in ("fast", "exact")
        )
        assert best.finished
        shares.append(answer.value / best.value)
        proved.append(answer.value / answer.upper_bound)
    yield _least("`max_per`, the worst case", "HiGHS", shares, 0.98)
    yield Ratio("`max_per`, value", "its bound", tuple(proved), "", at_least=0.93)


@functools.cache
def _graph(name: str, count: int) -> tuple[Snapshot, np.ndarray]:
    case, summary = reference_cases()[0][f"{name}-100"](), Summary(budgets={"c": 2 * count}, max_items=count)
    summary.add_matrix(case.matrix, ids=range(case.matrix.shape[0]), costs={"c": case.costs})
    return summary.snapshot(), case.costs


def previous() -> Iterator[Ratio]:
    snapshots = {name: _graph(name, 10)[0] for name in ("facebook", "github")}
    for name, snapshot in (
        snapshots | {"recipes": _recipes()[0], "movies": _movie_summary(False, champions=3, max_kept=None)}
    ).items():
        seen = snapshot.recommend().ids
        steady, free = (
            [len(set(snapshot.recommend([id_], previous=shown).ids) - set(seen)) for id_ in seen]
            for shown in (seen, [])
        )
        what = f"`previous`, new items once one of {len(seen)} goes, {name}"
        yield Ratio(what, "", tuple(steady), f"{statistics.median(free):g} without it", at_most=2)


def min_value() -> Iterator[Ratio]:
    case = reference_cases()[0]["rail507"]()
    for budget in 200, 300, 1000:
        summary = Summary(budgets={"c": budget}, max_items=min(budget, 507))
        summary.add_matrix(case.matrix, ids=range(case.matrix.shape[0]), costs={"c": case.costs})
        summary.recommend()
        start = time.process_time()
        answer = summary.recommend(min_value=507)
        detail = f"cost {answer.used['c']:g}, value {answer.value:g}, {time.process_time() - start:.2f} s"
        cost = answer.used["c"] / 174 if answer.reached else np.inf
        yield Ratio(
            f"`min_value`, rail507's cover, budget {budget}", "the optimum", (cost,), detail, at_most=1.1
        )


def _timed(what: str, snapshot: Snapshot, most: float = 2, **terms: Any) -> Ratio:
    def seconds(request: dict[str, Any]) -> float:
        start = time.thread_time()
        snapshot.recommend(**request)
        return time.thread_time() - start

    sides = functools.partial(seconds, terms), functools.partial(seconds, {})
    ours, plain = (times[1:] for times in in_turn(10, *sides))
    detail = f"{1000 * statistics.median(ours):.1f} ms beside {1000 * statistics.median(plain):.1f} ms"
    return Ratio(f"Time with {what}", "a plain request", over(ours, plain), detail, at_most=most)


def long_previous() -> Iterator[Ratio]:
    for name, count in itertools.product(("facebook", "github"), (10, 100)):
        snapshot, _ = _graph(name, count)
        ids = list(map(str, range(5000)))
        yield _timed(f"5,000 ids in `previous`, {name}, {count} items", snapshot, 5, previous=ids)


def times() -> Iterator[Ratio]:
    snapshot, (_, tastes) = _movie_summary(False, champions=3, max_kept=None), next(_tastes())
    for other in 0, 1:
        terms = {"weights": tastes, "other_weight": other, "where": {"genres": ["Drama", "Comedy"]}}
        yield _timed(f"weights and a filter, movies, other_weight {other}", snapshot, **terms)
    for name, count in itertools.product(("facebook", "github"), (10, 100)):
        snapshot, costs = _graph(name, count)
        terms = {
            "weights": dict.fromkeys(range(0, 4000, 20), 3),
            "where": {"c": {"max": np.quantile(costs, 0.8)}},
        }
        yield _timed(f"weights and a filter, {name}, {count} items", snapshot, **terms)


PARTS = {part.__name__: part for part in (weights, where, max_per, previous, long_previous, min_value, times)}


def main() -> int:
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"No part {min(unknown)!r}; there are {', '.join(PARTS)}.")
    print(report.HEADER)
    met = True
    for name in sys.argv[1:] or PARTS:
        for ratio in PARTS[name]():
            print(report.row(ratio), flush=True)
            met &= ratio.median == 0 < ratio.at_most or ratio.met
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
