"""The checks of a request's fields. Each takes a field's name and value, and returns its plain form."""

import math
import sys
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from producers._model.errors import InputError
from producers._model.wording import suggestion
from streamer._elements.fields import magnitude, values_in

MAX_TIME_LIMIT = 600.0
MAX_WEIGHT = 1e30
MAX_WEIGHTS = MAX_PREVIOUS = MAX_VALUES = 100_000
MAX_FIELDS = 32
_LEAST_WEIGHT = 1e-100
"""A smaller weight counts as 0, so that no product with it loses its precision."""


class RequestError(InputError):
    """A request that cannot be answered. `field` names the part of it to change."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(field, cause)
        self.field = field
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.field}: {self.cause}"


def id_texts(field: str, ids: Iterable[object]) -> tuple[str, ...]:
    """Return ids as text. A lone string is refused, because it would be read as one id a letter."""
    if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
        raise RequestError(field, f"{brief(ids)} is not a list of ids. Put a single id in a list.")
    if getattr(ids, "ndim", 1) > 1:  # A pandas table would be read as the names of its columns.
        raise RequestError(field, "this is a table, not a list of ids. Give its column of ids.")
    given = tuple(ids)
    if not set(map(type, given)) <= {str, int}:
        for place, id_ in enumerate(given):
            if not isinstance(id_, str) and not _is_whole(id_):
                raise RequestError(field, f"entry {place} is {brief(id_)}. An id is text or a whole number.")
    return tuple(map(str, given))


def brief(value: object) -> str:
    """Quote a user's value in a message, however long the value is."""
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def nearest(name: object, choices: Collection[str]) -> str:
    return suggestion(str(name)[:80], choices)


def one_of(choices: Collection[str], field: str, choice: object) -> object:
    if choice not in choices:
        raise RequestError(
            field, f"{brief(choice)} is not one of {', '.join(choices)}.{nearest(choice, choices)}"
        )
    return choice


def budgets(field: str, given: object) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise RequestError(field, 'it must map the names of budgets to limits, as in {"price": 20}.')
    for name, limit in given.items():
        if not _is_within(limit, sys.float_info.max):
            raise RequestError(field, f"{brief(name)} is {brief(limit)}, not a finite number, 0 or more.")
    return {name: float(limit) for name, limit in given.items()}


def count(field: str, given: Any) -> int:
    if not _is_whole(given) or given < 0:
        raise RequestError(field, f"{brief(given)} is not a whole number, 0 or more.")
    return int(given)


def seconds(field: str, given: Any) -> float:
    if not _is_within(given, MAX_TIME_LIMIT) or given == 0:
        cause = f"is not a number of seconds over 0 and up to {MAX_TIME_LIMIT:g}."
        raise RequestError(field, f"{brief(given)} {cause}")
    return float(given)


def number(most: float, field: str, given: Any) -> float:
    if not _is_within(given, most):
        raise RequestError(field, f"{brief(given)} is not a number from 0 to {most:g}.")
    return float(given)


def truth(field: str, given: Any) -> bool:
    if not isinstance(_plain(given), bool):
        raise RequestError(field, f"{brief(given)} is not true or false.")
    return bool(given)


def previous(field: str, ids: Iterable[object]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(_at_most(MAX_PREVIOUS, "ids", field, id_texts(field, ids))))


def included(field: str, given: Any) -> tuple[Any, ...]:
    """Return ids as text, and elements as they are. An element stands for its id, if that is there too."""
    if isinstance(given, Mapping) and "id" in given:
        raise RequestError(field, "this is one element, not a list. Put it in a list.")
    if not isinstance(given, Iterable) or isinstance(given, str | bytes) or getattr(given, "ndim", 1) > 1:
        return id_texts(field, given)
    entries, by_id = list(given), dict[str, Any]()
    for place, entry in enumerate(entries):
        if isinstance(entry, Mapping) and entry.get("id") is None:
            raise RequestError(field, f"entry {place} is an element with no id.")
    ids = id_texts(field, [entry["id"] if isinstance(entry, Mapping) else entry for entry in entries])
    for id_, entry in zip(ids, entries, strict=True):
        by_id[id_] = dict(entry, id=id_) if isinstance(entry, Mapping) else by_id.get(id_, id_)
    return tuple(by_id.values())


