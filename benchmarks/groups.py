"""A summary for every shop: what groups cost, and how good their answers and merged shards are."""

import gc
import itertools
import random
import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from benchmarks.live.window import greedy
from benchmarks.measure import Plan, Ratio, in_turn, over
from streamer import Summary
from tests.support.shared import shared_folder

SETTINGS = {"budgets": {"price": 300}, "max_items": 10}
FIELDS = ["shop", "brand", "country"]


def market(shops: int) -> tuple[list[dict], Iterator[dict | str]]:
    """Return generated listings of real recipes, and their changes. A recipe's brand is one of 300."""
    sys.path.insert(0, str(shared_folder() / "cases"))
    import market as generated

    recipes = [
        one | {"meta": one["meta"] | {"brand": f"brand{int(one['id']) % 300}"}} for one in generated.recipes()
    ]
    offers = generated.listings(recipes, shops)
    return offers, generated.changes(offers)


def _cpu(work) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _change(summary: Summary, changes: list[dict | str]) -> None:
    for deleting, run in itertools.groupby(changes, lambda change: isinstance(change, str)):
        (summary.delete if deleting else summary.add)(list(run))


def _times(what: str, beside: str, times: list[list[float]], at_most: float, each: int = 1) -> Ratio:
    detail = " beside ".join(f"{1000 * statistics.median(some) / each:.3g} ms" for some in times)
    return Ratio(what, beside, over(*times), detail, at_most=at_most)


def _matrix(count: int, labels: int = 5) -> sparse.csr_array:
    """Generated: rows of very unequal length, over 20,000 labels of which some are popular."""
    rng = np.random.default_rng(0)
    starts = np.append(0, np.minimum(1 + labels * rng.exponential(size=count), 200).astype(int).cumsum())
    columns = (20_000 * rng.random(starts[-1]) ** 3).astype(int)
    matrix = sparse.csr_array((np.ones(len(columns)), columns, starts), (count, 20_000))
    matrix.sum_duplicates()
    return matrix


def _loaded(matrix: sparse.csr_array, metas: list[dict], grouped: bool = True) -> Summary:
    summary = Summary(max_items=10, group_by=["shop"] * grouped)
    summary.add_matrix(matrix, ids=range(len(metas)), meta=metas)
    return summary


def costs(plan: Plan) -> Iterator[Ratio]:
    offers, stream = market(400)
    summaries = [Summary(**SETTINGS, group_by=fields) for fields in (FIELDS, [])]
    for summary in summaries:
        summary.add(offers)
    count = plan.of(5000)
    changes = [list(itertools.islice(stream, count)) for _ in range(plan.rounds)]
    times = [[_cpu(partial(_change, summary, some)) for summary in summaries] for some in changes]
    yield _times(
        "CPU for a change, three fields", "none", list(map(list, zip(*times, strict=True))), 4, count
    )

    def load(fields: list[str]) -> float:
        return _cpu(lambda: Summary(**SETTINGS, group_by=fields).add(offers))

    times = in_turn(plan.rounds, partial(load, ["country"]), partial(load, []))
    yield _times("first load of the market, one field of 49 values", "none", times, 3)
    matrix = _matrix(count := plan.of(500_000))
    metas = [{"shop": row % 50} for row in range(count)]
    times = in_turn(
        plan.rounds, *(partial(_cpu, partial(_loaded, matrix, metas, on)) for on in (True, False))
    )
    yield _times(f"first load of a matrix of {count:,} rows, 50 values", "none", times, 3)

    rng, matrix = random.Random(0), _matrix(count := plan.of(10_000))
    tagged = [[{"shop": rng.sample(range(2000), values)} for _ in range(count)] for values in (200, 20)]
    times = in_turn(plan.rounds, *(partial(_cpu, partial(_loaded, matrix, metas)) for metas in tagged))
    yield _times("elements with 200 values in a field", "20 values", times, 12)


def sizes(plan: Plan) -> Iterator[Ratio]:
    def tens(groups: int) -> Summary:
        return _loaded(_matrix(10 * groups), [{"shop": row % groups} for row in range(10 * groups)])

    stats = tens(30_000).stats()
    detail = f"{stats['bytes'] / 2**20:.0f} MiB, {stats['whole_groups']:,} whole"
    yield Ratio(
        "bytes for 30,000 groups of 10", "150 MiB", (stats["bytes"] / 150 / 2**20,), detail, at_most=1
    )

    summaries, shops = (tens(plan.of(100_000)), tens(100)), list(range(100))
    for summary in summaries:
        summary.recommend(where={"shop": [0, 1]})
    gc.collect()

    def shelves(summary: Summary) -> float:
        return _cpu(lambda: [summary.recommend(where={"shop": shop}) for shop in shops])

    times = in_turn(plan.rounds, *(partial(shelves, summary) for summary in summaries))
    whole = summaries[0].stats()["whole_groups"]
    yield _times(f"a shelf's answer, {whole:,} whole groups", "100 groups", times, 1.5, len(shops))

    matrix = _matrix(count := plan.of(2_000_000))
    summary = _loaded(matrix, [{"shop": row % 20} for row in range(count)])
    most = np.bincount(np.array(summary.snapshot().ids, int) % 20).max()
    yield Ratio("most kept of 20 groups of 100,000", "1,000", (most / 1000,), f"{most:,}", at_most=1)
    answers = [summary.recommend(where={"shop": shop}) for shop in range(20)]
    shares = [answer.value / _greedy_cover(matrix[shop::20], 10) for shop, answer in enumerate(answers)]
    detail = f"at least {min(answer.value / answer.upper_bound for answer in answers):.3f} proved"
    yield Ratio("worst of their values", "greedy", (min(shares),), detail, at_least=0.99)


def _greedy_cover(matrix: sparse.csr_array, items: int) -> float:
    free, rows = np.ones(matrix.shape[1]), (matrix > 0).astype(float)
    for _ in range(items):
        free[rows[[(rows @ free).argmax()]].indices] = 0
    return len(free) - free.sum()


def after_changes(plan: Plan) -> Iterator[Ratio]:
    offers, stream = market(400)
    summary, live = Summary(**SETTINGS, group_by=FIELDS), {offer["id"]: offer for offer in offers}
    summary.add(offers)
    for _ in range(plan.of(200)):
        latest = {
            change if isinstance(change, str) else change["id"]: change
            for change in itertools.islice(stream, 1000)
        }
        _change(summary, sorted(latest.values(), key=lambda change: isinstance(change, str)))
        live |= latest
    shelves = defaultdict(list)
    for offer in live.values():
        if not isinstance(offer, str):
            shelves[offer["meta"]["shop"]].append(offer)
    answers = {shop: summary.recommend(where={"shop": shop}) for shop in shelves}
    shares = [answers[shop].value / best for shop in shelves if (best := greedy(SETTINGS, shelves[shop]))]
    detail = f"{sum(answer.guaranteed for answer in answers.values())} of {len(answers)} guaranteed"
    yield Ratio(
        "worst shelf after 200,000 changes",
        "greedy on its live items",
        (min(shares),),
        detail,
        at_least=0.995,
    )


def groups(plan: Plan) -> Iterator[Ratio]:
    for measure in costs, sizes, after_changes:
        yield from measure(plan)
