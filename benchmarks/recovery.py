"""`fast` on the summary, bound included, beside apricot's lazy greedy on the whole data less the removed ids.

apricot compiles its kernels anew in every `fit`, which is part of what a query costs its user, so the
target is on that time. The time with its kernels compiled once is given too. apricot knows one
knapsack: under two it gets each element's larger cost, so that its answer fits both.
"""

import functools
import statistics
from collections.abc import Iterator
from typing import Any

from apricot import FacilityLocationSelection, MaxCoverageSelection

from benchmarks.for_apricot import AS_SHIPPED, COMPILED_ONCE, inputs, kernels
from benchmarks.measure import Plan, Ratio, in_turn, over, seconds
from benchmarks.quality import case_settings
from benchmarks.streams import case_elements
from streamer import Summary
from tests.support import plain
from tests.support.shared import expected


def _lazy_greedy(case: dict[str, Any], matrix: Any, costs: Any) -> Any:
    (budget,) = set(case["budgets"].values())
    if case["objective"] == "coverage":
        selection = MaxCoverageSelection(int(budget), optimizer="lazy")
    else:
        selection = FacilityLocationSelection(int(budget), metric="ignore", optimizer="lazy")
    return selection.fit(matrix, sample_cost=costs).ranking


def _one_case(name: str, case: dict[str, Any], plan: Plan) -> Iterator[Ratio]:
    elements, summary = case_elements(name), Summary(**case_settings(case))
    summary.add(elements)
    summary.recommend()
    matrix, costs = inputs(case["objective"], elements)
    ours, theirs, theirs_warm, values = [], [], [], []
    for step in case["steps"]:
        left = [row for row, element in enumerate(elements) if element["id"] not in step["remove"]]
        ask = functools.partial(summary.recommend, step["remove"])
        select = functools.partial(_lazy_greedy, case, matrix[left], costs[left])
        with kernels(AS_SHIPPED):
            slow, quick = in_turn(plan.rounds, *(functools.partial(seconds, work) for work in (select, ask)))
        theirs, ours = theirs + slow, ours + quick
        with kernels(COMPILED_ONCE):
            chosen = [elements[left[row]] for row in select()]
            theirs_warm.append(seconds(select))
        values.append(round(ask().value / plain.value(case, chosen), 9))
    medians = (1000 * statistics.median(times) for times in (ours, theirs, theirs_warm))
    detail = "{:.2f} ms beside {:,.0f} ms, or {:,.0f} ms with its kernels compiled once".format(*medians)
    yield Ratio(
        f"`fast` answers a second, {name}", "apricot's lazy greedy", over(theirs, ours), detail, at_least=100
    )
    detail = f"up to {max(values):.3f} over {len(values)} removal sets"
    yield Ratio(
        f"`fast` value, at worst, {name}", "apricot's lazy greedy", (min(values),), detail, at_least=1
    )


def recovery(plan: Plan) -> Iterator[Ratio]:
    for name, case in expected().items():
        yield from _one_case(name, case, plan)
