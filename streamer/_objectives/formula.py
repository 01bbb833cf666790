"""Runs the problem's objective inside a kernel.

Kernels branch on a number instead of taking a function, because numba cannot cache one that does.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from producers._model.batch import Floats
from streamer._kernels.compile import inlined, inlined_sum
from streamer._objectives.catalogue import OBJECTIVES, module_of, traits_of

if TYPE_CHECKING:
    from streamer._problem import Problem


class Formula(NamedTuple):
    number: int
    """The objective's place in the catalogue."""
    saturation: float
    """Infinite if the objective has none. No level is higher."""
    maximum: bool
    binary: bool
    """Every weight is 1, so a label's state is one bit."""
    custom: bool


def formula_of(problem: "Problem") -> Formula:
    traits = traits_of(problem.objective)
    binary = not traits.weighted and problem.label_weights is None
    number, saturation = list(OBJECTIVES).index(problem.objective), problem.saturation or math.inf
    return Formula(number, saturation, traits.shape == "maximum", binary, traits.shape == "unknown")


@inlined
def _no_formula(formula: Formula, *numbers: Any) -> float:
    return math.nan


def _either(number: int, own: Callable[..., float], others: Callable[..., float]) -> Callable[..., float]:
    def choose(formula: Formula, *numbers: Any) -> float:
        if formula.number == number:
            return own(*(numbers + (formula.saturation,)))  # noqa: RUF005 (numba has no other way)
        return others(formula, *numbers)

    choose.__qualname__ = f"{own.__name__}_from_{number}"
    return inlined(choose)


def _summed(own: Callable[..., float]) -> Callable[..., float]:
    def total(states: Floats, weights: Floats, saturation: float) -> float:
        summed = 0.0
        for k in range(len(states)):
            summed += own(states[k], weights[k], saturation)
        return summed

    total.__name__ = total.__qualname__ = f"total_{own.__module__.rpartition('.')[2]}"
    return inlined_sum(total)


def _by_number(name: str, wrap: Callable[[Any], Any] = lambda own: own) -> Callable[..., float]:
    """Return a function that calls the one of this name in the formula's own module."""
    chain: Callable[..., float] = _no_formula
    for number, objective in reversed(list(enumerate(OBJECTIVES))):
        if traits_of(objective).shape != "unknown":
            chain = _either(number, wrap(getattr(module_of(objective), name)), chain)
    return chain


gain, merge, intercept, price, load = map(_by_number, ["gain", "merge", "intercept", "price", "load"])
total_gain = _by_number("gain", _summed)
"""The sum of the gains of rows of states and weights. It branches once, and so is vectorised."""
