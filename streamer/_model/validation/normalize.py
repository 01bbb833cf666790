"""The careful reading of one element: it converts unusual types, and says what is wrong with wrong ones.

Ranges and sizes are left to `value_checks`, which looks at whole columns, unless a size would slow this down.
"""

import math
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

from streamer._model.batch import Schema
from streamer._model.limits import MAX_FEATURES, MAX_META_BYTES, MAX_META_DEPTH, MAX_VECTOR_LENGTH
from streamer._model.names import spelled_in
from streamer._model.records import Record, costs_type
from streamer._model.rejections import Invalid, Reason, too_large
from streamer._model.wording import quoted

_LISTS = (list, tuple, set, frozenset)
_LONGEST_INTEGER_BITS = 4096  # Python refuses to print integers of more than about 14,000 bits


def normalize(element: object, schema: Schema) -> Record:
    """Return the element in plain types, or raise `Invalid`."""
    if not isinstance(element, Mapping):
        raise Invalid("malformed", None, f'the element is {quoted(element)}, not a map with an "id"')
    name = normalize_id(element.get("id"))
    try:
        return Record(
            name,
            _costs(element.get("costs"), schema.costs),
            _features(_plain(element.get("features"))),
            _vector(_plain(element.get("vector"))),
            normalize_meta(element.get("meta")),
        )
    except Invalid as error:
        error.id = name
        raise


def normalize_id(value: object) -> str:
    if value is None:
        raise Invalid("bad_id", "id", '"id" is missing')
    return str(_name(value, "bad_id", "id", '"id"'))


def normalize_meta(meta: object) -> Any:
    """Return the meta as plain JSON values."""
    room = MAX_META_BYTES  # each value takes a byte at least; counting ends the walk of a huge meta early

    def visit(value: object, depth: int) -> Any:
        nonlocal room
        room -= 1
        if room < 0:
            raise Invalid("too_large", "meta", f'"meta" is over the limit of {MAX_META_BYTES:,} bytes')
        value = _plain(value)
        # A msgpack extension is a named tuple, and is no JSON.
        if not (isinstance(value, Mapping | list) or type(value) is tuple):
            return _meta_scalar(value)
        if depth == MAX_META_DEPTH:
            raise Invalid("too_large", "meta", f'"meta" is nested deeper than the limit of {MAX_META_DEPTH}')
        if isinstance(value, Mapping):
            return {_meta_key(key): visit(item, depth + 1) for key, item in value.items()}
        return [visit(item, depth + 1) for item in value]

    return visit(meta, 0)


def _meta_key(key: object) -> object:
    if not isinstance(key, str):
        raise Invalid("bad_meta", "meta", f'a key in "meta" is {quoted(key)}, not text')
    return _meta_scalar(key)


def _meta_scalar(value: object) -> object:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str | int):
        return _name(value, "bad_meta", "meta", 'a value in "meta"')
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    raise Invalid("bad_meta", "meta", f'a value in "meta" is {quoted(value)}, which JSON cannot hold')


def _costs(costs: object, names: tuple[str, ...] | None) -> object:
    if costs is None:
        costs = {}
    if not isinstance(costs, Mapping):
        raise Invalid("bad_cost", "costs", f'"costs" is {quoted(costs)}, not a map from name to number')
    if names is not None:
        wanted = {name: _cost(name, costs.get(spelled_in(costs, name))) for name in names}
        return wanted if costs_type(names) is None else costs_type(names)(*wanted.values())
    return {
        str(_name(name, "bad_cost", "costs", "a cost's name")): _cost(name, value)
        for name, value in costs.items()
    }


def _cost(name: str, value: object) -> float:
    if value is None:
        return math.nan
    cost = _number(value, "bad_cost", f"costs.{name}", quoted(name))
    if math.isnan(cost):
        raise Invalid("bad_cost", f"costs.{name}", f"{quoted(name)} is NaN, not a number")
    return cost


def _features(features: object) -> object:
    if features is None:
        return None
    if isinstance(features, (Mapping, *_LISTS)) and len(features) > MAX_FEATURES:
        raise too_large("features", '"features"', len(features), "labels", MAX_FEATURES)
    if isinstance(features, Mapping):
        return {_label(label): _weight(label, weight) for label, weight in features.items()}
    if isinstance(features, _LISTS):
        return [_label(label) for label in features]
    detail = f'"features" is {quoted(features)}, not a list of labels or a map from label to weight'
    raise Invalid("bad_features", "features", detail)


def _label(label: object) -> str | int:
    return _name(label, "bad_features", "features", 'a label in "features"')


def _weight(label: object, weight: object) -> float:
    if type(weight) is float:
        return weight
    return _number(weight, "bad_features", "features", f'the weight of {quoted(label)} in "features"')


def _vector(vector: object) -> list[float] | None:
    if vector is None:
        return None
    if not isinstance(vector, list | tuple):
        raise Invalid("bad_vector", "vector", f'"vector" is {quoted(vector)}, not a list of numbers')
    if len(vector) > MAX_VECTOR_LENGTH:
        raise too_large("vector", '"vector"', len(vector), "entries", MAX_VECTOR_LENGTH)
    return [_number(entry, "bad_vector", "vector", 'an entry of "vector"') for entry in vector]


def _name(value: object, reason: Reason, field: str, what: str) -> str | int:
    value = _plain(value)
    if isinstance(value, str):
        try:
            return value.encode().decode()
        except UnicodeEncodeError:
            raise Invalid(reason, field, f"{what} is {quoted(value)}, not valid Unicode") from None
    if isinstance(value, bool) or not isinstance(value, int):
        raise Invalid(reason, field, f"{what} is {quoted(value)}, not text or an integer")
    if value.bit_length() > _LONGEST_INTEGER_BITS:
        raise Invalid(reason, field, f"{what} is an integer of more than {_LONGEST_INTEGER_BITS:,} bits")
    return int(value)


def _number(value: object, reason: Reason, field: str, what: str) -> float:
    value = _plain(value)
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise Invalid(reason, field, f"{what} is {quoted(value)}, not a number")
    try:
        return float(value)
    except (OverflowError, ValueError):
        raise Invalid(reason, field, f"{what} is {quoted(value)}, not a finite number") from None


def _plain(value: object) -> object:
    return value.tolist() if hasattr(value, "tolist") else value
