"""The engine on the reference cases, beside apricot's streaming sieve.

apricot compiles its kernels anew in every `partial_fit`. Warm means that they are compiled once here,
and that both sides are handed their input ready made.
"""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
from apricot import FacilityLocationSelection, MaxCoverageSelection
from apricot.functions import base, facilityLocation, maxCoverage

from benchmarks.engine import summarise
from benchmarks.measure import Plan, Ratio, in_turn, over, rate, seconds
from benchmarks.streams import case_elements
from producers._validate import build_batches
from streamer._problem import Problem
from tests.support.shared import expected


@functools.cache
def _keep_compiled() -> None:
    for module in (maxCoverage, facilityLocation):
        for name in dir(module):
            if name.startswith("calculate_gains"):
                setattr(module, name, functools.cache(getattr(module, name)))


def _matrix(elements: list[dict[str, Any]]) -> Any:
    columns: dict[str, int] = {}
    rows = [
        e["features"] if isinstance(e["features"], dict) else dict.fromkeys(e["features"], 1)
        for e in elements
    ]
    indices = [columns.setdefault(label, len(columns)) for row in rows for label in row]
    weights = [float(weight) for row in rows for weight in row.values()]
    return scipy.sparse.csr_matrix((weights, indices, np.cumsum([0, *map(len, rows)])))


def _sieve(objective: str, matrix: Any, costs: Any, count: int) -> None:
    if objective == "coverage":
        MaxCoverageSelection(count).partial_fit(matrix, sample_cost=costs)
    else:
        # Its own partial_fit would first work out similarities, and these are similarities already.
        selection = FacilityLocationSelection(count, metric="precomputed")
        selection.reservoir, selection.max_reservoir_size = matrix, matrix.shape[1]
        selection.reservoir_size = matrix.shape[1]
        base.BaseSelection.partial_fit(selection, matrix, sample_cost=costs)


def reference_cases(plan: Plan) -> Iterator[Ratio]:
    _keep_compiled()
    for name, case in expected().items():
        elements = case_elements(name)
        problem = Problem(**{key: case[key] for key in ("objective", "budgets", "max_items", "robustness")})
        ours = functools.partial(summarise, problem, build_batches(elements, problem.schema)[0])
        matrix = _matrix(elements) if problem.objective == "coverage" else _matrix(elements).toarray()
        costs = np.array([max(element["costs"].values()) for element in elements])
        theirs = functools.partial(_sieve, problem.objective, matrix, costs, problem.max_items)
        ours(), theirs()
        slow, quick = in_turn(
            plan.rounds, functools.partial(seconds, theirs), functools.partial(seconds, ours)
        )
        detail = f"{rate(len(elements), quick)} beside {rate(len(elements), slow)}"
        yield Ratio(f"engine rate, {name}", "apricot's sieve", over(slow, quick), detail, at_least=300)
