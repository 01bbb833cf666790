"""Runs the problem's objective inside a kernel.

Kernels branch on a number instead of taking a function, because numba cannot cache one that does.
"""

import functools
import math
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from streamer._model.batch import Floats
from streamer._model.objectives import OBJECTIVES
from streamer._optimize.kernels.compile import inlined
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.kernels.simd import plus
from streamer._optimize.kernels.switch import switch

if TYPE_CHECKING:
    from streamer._model.problem import Problem


@by_reference
class Formula(NamedTuple):
    number: int
    """The objective's place in the catalogue."""
    saturation: float
    """Infinite if the objective has none. No dual is higher."""
    maximum: bool
    binary: bool
    """Every weight is 1, so a label's state is one bit."""
    custom: bool
    """The objective has a state of its own, which Python holds."""


def module_of(objective: str) -> ModuleType:
    return import_module(f"{__package__}.{OBJECTIVES[objective].module}")


def formula_of(problem: "Problem") -> Formula:
    traits = OBJECTIVES[problem.objective]
    binary = not traits.weighted and problem.label_weights is None and not problem.bonus
    number, saturation = list(OBJECTIVES).index(problem.objective), problem.saturation or math.inf
    return Formula(number, saturation, traits.shape == "maximum", binary, not problem.sums_over_labels)


def _summed(own: Callable[..., float]) -> Callable[..., float]:
    def total(states: Floats, weights: Floats, saturation: float) -> float:
        summed = 0.0
        for k in range(len(states)):
            summed = plus(summed, own(states[k], weights[k], saturation))
        return summed

    total.__name__ = total.__qualname__ = f"total_{own.__module__.rpartition('.')[2]}"
    return inlined(total)


def _summed_alone(own: Callable[..., float]) -> Callable[..., float]:
    def total(weights: Floats, saturation: float) -> float:
        summed = 0.0
        for k in range(len(weights)):
            summed = plus(summed, own(0.0, weights[k] if weights[k] > 0 else 0.0, saturation))
        return summed

    total.__name__ = total.__qualname__ = f"alone_{own.__module__.rpartition('.')[2]}"
    return inlined(total)


def _by_number(name: str, wrap: Callable[[Any], Any] = lambda own: own) -> Callable[..., float]:
    """Return a function that calls the one of this name in the formula's own module."""
    wrap = functools.cache(wrap)
    functions = {
        number: wrap(getattr(module_of(objective), name))
        for number, objective in enumerate(OBJECTIVES)
        if OBJECTIVES[objective].shape != "own state"
    }
    return switch(functions)


gain, merge, intercept, surplus, load = map(_by_number, ["gain", "merge", "intercept", "surplus", "load"])
total_gain = _by_number("gain", _summed)
"""The sum of the gains of rows of states and weights. It branches once, and so is vectorised."""
total_value = _by_number("gain", _summed_alone)
"""The same for weights alone, where every state is 0."""
