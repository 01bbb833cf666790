"""A user's own monotone submodular function, with f(∅) = 0.

A plain function takes a list of `Element`. A numba function takes the set's features as sparse rows:
`(indptr, labels, weights)`. An `Objective` is incremental, so a gain need not look at the whole set.
"""

import math
import pkgutil
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
from numba.extending import is_jitted

from streamer._model.errors import InputError
from streamer._optimize.objectives.own_state import Element, Member, OwnState

if TYPE_CHECKING:
    from streamer._model.problem import Problem

LARGEST_VALUE = 1e100


@runtime_checkable
class Objective(Protocol):
    """An objective of your own, for `function=`. It must be monotone and submodular."""

    def start(self) -> Any:
        """Return a new state, that of the empty set."""

    def gain(self, state: Any, element: Element) -> float:
        """Return what the element would add to the set, and leave the state as it is."""

    def add(self, state: Any, element: Element) -> Any:
        """Return the state with the element in the set. It may be the same object, changed."""


class _Incremental(OwnState):
    def __init__(self, objective: Objective) -> None:
        self._objective = objective

    def start(self) -> Any:
        try:
            return self._objective.start()
        except Exception as error:
            raise _raised("The custom objective's start()", error) from error

    def gain(self, state: Any, member: Member) -> float:
        try:
            gain = float(self._objective.gain(state, member.element))
        except Exception as error:
            raise _raised(_method("gain", member), error) from error
        if not -LARGEST_VALUE <= gain <= LARGEST_VALUE:
            raise InputError(
                f"{_method('gain', member)} returned {gain}, not a number up to {LARGEST_VALUE}."
            )
        return gain

    def add(self, state: Any, member: Member) -> Any:
        try:
            new = self._objective.add(state, member.element)
        except Exception as error:
            raise _raised(_method("add", member), error) from error
        if new is None:
            raise InputError(f"{_method('add', member)} returned None. It must return the new state.")
        return new

    def alone(self, member: Member) -> float:
        if (value := super().alone(member)) < 0:
            raise InputError(f"{_method('gain', member)} returned {value} for the empty set, not 0 or more.")
        return value


class _Set:
    def __init__(self) -> None:
        self.members: list[Member] = []
        self.value: float | None = 0.0


class _WholeSets(OwnState):
    has_layers = False

    def __init__(self, function: Callable[..., float]) -> None:
        self._function, self._compiled = function, is_jitted(function)

    def start(self) -> _Set:
        return _Set()

    def gain(self, state: _Set, member: Member) -> float:
        if state.value is None:
            state.value = self._value(state.members)
        return self._value([*state.members, member]) - state.value

    def add(self, state: _Set, member: Member) -> _Set:
        state.members.append(member)
        state.value = None
        return state

    def _value(self, members: Sequence[Member]) -> float:
        try:
            value = float(self._function(*self._arguments(members)))
        except Exception as error:
            raise _raised(_place(members), error) from error
        if not (math.isfinite(value) and 0 <= value <= LARGEST_VALUE):
            raise InputError(f"{_place(members)} returned {value}, not a number from 0 to {LARGEST_VALUE}.")
        return value

    def _arguments(self, members: Sequence[Member]) -> tuple[Any, ...]:
        if not self._compiled:
            return ([member.element for member in members],)
        return (
            np.cumsum([0, *(len(member.labels) for member in members)], dtype=np.int64),
            np.concatenate([member.labels for member in members]),
            np.concatenate([member.weights for member in members]),
        )


def objective_for(problem: "Problem") -> OwnState:
    if problem.function is None:
        raise InputError(
            "The objective is custom, and no function was given. Name it, as in --function "
            "my_module:my_function, or function= in Python. A snapshot never names code to load."
        )
    function: Any = _load(problem.function) if isinstance(problem.function, str) else problem.function
    if isinstance(function, type) and issubclass(function, Objective):
        raise InputError(f"function is the class {function.__name__}. Give an object of it.")
    if isinstance(function, Objective):
        return _Incremental(function)
    if not callable(function):
        name = f"function {problem.function!r}" if isinstance(problem.function, str) else "function"
        raise InputError(
            f"{name} is a {type(function).__name__}, not a function or an object with start, gain and add."
        )
    return _WholeSets(function)


def _raised(place: str, error: Exception) -> InputError:
    return InputError(f"{place} raised {type(error).__name__}: {error}")


def _method(name: str, member: Member) -> str:
    return f"The custom objective's {name}(), on {member.id.decode()!r},"


def _place(members: Sequence[Member]) -> str:
    return f"The custom objective, on a set of {len(members)} that ends with {members[-1].id.decode()!r},"


def _load(path: str) -> Any:
    try:
        return pkgutil.resolve_name(path)
    except Exception as error:
        raise InputError(
            f"function {path!r} cannot be loaded: {type(error).__name__}: {error}. "
            "Write it as module:name, with the module installed or its folder on PYTHONPATH."
        ) from error