def weight(field: str, given: Any) -> float:
    return checked if (checked := number(MAX_WEIGHT, field, given)) >= _LEAST_WEIGHT else 0.0


def weights(field: str, given: Any) -> dict[str, float]:
    if not hasattr(given, "items"):
        raise RequestError(field, 'it must map labels to weights, as in {"jazz": 2}.')
    checked = {}
    for label, factor in _at_most(MAX_WEIGHTS, "labels", field, given).items():
        if type(label) is not str and not (isinstance(label, str) or _is_whole(label)):
            raise RequestError(field, f"{brief(label)} is no label. A label is text or a whole number.")
        # The usual types are tried first, since asking for `Real` takes several times as long.
        if not (
            0 <= factor <= MAX_WEIGHT if type(factor) in (int, float) else _is_within(factor, MAX_WEIGHT)
        ):
            cause = f"{brief(label)} is {brief(factor)}, not a finite number from 0 to {MAX_WEIGHT:g}."
            raise RequestError(field, cause)
        checked[str(label)] = float(factor) if factor >= _LEAST_WEIGHT else 0.0
    return checked


def conditions(field: str, given: Any) -> dict[str, tuple[str, ...] | dict[str, float]]:
    """Return for each name the values that it allows, or the ends of a range."""
    return {
        name: (_range if isinstance(condition, Mapping) else _values)(field, name, condition)
        for name, condition in _by_field(field, given, '{"genre": "jazz", "year": {"min": 1990}}').items()
    }


def _values(field: str, name: str, given: Any) -> tuple[str, ...]:
    given = _plain(given)
    entries = (
        list(map(_plain, given)) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )
    for entry in _at_most(MAX_VALUES, "values for one field", field, entries):
        if not isinstance(entry, str | int) and not (isinstance(entry, float) and math.isfinite(entry)):
            cause = f"{brief(name)} has {brief(entry)}, not text, a finite number, true or false."
            raise RequestError(field, cause)
    return values_in(entries if isinstance(given, Iterable) and not isinstance(given, str) else given)


def _range(field: str, name: str, given: Mapping[Any, Any]) -> dict[str, float]:
    ends = {}
    for end, limit in given.items():
        if end not in ("min", "max"):
            cause = f"{brief(name)} has {brief(end)}, and a range has only min and max."
            raise RequestError(field, cause + nearest(end, ("min", "max")))
        if limit is not None:
            ends[end] = magnitude(str(limit))
            if math.isnan(ends[end]):
                cause = f"the {end} of {brief(name)} is {brief(limit)}, not a finite number or a time."
                raise RequestError(field, cause)
    if not ends:
        raise RequestError(field, f"the range of {brief(name)} needs a min, a max or both.")
    if ends.get("min", -math.inf) > ends.get("max", math.inf):
        cause = f"its min, {brief(given['min'])}, is over its max, {brief(given['max'])}. Swap them."
        raise RequestError(field, f"the range of {brief(name)} is upside down: {cause}")
    return ends


def caps(field: str, given: Any) -> dict[str, int]:
    for name, most in _by_field(field, given, '{"brand": 2}').items():
        if not _is_whole(most) or most < 0:
            raise RequestError(field, f"{brief(name)} is {brief(most)}, not a whole number, 0 or more.")
    return {name: int(most) for name, most in given.items()}


def _by_field(field: str, given: Any, example: str) -> Any:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise RequestError(field, f"it must be a map with the names of fields as keys, as in {example}.")
    return _at_most(MAX_FIELDS, "fields", field, given)


def _at_most(most: int, what: str, field: str, given: Any) -> Any:
    if len(given) > most:
        raise RequestError(field, f"it has {len(given):,} {what}, over the limit of {most:,}.")
    return given


def _plain(value: Any) -> Any:
    """Turn numpy's numbers and arrays into Python's."""
    return value.tolist() if hasattr(value, "tolist") else value


def _is_whole(value: object) -> bool:
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))


def _is_within(value: object, most: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and value <= most and not value < 0
