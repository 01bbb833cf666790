"""How a window's settings and caps are shared among its slices and its skyband."""

import math
from dataclasses import replace
from typing import NamedTuple

from streamer._model.errors import InputError
from streamer._model.problem import MIN_MEMORY, Problem
from streamer._optimize.objectives.formula import formula_of
from streamer._summary.window.skyband import wanted_size

SLICES = 4
"""A window is as long as this many slices, so it overlaps one more."""

_MEMORY_PARTS = SLICES + 4
"""A part for each slice, one for their elements' times, and two for the skyband and its arrivals."""


class Shares(NamedTuple):
    slice_problem: Problem
    skyband_size: int
    skyband_memory: int


def shares_of(problem: Problem) -> Shares:
    if problem.max_memory < _MEMORY_PARTS * MIN_MEMORY:
        raise InputError(f"With a window, max_memory must be at least {_MEMORY_PARTS * MIN_MEMORY:,} bytes.")
    if problem.max_kept and problem.max_kept < (least := (SLICES + 1) * problem.max_items):
        raise InputError(f"With a window, max_kept must be at least {least:,}: an answer for each slice.")
    if problem.auto_targets and formula_of(problem).custom:
        raise InputError("A window with automatic targets needs a built-in objective, for its bound.")
    if problem.auto_targets and problem.bonus:
        raise InputError("A window with automatic targets cannot have a bonus, which its bound leaves out.")
    memory = problem.max_memory // _MEMORY_PARTS
    # The skyband ranks by value alone, which a custom function or targets that change do not give.
    ranked = not (formula_of(problem).custom or problem.auto_targets)
    size = wanted_size(problem, problem.max_items) if ranked else 0
    most = problem.max_kept and max(problem.max_items, problem.max_kept // (SLICES + (4 if ranked else 1)))
    if problem.max_kept and most:
        size = min(size, problem.max_kept - (SLICES + 1) * most)
    slice_problem = replace(
        problem,
        window=None,
        time_field=None,
        robustness=math.ceil(problem.robustness / SLICES) if ranked else problem.robustness,
        max_memory=memory,
        max_kept=most,
        targets=None if problem.auto_targets else problem.targets,
        auto_targets=problem.auto_targets and math.ceil(problem.auto_targets / SLICES),
    )
    return Shares(slice_problem, size, 2 * memory)
