"""The engine on the reference cases, beside apricot's streaming sieve.

apricot compiles its kernels anew in every `partial_fit`. Warm means that they are compiled once here,
and that both sides are handed their input ready made.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

from apricot import FacilityLocationSelection, MaxCoverageSelection
from apricot.functions import base

from benchmarks.engine import summarise
from benchmarks.for_apricot import COMPILED_ONCE, inputs, kernels
from benchmarks.measure import Plan, Ratio, in_turn, over, rate, seconds
from benchmarks.quality import case_settings
from benchmarks.streams import case_elements
from streamer._model.problem import Problem
from streamer._model.validation.validate import build_batches
from tests.support.shared import expected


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
    for name, case in expected().items():
        elements, problem = case_elements(name), Problem(**case_settings(case))
        ours = partial(summarise, problem, build_batches(elements, problem.schema)[0])
        theirs = partial(_sieve, problem.objective, *inputs(problem.objective, elements), problem.max_items)
        with kernels(COMPILED_ONCE):
            ours(), theirs()
            slow, quick = in_turn(plan.rounds, partial(seconds, theirs), partial(seconds, ours))
        detail = f"{rate(len(elements), quick)} beside {rate(len(elements), slow)}"
        yield Ratio(f"engine rate, {name}", "apricot's sieve", over(slow, quick), detail, at_least=300)
