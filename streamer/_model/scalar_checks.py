"""Checks on single values, for both settings and requests.

Each takes a name and a value, and returns the value as a plain Python one.
"""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from streamer._model.errors import InputError
from streamer._model.wording import quoted, suggestion


class BadValue(InputError):
    """`expected` says what the value should have been, as a sentence's end: "true or false."."""

    def __init__(self, name: str, shown: str, expected: str) -> None:
        super().__init__(name, shown, expected)
        self.name, self.shown, self.expected = name, shown, expected

    def __str__(self) -> str:
        return f"{self.name} is {self.shown}, not {self.expected}"


def choice(choices: Collection[str], name: str, value: object) -> str:
    if not isinstance(value, str) or value not in choices:
        raise BadValue(name, quoted(value), f"one of {', '.join(choices)}.{suggestion(value, choices)}")
    return str(value)


def number(least: float, most: float, name: str, value: Any) -> float:
    if not is_within(value := plain(value), least, most):
        raise BadValue(name, quoted(value), f"a number from {least:g} to {most:g}.")
    return float(value)


def whole(least: int, most: int | None, name: str, value: Any) -> int:
    if not is_whole(value := plain(value)) or value < least or (most is not None and value > most):
        span = f", {least:,} or more" if most is None else f" from {least:,} to {most:,}"
        raise BadValue(name, quoted(value), f"a whole number{span}.")
    return int(value)


def truth(name: str, value: object) -> bool:
    if not isinstance(plain(value), bool):
        raise BadValue(name, quoted(value), "true or false.")
    return bool(value)


def plain(value: Any) -> Any:
    """Turn the numbers and arrays of numpy, torch and Arrow into Python's."""
    if hasattr(value, "to_pylist"):
        return value.to_pylist()
    return value.tolist() if hasattr(value, "tolist") else value


def is_whole(value: object) -> bool:
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))


def is_within(value: Any, least: float, most: float) -> bool:
    # The usual types are tried first, since asking for `Real` takes several times as long.
    is_number = type(value) in (int, float) or (isinstance(value, Real) and not isinstance(value, bool))
    return is_number and bool(least <= plain(value) <= most)
