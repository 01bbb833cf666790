"""Baskets with required kinds, beside an integer program on the whole catalogue: python -m benchmarks.baskets

The catalogues are generated. The program is written here, for SciPy, and shares no code with `exact`.
It exits with 1 if a target is missed.
"""

import itertools
import statistics
import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, eye_array, hstack

from benchmarks import report
from benchmarks.measure import Ratio
from streamer import InputError, Snapshot, Summary

_KINDS, _LABELS, _ITEMS, _BUDGET = 8, 150, 6, 150
_OVER_THE_CHEAPEST = (1.0, 1.02, 1.1, 1.5, 3.0)
_BASKETS = 4


class Catalogue(NamedTuple):
    labels: csr_array
    prices: np.ndarray
    kinds: np.ndarray


def _catalogue(rng: np.random.Generator, count: int) -> Catalogue:
    """Dearer products have more labels, and some kinds have few for their price."""
    kinds, prices = rng.integers(0, _KINDS, count), np.round(4 + rng.lognormal(2.5, 0.7, count), 2)
    sizes = 1 + rng.poisson(np.sqrt(prices) * np.linspace(0.1, 1.5, _KINDS)[kinds])
    popularity = 1 / np.arange(5, 5 + _LABELS)
    columns = [rng.choice(_LABELS, size, False, popularity / popularity.sum()) for size in sizes]
    cells = np.repeat(np.arange(count), sizes), np.concatenate(columns)
    return Catalogue(csr_array((np.ones(sizes.sum()), cells), (count, _LABELS)), prices, kinds)


def _cheapest(catalogue: Catalogue, minimums: dict[int, int]) -> np.ndarray:
    return np.concatenate([np.sort(catalogue.prices[catalogue.kinds == k])[:n] for k, n in minimums.items()])


def _optimum(catalogue: Catalogue, minimums: dict[int, int], budget: float) -> float:
    # A product takes the place of at most one item of the cheapest basket, so dearer ones cannot fit.
    cheapest = _cheapest(catalogue, minimums)
    rows = np.flatnonzero(catalogue.prices <= budget - cheapest.sum() + cheapest.max())
    limits = [catalogue.prices[rows], np.ones(len(rows)), *(catalogue.kinds[rows] == k for k in minimums)]
    constraints = [
        LinearConstraint(hstack([-catalogue.labels[rows].T, eye_array(_LABELS)]), ub=0),
        LinearConstraint(
            np.pad(limits, ((0, 0), (0, _LABELS))),
            [0, 0, *minimums.values()],
            [budget, _ITEMS, *[np.inf] * len(minimums)],
        ),
    ]
    is_row = np.arange(len(rows) + _LABELS) < len(rows)
    found = milp(is_row - 1.0, constraints=constraints, integrality=is_row, bounds=Bounds(0, 1))
    assert found.success
    return float(round(-found.fun))


def _snapshot(catalogue: Catalogue, group_by: list[str]) -> Snapshot:
    summary = Summary(budgets={"price": _BUDGET}, max_items=_ITEMS, group_by=group_by)
    meta = [{"kind": kind} for kind in catalogue.kinds.tolist()]
    summary.add_matrix(catalogue.labels, ids=range(len(meta)), costs={"price": catalogue.prices}, meta=meta)
    return summary.snapshot()


def _requests(rng: np.random.Generator, catalogue: Catalogue) -> Iterator[tuple[dict[int, int], float]]:
    for _, factor in itertools.product(range(_BASKETS), _OVER_THE_CHEAPEST):
        minimums = dict(
            zip(rng.choice(_KINDS, 3, False).tolist(), (1, 1, int(rng.integers(1, 3))), strict=True)
        )
        yield minimums, min(_BUDGET, float(_cheapest(catalogue, minimums).sum()) * factor + 0.001)


def ratios(count: int) -> Iterator[Ratio]:
    rng = np.random.default_rng(count)
    catalogue = _catalogue(rng, count)
    cases = [(*case, _optimum(catalogue, *case)) for case in _requests(rng, catalogue)]
    for group_by in ["kind"], []:
        snapshot, shares, proved, seconds = _snapshot(catalogue, group_by), [], [], []
        for minimums, budget, best in cases:
            start = time.thread_time()
            try:
                answer = snapshot.recommend(min_per={"kind": minimums}, budgets={"price": budget})
            except InputError:
                shares.append(0.0)
                continue
            seconds.append(time.thread_time() - start)
            assert answer.upper_bound >= best >= answer.value
            shares.append(answer.value / best)
            proved.append(answer.value / answer.upper_bound)
        reached, median = sum(share >= 0.99 for share in shares), statistics.median
        detail = f"{reached} of {len(shares)} reach 0.99, {shares.count(0)} refused"
        if proved:
            detail += f"; {median(proved):.2f} proved and {1000 * median(seconds):.0f} ms at the median"
        what = f"`min_per`, the worst basket, {len(snapshot):,} of {count:,} kept"
        yield Ratio(
            what + ", `--group-by`" * bool(group_by), "an integer program", (min(shares),), detail, 0.99
        )


def main() -> int:
    print(report.HEADER)
    met = True
    for count in map(int, sys.argv[1:] or (500, 2000, 20_000)):
        for ratio in ratios(count):
            print(report.row(ratio), flush=True)
            met &= ratio.met
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
