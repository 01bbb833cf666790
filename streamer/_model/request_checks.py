"""The checks of a request's fields. Each takes a field's name and value, and returns its plain form."""

import math
import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any, cast

from streamer._model.errors import InputError
from streamer._model.fields import magnitude, values_in
from streamer._model.scalar_checks import is_whole, is_within, number, plain
from streamer._model.wording import quoted, suggestion

MAX_TIME_LIMIT = 600.0
MAX_WEIGHT = 1e30
MAX_WEIGHTS = MAX_PREVIOUS = MAX_VALUES = 100_000
MAX_FIELDS = 32
MAX_MINIMUMS = 1000
_MOST_COUNTED = 10**15
_TIME = re.compile(r"\d{4}-[\dW]")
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
        raise RequestError(field, f"{quoted(ids)} is not a list of ids. Put a single id in a list.")
    if getattr(ids, "ndim", 1) > 1:  # A pandas table would be read as the names of its columns.
        raise RequestError(field, "this is a table, not a list of ids. Give its column of ids.")
    given = tuple(ids)
    if (kinds := set(map(type, given))) <= {str}:
        return cast(tuple[str, ...], given)
    if not kinds <= {str, int}:
        given = tuple(map(plain, given))
        for place, id_ in enumerate(given):
            if not isinstance(id_, str) and not is_whole(id_):
                raise RequestError(field, f"entry {place} is {quoted(id_)}. An id is text or a whole number.")
    return tuple(map(str, given))


def budgets(field: str, given: object) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise RequestError(field, 'it must map the names of budgets to limits, as in {"price": 20}.')
    for name, limit in given.items():
        if not is_within(limit, 0, sys.float_info.max):
            raise RequestError(field, f"{quoted(name)} is {quoted(limit)}, not a finite number, 0 or more.")
    return {plain(name): float(limit) for name, limit in given.items()}


def seconds(field: str, given: Any) -> float:
    if not is_within(given, 0, MAX_TIME_LIMIT) or given == 0:
        cause = f"is not a number of seconds over 0 and up to {MAX_TIME_LIMIT:g}."
        raise RequestError(field, f"{quoted(given)} {cause}")
    return float(given)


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
    return checked if (checked := number(0, MAX_WEIGHT, field, given)) >= _LEAST_WEIGHT else 0.0


def weights(field: str, given: Any) -> dict[str, float]:
    if not hasattr(given, "items"):
        raise RequestError(field, 'it must map labels to weights, as in {"jazz": 2}.')
    checked = {}
    for label, factor in _at_most(MAX_WEIGHTS, "labels", field, given).items():
        if type(label) is not str and not (isinstance(label, str) or is_whole(label)):
            raise RequestError(field, f"{quoted(label)} is no label. A label is text or a whole number.")
        if not is_within(factor, 0, MAX_WEIGHT):
            cause = f"{quoted(label)} is {quoted(factor)}, not a finite number from 0 to {MAX_WEIGHT:g}."
            raise RequestError(field, cause)
        checked[str(label)] = float(factor) if factor >= _LEAST_WEIGHT else 0.0
    return checked


def conditions(field: str, given: Any) -> dict[str, tuple[str, ...] | dict[str, Any]]:
    """Return for each name the values that it allows, or the ends of a range and the values to shun."""
    return {
        name: (_range if isinstance(condition, Mapping) else _values)(field, name, condition)
        for name, condition in _by_field(field, given, '{"genre": "jazz", "year": {"min": 1990}}').items()
    }


def _values(field: str, name: str, given: Any) -> tuple[str, ...]:
    given = plain(given)
    entries = (
        list(map(plain, given)) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )
    for entry in _at_most(MAX_VALUES, "values for one field", field, entries):
        if not isinstance(entry, str | int) and not (isinstance(entry, float) and math.isfinite(entry)):
            cause = f"{quoted(name)} has {quoted(entry)}, not text, a finite number, true or false."
            raise RequestError(field, cause)
    return values_in(entries if isinstance(given, Iterable) and not isinstance(given, str) else given)


def _range(field: str, name: str, given: Mapping[Any, Any]) -> dict[str, Any]:
    """A time stays as it was written, so that messages can show it so."""
    ends, checked = {}, dict[str, Any]()
    for end, limit in given.items():
        if end not in ("min", "max", "not"):
            cause = f"{quoted(name)} has {quoted(end)}, and a map has only min and max, or not."
            raise RequestError(field, cause + suggestion(end, ("min", "max", "not")))
        if limit is not None and end == "not":
            if isinstance(limit, Mapping):
                raise RequestError(field, f"the not of {quoted(name)} is a map. Give a value or a list.")
            checked[end] = _values(field, name, limit)
        elif limit is not None:
            ends[end] = magnitude(str(limit))
            if math.isnan(ends[end]):
                cause = f"the {end} of {quoted(name)} is {quoted(limit)}, not a finite number or a time."
                raise RequestError(field, cause)
            checked[end] = str(limit) if _TIME.match(str(limit)) else ends[end]
    if not checked:
        raise RequestError(field, f"the range of {quoted(name)} needs a min, a max or both, or else a not.")
    if ends.get("min", -math.inf) > ends.get("max", math.inf):
        least, most = (
            quoted(checked[e] if isinstance(checked[e], str) else given[e]) for e in ("min", "max")
        )
        cause = f"its min, {least}, is over its max, {most}. Swap them."
        raise RequestError(field, f"the range of {quoted(name)} is upside down: {cause}")
    return checked


def caps(field: str, given: Any) -> dict[str, int | dict[str, int]]:
    return {
        name: _counts(field, name, most) if hasattr(most, "items") else _count(field, quoted(name), most)
        for name, most in _by_field(field, given, '{"brand": 2}').items()
    }


def minimums(field: str, given: Any) -> dict[str, dict[str, int]]:
    example = '{"kind": {"mask": 1}}'
    for name, counts in _by_field(field, given, example).items():
        if not hasattr(counts, "items"):
            cause = f"{quoted(name)} is {quoted(counts)}. Name the values that are needed, as in {example}."
            raise RequestError(field, cause)
    checked = {name: _counts(field, name, counts) for name, counts in given.items()}
    _at_most(MAX_MINIMUMS, "values", field, [value for counts in checked.values() for value in counts])
    return checked


def _counts(field: str, name: str, given: Any) -> dict[str, int]:
    counts: dict[str, int] = {}
    for key, count in _at_most(MAX_VALUES, "values for one field", field, given).items():
        if not (values := _values(field, name, [key])):
            raise RequestError(field, f"{quoted(name)} has a blank, which is no value.")
        if values[0] in counts:
            raise RequestError(field, f"{quoted(name)} has the value {quoted(values[0])} twice.")
        counts[values[0]] = _count(field, f"{quoted(key)} in {quoted(name)}", count)
    return counts


def _count(field: str, what: str, given: Any) -> int:
    if not is_whole(given) or given < 0:
        raise RequestError(field, f"{what} is {quoted(given)}, not a whole number, 0 or more.")
    return min(int(given), _MOST_COUNTED)


def _by_field(field: str, given: Any, example: str) -> Any:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise RequestError(field, f"it must be a map with the names of fields as keys, as in {example}.")
    return _at_most(MAX_FIELDS, "fields", field, {str(name): one for name, one in given.items()})


def _at_most(most: int, what: str, field: str, given: Any) -> Any:
    if len(given) > most:
        raise RequestError(field, f"it has {len(given):,} {what}, over the limit of {most:,}.")
    return given
