"""A user's own monotone submodular function, with f(∅) = 0.

A plain function takes a list of `Element`. A numba function takes the set's features as sparse rows:
`(indptr, labels, weights)`.
"""

import functools
import json
import math
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numba.extending import is_jitted

from producers._model.batch import Floats, Ints
from producers._model.errors import InputError
from streamer._objectives.catalogue import Traits

if TYPE_CHECKING:
    from streamer._problem import Problem

TRAITS = Traits(settings=("function",), shape="unknown")

_LARGEST_VALUE = 1e100


@dataclass(frozen=True)
class Element:
    """An element, as a custom objective sees it."""

    id: str
    features: Mapping[str, float]
    meta: Any


@dataclass(frozen=True, eq=False)
class Member:
    """An element in the forms that both kinds of function need, each made only when asked for."""

    id: bytes
    labels: Ints
    weights: Floats
    meta: bytes
    names: Mapping[int, str]

    @functools.cached_property
    def element(self) -> Element:
        labels = (self.names[key] if key < 0 else str(key) for key in self.labels.tolist())
        features = dict(zip(labels, self.weights.tolist(), strict=True))
        return Element(self.id.decode(), features, json.loads(self.meta) if self.meta else None)


class SetFunction:
    """Calls the user's function, and checks what comes back."""

    def __init__(self, problem: "Problem") -> None:
        if problem.function is None:
            raise InputError(
                "The objective is custom, and no function was given. Name it, as in --function "
                "my_module:my_function, or function= in Python. A snapshot never names code to load."
            )
        self._function = _load(problem.function) if isinstance(problem.function, str) else problem.function
        self._compiled = is_jitted(self._function)

    def __call__(self, members: Sequence[Member]) -> float:
        if not members:
            return 0.0
        try:
            value = float(self._function(*self._arguments(members)))
        except Exception as error:
            raise InputError(f"{_place(members)} raised {type(error).__name__}: {error}") from error
        if not (math.isfinite(value) and 0 <= value <= _LARGEST_VALUE):
            raise InputError(f"{_place(members)} returned {value}, not a number from 0 to {_LARGEST_VALUE}.")
        return value

    def _arguments(self, members: Sequence[Member]) -> tuple[Any, ...]:
        if not self._compiled:
            return ([member.element for member in members],)
        return (
            np.cumsum([0, *(len(member.labels) for member in members)], dtype=np.int64),
            np.concatenate([member.labels for member in members]),
            np.concatenate([member.weights for member in members]),
        )


def _place(members: Sequence[Member]) -> str:
    return f"The custom objective, on a set of {len(members)} that ends with {members[-1].id.decode()!r},"


def _load(path: str) -> Callable[..., float]:
    try:
        function: Callable[..., float] = pkgutil.resolve_name(path)
    except Exception as error:
        raise InputError(
            f"function {path!r} cannot be loaded: {type(error).__name__}: {error}. "
            "Write it as module:name, with the module installed or its folder on PYTHONPATH."
        ) from error
    if not callable(function):
        raise InputError(f"function {path!r} is a {type(function).__name__}, not a function.")
    return function
